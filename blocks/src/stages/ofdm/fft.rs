//! complex baseband → complex symbols: each period's carriers in turn, lowest first.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::dsp::Urgency;
use toneflow_modem::ofdm::{FilterBank, Splitter};

use super::ofdm_mode;
use crate::StreamClock;
use crate::{Block, BlockError, Complex32, Input, ItemType, Outputs, Port, Setup, Tag};

/// The source time and frequency are tagged on every so many transforms.
const TAGGED_TRANSFORMS: u64 = 32;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The OFDM mode. The input must be in tune, and at the mode's baseband rate.
    mode: String,
    /// Whether the signal is on the other sideband.
    #[serde(default)]
    reverse: bool,
    /// Whether to leave the symbol clock to `ofdm-detector`, and give it two samples per period.
    #[serde(default)]
    is_free_running: bool,
}

enum Bank {
    Clocked(Box<FilterBank>),
    FreeRunning(Box<Splitter>),
}

pub(super) struct OfdmFft {
    bank: Bank,
    clock: StreamClock,
    transforms: u64,
}

impl OfdmFft {
    fn run(
        &mut self,
        input: &[Complex32],
        urgency: Urgency,
        outputs: &mut Outputs,
    ) -> Result<(), BlockError> {
        let mut outcome = Ok(());
        let emit = &mut |sample, carriers: &[Complex32]| {
            if self.transforms.is_multiple_of(TAGGED_TRANSFORMS) {
                let (time_s, center_hz) = self.clock.at(sample);
                outputs.tag(Tag::Time(time_s));
                outputs.tag(Tag::Center(center_hz));
                self.clock.forget_before(sample);
            }
            self.transforms += 1;
            outcome = outputs.items().map(|items| items.extend_from_slice(carriers));
        };
        match (&mut self.bank, urgency) {
            (Bank::Clocked(bank), Urgency::Usual) => bank.process(input, emit),
            (Bank::Clocked(bank), Urgency::Lull) => bank.catch_up(emit),
            (Bank::Clocked(bank), Urgency::End) => bank.flush(emit),
            (Bank::FreeRunning(bank), Urgency::End) => bank.flush(emit),
            (Bank::FreeRunning(bank), _) => bank.process(input, emit),
        }
        outcome
    }
}

impl Block for OfdmFft {
    const NAME: &str = "ofdm-fft";
    const SUMMARY: &str =
        "Separates all of OFDM's carriers with one transform, on a symbol clock that it finds.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (mode, input) = (ofdm_mode(&params.mode)?, setup.input());
        setup.require_rate(mode.baseband_rate_hz())?;
        let (bank, samples) = if params.is_free_running {
            (Bank::FreeRunning(Splitter::new(mode, params.reverse).into()), 2)
        } else {
            (Bank::Clocked(FilterBank::new(mode, params.reverse, input.center_hz).into()), 1)
        };
        let rate_hz = mode.baud() * (samples * mode.carriers()) as f64;
        setup.output(input.converted(ItemType::Complex, rate_hz));
        Ok(Self { bank, clock: StreamClock::new(&input), transforms: 0 })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        self.clock.advance(samples.len());
        self.run(samples, Urgency::Usual, outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        self.clock.note(tag);
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.run(&[], Urgency::Lull, outputs)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.run(&[], Urgency::End, outputs)
    }
}
