//! What every source of samples does with its readings: time, gaps, retuning and the end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Reading, SdrError, Signal};

use super::gap::Gap;
use super::mailbox::{Mail, Mailbox};
use crate::framework::control::Control;
use crate::{
    BlockError, Complex32, Event, EventKind, Flow, ItemType, Origin, Outputs, Setup, Stream, Tag,
};

/// Readings that may wait: of a file, and of a live source, whose readings last 20 ms or more.
const QUEUED: (usize, usize) = (2, 128);
/// A pipe that gives nothing for this long has stalled.
pub(super) const STALL: Duration = Duration::from_secs(3);

/// The parameters of every source of samples.
#[derive(Deserialize, JsonSchema)]
pub(super) struct PlayerParams {
    /// When to end, counting gaps. Unset, it runs for as long as the source does.
    #[schemars(range(min = 0))]
    pub(super) duration_s: Option<f64>,
    /// Exchanges I and Q, which mirrors the spectrum.
    #[serde(default)]
    pub(super) swap_iq: bool,
}

/// Blocks for the next reading. `Ok(None)` is the end; a live source that has nothing yet gives
/// no samples.
type Read = Box<dyn FnMut() -> Result<Option<Reading>, SdrError> + Send>;

/// What kind of source a player has.
#[derive(Clone, Copy)]
pub(super) enum Nature {
    /// A radio, a sound card or a socket.
    Device(Origin),
    /// A recording or a pipe, with its length and its time of day if those are known, and the time
    /// of its first reading.
    File {
        is_pipe: bool,
        is_paced: bool,
        length_s: Option<f64>,
        start_s: f64,
        start_unix_ms: Option<i64>,
    },
}

pub(super) struct Player {
    stream: Stream,
    swaps_iq: bool,
    unstarted: Option<Read>,
    mailbox: Option<Mailbox<Result<Reading, BlockError>>>,
    /// The source's time and its end, in samples.
    position: f64,
    end: f64,
    /// Whether its readers know the time of the next sample.
    is_timed: bool,
    gap: Option<Gap>,
    /// Only for a pipe. A device has a supervisor of its own, and a file does not stall.
    pipe: Option<Pipe>,
    control: Arc<Control>,
}

#[derive(Clone, Copy)]
enum Pipe {
    Flowing,
    /// It will have stalled by then.
    Awaited(Instant),
    Stalled,
}

impl Player {
    /// Describes the block's output.
    pub(super) fn new(
        params: PlayerParams,
        signal: Signal,
        nature: Nature,
        setup: &mut Setup,
        read: Read,
    ) -> Result<Self, BlockError> {
        if params.swap_iq && !signal.is_iq {
            return Err(BlockError::parameter("swap_iq", "the source is audio, not IQ"));
        }
        let item = if signal.is_iq { ItemType::Complex } else { ItemType::Real };
        let mut stream = Stream::new(item, signal.rate_hz);
        stream.center_hz = signal.center_hz.unwrap_or(0.0);
        let (is_pipe, start_s) = match nature {
            Nature::Device(origin) => {
                (stream.origin, stream.is_live) = (origin, true);
                (false, 0.0)
            }
            Nature::File { is_pipe, is_paced, length_s, start_s, start_unix_ms } => {
                if is_pipe && !is_paced && start_unix_ms.is_none() {
                    stream.origin = Origin::Own;
                }
                (stream.is_live, stream.duration_s) = (is_paced, length_s);
                stream.start_unix_ms = start_unix_ms;
                (is_pipe, start_s)
            }
        };
        let end_s = start_s + params.duration_s.unwrap_or(f64::INFINITY);
        stream.duration_s = stream.duration_s.map(|length_s| length_s.min(end_s));
        setup.output(stream);
        Ok(Self {
            stream,
            swaps_iq: params.swap_iq,
            unstarted: Some(read),
            mailbox: None,
            position: (start_s * signal.rate_hz).round(),
            is_timed: start_s == 0.0,
            end: (end_s * signal.rate_hz).round(),
            gap: None,
            pipe: is_pipe.then_some(Pipe::Flowing),
            control: setup.link.control.clone(),
        })
    }

    pub(super) fn start(&mut self) -> Result<(), BlockError> {
        if let Some(mut read) = self.unstarted.take() {
            let queued = if self.stream.is_live { QUEUED.1 } else { QUEUED.0 };
            self.mailbox = Some(Mailbox::filled_by(queued, move || Ok(read()?))?);
        }
        Ok(())
    }

    pub(super) fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        if self.gap.as_mut().map_or(Ok(0), |gap| gap.fill(outputs))? > 0 {
            return Ok(Flow::More);
        }
        let deadline = match self.pipe {
            Some(Pipe::Flowing) => Some(Instant::now() + STALL),
            Some(Pipe::Awaited(deadline)) => Some(deadline),
            Some(Pipe::Stalled) | None => None,
        };
        let mailbox = self.mailbox.as_mut().filter(|_| self.position < self.end);
        match mailbox.map(|mailbox| mailbox.check_until(deadline, outputs)) {
            Some(Mail::Arrived(reading)) => {
                if let Some(Pipe::Stalled) =
                    self.pipe.as_mut().map(|it| std::mem::replace(it, Pipe::Flowing))
                {
                    self.control.set_trouble(None);
                }
                self.play(reading?, outputs)?;
            }
            Some(Mail::Awaited) => deadline.into_iter().for_each(|it| self.await_pipe(it, outputs)),
            Some(Mail::Closed) | None => return Ok(Flow::Done),
        }
        Ok(Flow::More)
    }

    /// A stall is a gap of no known length, and is not filled: the writer may only have paused.
    fn await_pipe(&mut self, deadline: Instant, outputs: &mut Outputs) {
        self.pipe = Some(Pipe::Awaited(deadline));
        if Instant::now() >= deadline {
            let reason = format!("the pipe has stalled: no samples for {} s", STALL.as_secs());
            self.control.set_trouble(Some(reason.clone()));
            let time_s = self.position / self.stream.rate_hz;
            outputs.event(Event::new(EventKind::Gap, time_s).with_text(reason));
            outputs.tag(Tag::Lull);
            self.pipe = Some(Pipe::Stalled);
        }
    }

    fn play(&mut self, reading: Reading, outputs: &mut Outputs) -> Result<(), BlockError> {
        let (rate_hz, left) = (self.stream.rate_hz, self.end - self.position);
        match reading {
            Reading::Center(center_hz) => outputs.tag(Tag::Center(center_hz)),
            Reading::Lost { duration_s, reason } => {
                self.control.set_trouble(Some(reason.clone()));
                let lost = (duration_s * rate_hz).round().min(left);
                let begun = || Gap::new(self.stream, self.position / rate_hz, reason);
                self.gap.get_or_insert_with(begun).grow(lost / rate_hz);
                self.position += lost;
            }
            Reading::Samples(values) if values.is_empty() => {}
            Reading::Samples(mut values) => {
                self.close_gap(outputs);
                if !std::mem::replace(&mut self.is_timed, true) {
                    outputs.tag(Tag::Time(self.position / rate_hz));
                }
                let width = if self.stream.item == ItemType::Real { 1 } else { 2 };
                let count = (values.len() / width).min(left as usize);
                values.truncate(count * width);
                self.position += count as f64;
                if self.swaps_iq {
                    values.as_chunks_mut::<2>().0.iter_mut().for_each(|pair| pair.reverse());
                }
                match width {
                    1 => outputs.items()?.append(&mut values),
                    _ => outputs
                        .items::<Complex32>()?
                        .extend(bytemuck::cast_slice(&values) as &[Complex32]),
                }
            }
        }
        Ok(())
    }

    fn close_gap(&mut self, outputs: &mut Outputs) {
        if let Some(gap) = self.gap.take() {
            self.control.set_trouble(None);
            if gap.is_long() {
                outputs.tag(Tag::Time(self.position / self.stream.rate_hz));
            }
            outputs.event(gap.event());
        }
    }

    pub(super) fn finish(&mut self, outputs: &mut Outputs) {
        self.close_gap(outputs);
        if let Some(Pipe::Stalled) = self.pipe {
            self.control.set_trouble(None);
        }
    }
}

/// A radio that is left streaming when the process ends may have to be unplugged.
impl Drop for Player {
    fn drop(&mut self) {
        self.mailbox.take().filter(|_| self.stream.is_live).into_iter().for_each(Mailbox::close);
    }
}

/// The methods of a block whose first field is its [`Player`].
macro_rules! played {
    () => {
        const INPUTS: &[$crate::Port] = &[];

        fn start(&mut self) -> Result<(), $crate::BlockError> {
            self.0.start()
        }

        fn generate(
            &mut self,
            outputs: &mut $crate::Outputs,
        ) -> Result<$crate::Flow, $crate::BlockError> {
            self.0.generate(outputs)
        }

        fn finish(&mut self, outputs: &mut $crate::Outputs) -> Result<(), $crate::BlockError> {
            self.0.finish(outputs);
            Ok(())
        }
    };
}
pub(super) use played;
