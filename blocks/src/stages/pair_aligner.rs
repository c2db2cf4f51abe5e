//! soft → soft, starting on the first bit of a coded pair.

use std::collections::VecDeque;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::fec::{self, Aligned};

use super::shared::CodeParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

/// At two a second, more than any replay spans.
const KEPT_STATUSES: usize = 64;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    code: CodeParams,
    /// By how many steps the first bit of each pair is sent late.
    #[schemars(range(max = 65536))]
    delay_steps: usize,
    /// Whether the alignment is in doubt, as when a symbol holds an odd number of coded bits.
    /// Otherwise the block passes everything as it is.
    is_needed: bool,
}

pub(super) struct PairAligner {
    aligner: Option<fec::PairAligner>,
    received_bits: usize,
    /// Recent status tags and the bits that they precede, to be replayed with them.
    statuses: VecDeque<(usize, Tag)>,
    given_bits: u64,
}

impl PairAligner {
    fn run(
        &mut self,
        outputs: &mut Outputs,
        step: impl FnOnce(&mut fec::PairAligner, &mut dyn FnMut(Aligned)),
    ) -> Result<(), BlockError> {
        let mut outcome = Ok(());
        if let Some(aligner) = &mut self.aligner {
            step(aligner, &mut |aligned| match aligned {
                Aligned::Soft(soft) => {
                    self.given_bits += soft.len() as u64;
                    outcome = outputs.items().map(|items| items.extend_from_slice(soft));
                }
                Aligned::Restart(first_bit) => {
                    outputs.tag(Tag::End);
                    outputs.tag(Tag::Start);
                    // The first characters can come before the next status does.
                    let before = self.statuses.iter().rfind(|(bit, _)| *bit < first_bit);
                    let nearest = before.or(self.statuses.front());
                    nearest.into_iter().for_each(|(_, status)| outputs.tag(*status));
                    for &(bit, status) in self.statuses.iter().filter(|(bit, _)| *bit >= first_bit)
                    {
                        outputs.tag_at(self.given_bits + (bit - first_bit) as u64, status);
                    }
                }
            });
        }
        outcome
    }
}

impl Block for PairAligner {
    const NAME: &str = "pair-aligner";
    const SUMMARY: &str =
        "Finds which bits start the coded pairs, by decoding a short stretch both ways.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Soft])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Soft])];
    type Params = Params;

    fn new(params: Params, _: &mut Setup) -> Result<Self, BlockError> {
        let code = params.code.code()?;
        let aligner = params.is_needed.then(|| fec::PairAligner::new(code, params.delay_steps));
        Ok(Self { aligner, received_bits: 0, statuses: VecDeque::new(), given_bits: 0 })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let soft = input.items::<f32>()?;
        self.received_bits += soft.len();
        if self.aligner.is_none() {
            outputs.items()?.extend_from_slice(soft);
        }
        self.run(outputs, |aligner, mut emit| aligner.process(soft, &mut emit))
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        let is_status = matches!(tag, Tag::Status(_));
        if is_status {
            self.statuses.push_back((self.received_bits, tag));
            self.statuses.drain(..self.statuses.len().saturating_sub(KEPT_STATUSES));
        }
        if !is_status || self.aligner.as_ref().is_none_or(fec::PairAligner::is_aligned) {
            outputs.tag(tag);
        }
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.run(outputs, |aligner, mut emit| aligner.flush(&mut emit))?;
        self.received_bits = 0;
        self.statuses.clear();
        Ok(())
    }
}
