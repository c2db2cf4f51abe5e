//! complex symbols → soft, between tags for each transmission's start and end.

use toneflow_modem::ofdm::{Demapped, Demapper};

use super::ofdm_mode;
use crate::StreamClock;
use crate::stages::shared::ModeParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Status, Tag};

pub(super) struct PskDemapper {
    demapper: Demapper,
    clock: StreamClock,
}

/// Turns what `step` finds into items and tags.
pub(super) fn deliver(
    clock: &mut StreamClock,
    outputs: &mut Outputs,
    step: impl FnOnce(&mut dyn FnMut(Demapped)),
) -> Result<(), BlockError> {
    let mut outcome = Ok(());
    step(&mut |found| match found {
        Demapped::Start => outputs.tag(Tag::Start),
        Demapped::Soft(soft) => {
            outcome = outputs.items().map(|items| items.extend_from_slice(soft))
        }
        Demapped::End => outputs.tag(Tag::End),
        Demapped::Report { symbol, snr_db } => {
            let (time_s, freq_hz) = clock.at(symbol);
            outputs.tag(Tag::Status(Status { time_s, freq_hz, snr_db }));
        }
    });
    outcome
}

impl Block for PskDemapper {
    const NAME: &str = "psk-demapper";
    const SUMMARY: &str =
        "Turns each carrier's phase steps into soft bits, weighed by the local signal and noise.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Soft])];
    type Params = ModeParams;

    fn new(params: ModeParams, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = ofdm_mode(&params.mode)?;
        setup.require_rate(mode.baud() * mode.carriers() as f64)?;
        setup.output_per_input(ItemType::Soft, mode.bits_per_symbol() as f64);
        Ok(Self { demapper: Demapper::new(mode), clock: StreamClock::new(&setup.input()) })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let symbols = input.items()?;
        self.clock.advance(symbols.len());
        self.clock.forget_before(self.demapper.position());
        deliver(&mut self.clock, outputs, |mut emit| self.demapper.process(symbols, &mut emit))
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        self.clock.note(tag);
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        deliver(&mut self.clock, outputs, |mut emit| self.demapper.catch_up(&mut emit))
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        deliver(&mut self.clock, outputs, |mut emit| self.demapper.flush(&mut emit))
    }
}
