//! complex → tones, one item per IFK+ symbol, between tags for each transmission's start and end.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::dsp::Detection;
use toneflow_modem::ifk::Detector;

use super::ifk_keying::KeyingParams;
use super::shared::deliver_detections;
use crate::StreamClock;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    keying: KeyingParams,
    /// Whether the tones are mirrored, as on the other sideband.
    #[serde(default)]
    reverse: bool,
    /// How far out of tune the signal may be, either way. Unset, it is half the signal's width.
    #[schemars(range(min = 0))]
    search_hz: Option<f64>,
}

pub(super) struct IfkDetector {
    detector: Detector,
    clock: StreamClock,
    first_center_hz: f64,
    found: Vec<Detection>,
}

impl IfkDetector {
    fn deliver(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        deliver_detections(&mut self.found, &self.clock, outputs)?;
        self.clock.forget_before(self.detector.position());
        Ok(())
    }
}

impl Block for IfkDetector {
    const NAME: &str = "ifk-detector";
    const SUMMARY: &str = "Finds the symbol timing and band of IFK+ in samples at 64 times its tone spacing, and measures each symbol's 18 tones against the local noise.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Tones])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let keying = params.keying.keying()?;
        let figures = keying.figures();
        setup.require_rate(figures.baseband_rate_hz)?;
        setup.output(setup.input().converted(ItemType::Tones, figures.baud));
        let search_hz = params.search_hz.unwrap_or(figures.search_hz);
        let detector =
            Detector::keyed(keying, params.reverse, search_hz)?.centred_on(setup.input().center_hz);
        Ok(Self {
            detector,
            clock: StreamClock::new(&setup.input()),
            first_center_hz: setup.input().center_hz,
            found: Vec::new(),
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        self.clock.advance(samples.len());
        self.detector.process(samples, &mut |detection| self.found.push(detection));
        self.deliver(outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        match tag {
            Tag::Pause(ago_s) => self.detector.pause(self.clock.sample_before(ago_s)),
            Tag::Resume => self.detector.resume(self.clock.sample_before(0.0)),
            Tag::Center(center_hz) => {
                self.detector.retune(center_hz - self.first_center_hz);
                self.clock.note(tag);
            }
            _ => self.clock.note(tag),
        }
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.detector.catch_up(&mut |detection| self.found.push(detection));
        self.deliver(outputs)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.detector.flush(&mut |detection| self.found.push(detection));
        self.deliver(outputs)
    }
}
