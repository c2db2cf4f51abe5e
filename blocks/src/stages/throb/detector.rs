//! complex → tones, one item per THROB symbol of a confirmed transmission.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::thor::Detection;
use toneflow_modem::throb::Detector;

use super::throb_mode;
use crate::StreamClock;
use crate::stages::shared::deliver_detections;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The THROB or THROBX mode. The input's rate must be 40 times its tone spacing.
    mode: String,
    /// Whether the tones are mirrored, as on the other sideband.
    #[serde(default)]
    reverse: bool,
    /// How far out of tune the signal may be, either way. Unset, it is half the signal's width.
    #[schemars(range(min = 0))]
    search_hz: Option<f64>,
}

pub(super) struct ThrobDetector {
    detector: Detector,
    clock: StreamClock,
    first_center_hz: f64,
    found: Vec<Detection>,
}

impl ThrobDetector {
    fn deliver(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        deliver_detections(&mut self.found, &self.clock, outputs)?;
        self.clock.forget_before(self.detector.position());
        Ok(())
    }
}

impl Block for ThrobDetector {
    const NAME: &str = "throb-detector";
    const SUMMARY: &str =
        "Finds THROB's symbols, tells them from noise, and settles mistuning by whole tones.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Tones])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = throb_mode(&params.mode)?;
        setup.require_rate(mode.baseband_rate_hz())?;
        setup.output(setup.input().converted(ItemType::Tones, mode.baud()));
        let search_hz = params.search_hz.unwrap_or(mode.width_hz() / 2.0);
        let detector = Detector::new(mode, params.reverse, search_hz)?;
        let (clock, first_center_hz) = (StreamClock::new(&setup.input()), setup.input().center_hz);
        Ok(Self { detector, clock, first_center_hz, found: Vec::new() })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        self.clock.advance(samples.len());
        self.detector.process(samples, &mut |detection| self.found.push(detection));
        self.deliver(outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        if let Tag::Center(center_hz) = tag {
            self.detector.retune(center_hz - self.first_center_hz);
        }
        self.clock.note(tag);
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
