//! real or complex → another program, over UDP, TCP or ZeroMQ.

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Protocol, SampleFormat, SdrError, Signal, SocketAddress, SocketSender};

use super::live::default_wait_s;
use super::outbox::{Outbox, signal_of};
use super::pacer::Pacer;
use super::schemes::Scheme;
use crate::framework::control::Control;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

/// Paced samples leave in pieces of at most this long by the clock, and this many values. A
/// reader's queue of datagrams holds several such pieces.
const PIECE: (f64, usize) = (0.02, 5888);
/// After a delay it catches up by one piece's time or by this many values, whichever is more.
const CATCH_UP_VALUES: f64 = 16384.0;
/// A live source sets the pace itself. This only spreads its bursts, such as a gap's silence.
const LIVE_SPEED: f64 = 4.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// `HOST:PORT`, or `PORT` for loopback. A TCP sink connects unless `?listen` follows, and a
    /// ZeroMQ sink listens unless `?connect` does.
    address: String,
    /// How samples are stored. Unset, in 16 bits, or for ZeroMQ as floats.
    #[schemars(extend("enum" = SampleFormat::NAMES))]
    format: Option<String>,
    /// Sends at this many times real time. Unset, TCP goes as fast as it is read, and the others in
    /// real time.
    #[schemars(range(min = 0.1, max = 10000))]
    speed: Option<f64>,
    /// How long to wait for a reader before failing. At 0, and behind a live source, it never waits:
    /// what a reader cannot take is dropped, with a warning.
    #[serde(default = "default_wait_s")]
    #[schemars(range(min = 0))]
    wait_s: f64,
}

pub(super) struct SocketSink<S> {
    address: SocketAddress,
    signal: Signal,
    format: SampleFormat,
    speed: Option<f64>,
    wait_s: f64,
    control: Arc<Control>,
    outbox: Option<Outbox<Vec<f32>>>,
    scheme: PhantomData<S>,
}

struct Writer {
    sender: SocketSender,
    /// It counts values, of which a sample has `width`.
    pacer: Option<Pacer>,
    width: usize,
}

impl Writer {
    fn write(&mut self, values: Vec<f32>) -> Result<(), SdrError> {
        let Some(pacer) = &mut self.pacer else { return self.sender.write(&values) };
        let length = pacer.items_in(PIECE.0).min(PIECE.1).next_multiple_of(self.width);
        for piece in values.chunks(length) {
            if !self.sender.is_silenced() {
                pacer.admit(piece.len());
                self.sender.write(piece)?;
            }
        }
        Ok(())
    }
}

impl<S: Scheme> Block for SocketSink<S> {
    const NAME: &str = S::SINK.0;
    const SUMMARY: &str = S::SINK.1;
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let address = SocketAddress::of_sink(S::PROTOCOL, &params.address)?;
        let (signal, is_live) = (signal_of(setup.input()), setup.input().is_live);
        let usual = match (S::PROTOCOL, signal.is_iq) {
            (Protocol::Zmq, false) => SampleFormat::F32,
            (Protocol::Zmq, true) => SampleFormat::Cf32,
            (_, false) => SampleFormat::S16,
            (_, true) => SampleFormat::Cs16,
        };
        let format = params.format.and_then(|name| name.parse().ok()).unwrap_or(usual);
        SocketSender::check(&address, signal, format)?;
        setup.reserve_memory(SocketSender::memory_bytes(&address) as f64)?;
        let usual_speed = match S::PROTOCOL {
            Protocol::Udp if is_live => Some(LIVE_SPEED),
            Protocol::Tcp => None,
            _ => (!is_live).then_some(1.0),
        };
        Ok(Self {
            address,
            signal,
            format,
            speed: params.speed.or(usual_speed),
            wait_s: if is_live { 0.0 } else { params.wait_s },
            control: setup.link.control.clone(),
            outbox: None,
            scheme: PhantomData,
        })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        let sender = SocketSender::open(&self.address, self.signal, self.format, self.wait_s)?;
        self.control.on_abort(sender.silencer());
        let width = self.signal.values_per_sample();
        let paced = |speed| {
            let values_per_s: f64 = self.signal.rate_hz * width as f64 * speed;
            let catch_up_s = (CATCH_UP_VALUES / values_per_s).clamp(PIECE.0, 1.0);
            Pacer::new(values_per_s, Duration::from_secs_f64(catch_up_s))
        };
        let writer = Writer { sender, pacer: self.speed.map(paced), width };
        let owner = (Self::NAME, self.control.clone());
        self.outbox = Some(Outbox::new(owner, writer, Writer::write, |it| it.sender.finish())?);
        Ok(())
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let values = input.values()?.to_vec();
        self.outbox.as_ref().map_or(Ok(()), |outbox| outbox.send(values, outputs))
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.outbox.iter().for_each(|outbox| outbox.finish(outputs));
        Ok(())
    }
}
