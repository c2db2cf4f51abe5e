//! complex baseband → complex symbols: each period's carriers in turn, lowest first.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::ofdm::FilterBank;

use super::ofdm_mode;
use crate::framework::stream::StreamClock;
use crate::{Block, BlockError, Complex32, Input, ItemType, Outputs, Port, Setup, Tag};

/// The source time and frequency are tagged on every so many periods.
const TAGGED_PERIODS: u64 = 32;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The OFDM mode. The input must be in tune, and at the mode's baseband rate.
    mode: String,
    /// Whether the signal is on the other sideband.
    #[serde(default)]
    reverse: bool,
}

pub(super) struct OfdmFft {
    bank: FilterBank,
    clock: StreamClock,
    periods: u64,
}

impl OfdmFft {
    fn run(
        &mut self,
        outputs: &mut Outputs,
        step: impl FnOnce(&mut FilterBank, &mut dyn FnMut(u64, &[Complex32])),
    ) -> Result<(), BlockError> {
        let mut outcome = Ok(());
        step(&mut self.bank, &mut |sample, carriers| {
            if self.periods.is_multiple_of(TAGGED_PERIODS) {
                let (time_s, center_hz) = self.clock.at(sample);
                outputs.tag(Tag::Time(time_s));
                outputs.tag(Tag::Center(center_hz));
                self.clock.forget_before(sample);
            }
            self.periods += 1;
            outcome = outputs.items().map(|items| items.extend_from_slice(carriers));
        });
        outcome
    }
}

impl Block for OfdmFft {
    const NAME: &str = "ofdm-fft";
    const SUMMARY: &str =
        "Finds OFDM's symbol clock, and separates all carriers with one transform per period.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (mode, input) = (ofdm_mode(&params.mode)?, setup.input());
        setup.require_rate(mode.baseband_rate_hz())?;
        setup.output(input.converted(ItemType::Complex, mode.baud() * mode.carriers() as f64));
        let bank = FilterBank::new(mode, params.reverse, input.center_hz);
        Ok(Self { bank, clock: StreamClock::new(&input), periods: 0 })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        self.clock.advance(samples.len());
        self.run(outputs, |bank, mut emit| bank.process(samples, &mut emit))
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        self.clock.note(tag);
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.run(outputs, |bank, mut emit| bank.flush(&mut emit))
    }
}
