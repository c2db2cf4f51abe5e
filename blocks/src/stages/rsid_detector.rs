//! real or complex → `rsid` events.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::rsid::{Detector, Identified};

use crate::StreamClock;
use crate::{Block, BlockError, Complex32, Event, Input, ItemType, Outputs, Port, Setup, Tag};

/// No radio's audio goes higher.
const HIGHEST_AUDIO_HZ: f64 = 6000.0;
/// The spectrogram of the band that is searched, and the transform of the whole input.
const BYTES_PER_HZ: f64 = 600.0;
const BYTES_PER_SAMPLE_RATE: f64 = 40.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The lowest frequency to search. Unset, the input's lowest.
    low_hz: Option<f64>,
    /// The highest frequency to search. Unset, the input's highest, or 6 kHz for audio.
    high_hz: Option<f64>,
    /// The number by which the events tell this receiver from others.
    #[serde(default)]
    channel: u32,
}

pub(super) struct RsidDetector {
    detector: Detector,
    clock: StreamClock,
    channel: u32,
    found: Vec<Identified>,
}

impl RsidDetector {
    fn report(&mut self, outputs: &mut Outputs) {
        for id in self.found.drain(..) {
            let (time_s, center_hz) = self.clock.at(id.sample);
            outputs.event(Event { channel: self.channel, ..Event::rsid(&id, time_s, center_hz) });
        }
        self.clock.forget_before(self.detector.position());
    }
}

impl Block for RsidDetector {
    const NAME: &str = "rsid-detector";
    const SUMMARY: &str =
        "Reports every RSID in the passband, on either sideband, as an `rsid` event.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let input = setup.input();
        let (lowest_hz, highest_hz) = match input.item {
            ItemType::Real => (0.0, HIGHEST_AUDIO_HZ),
            _ => (f64::MIN, f64::MAX),
        };
        let low_hz = params.low_hz.map_or(lowest_hz, |hz| (hz - input.center_hz).max(lowest_hz));
        let high_hz = params.high_hz.map_or(highest_hz, |hz| hz - input.center_hz);
        let detector = Detector::new(input.rate_hz, low_hz..high_hz)?;
        let width_hz = high_hz.min(input.rate_hz / 2.0) - low_hz.max(-input.rate_hz / 2.0);
        setup.reserve_memory(BYTES_PER_HZ * width_hz + BYTES_PER_SAMPLE_RATE * input.rate_hz)?;
        Ok(Self {
            detector,
            clock: StreamClock::new(&input),
            channel: params.channel,
            found: Vec::new(),
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let widened: Vec<Complex32>;
        let samples = match input.items::<f32>() {
            Ok(audio) => {
                widened = audio.iter().map(Complex32::from).collect();
                &widened
            }
            Err(_) => input.items()?,
        };
        self.clock.advance(samples.len());
        self.detector.process(samples, &mut |id| self.found.push(id));
        self.report(outputs);
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        self.clock.note(tag);
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.detector.flush(&mut |id| self.found.push(id));
        self.report(outputs);
        Ok(())
    }
}
