//! two complex samples per period of each carrier → soft, between tags for each transmission's
//! start and end.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::ofdm::Detector;

use super::demapper::deliver;
use super::ofdm_mode;
use crate::StreamClock;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// One of the OFDM F modes.
    mode: String,
    /// As given to `ofdm-fft`.
    #[serde(default)]
    reverse: bool,
}

pub(super) struct OfdmDetector {
    reverse: bool,
    detector: Detector,
    clock: StreamClock,
}

impl Block for OfdmDetector {
    const NAME: &str = "ofdm-detector";
    const SUMMARY: &str =
        "Reads an F mode's soft bits from a free-running `ofdm-fft`, through fading and echoes.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Soft])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = ofdm_mode(&params.mode)?;
        let uncoded = || BlockError::parameter("mode", "it is no F mode; use psk-demapper");
        let detector = Detector::new(mode).ok_or_else(uncoded)?;
        setup.require_rate(2.0 * mode.baud() * mode.carriers() as f64)?;
        setup.output_per_input(ItemType::Soft, mode.bits_per_symbol() as f64 / 2.0);
        Ok(Self { reverse: params.reverse, detector, clock: StreamClock::new(&setup.input()) })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        let (_, center_hz) = self.clock.now();
        self.detector.retune(if self.reverse { -center_hz } else { center_hz });
        self.clock.advance(samples.len());
        self.clock.forget_before(self.detector.position());
        deliver(&mut self.clock, outputs, |mut emit| self.detector.process(samples, &mut emit))
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        self.clock.note(tag);
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        deliver(&mut self.clock, outputs, |mut emit| self.detector.catch_up(&mut emit))
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        deliver(&mut self.clock, outputs, |mut emit| self.detector.flush(&mut emit))
    }
}
