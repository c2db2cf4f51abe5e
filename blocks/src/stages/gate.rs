//! bits → bits, without those that came from noise.

use toneflow_modem::fec::{self, Gated};

use crate::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(serde::Deserialize, schemars::JsonSchema)]
pub(super) struct Params {
    /// So many zeros in a row can only be a preamble: as it opens, it drops any bits before them.
    #[schemars(range(min = 1, max = 1000))]
    preamble_zeros: Option<usize>,
}

pub(super) struct Gate {
    params: Params,
    gate: fec::Gate<Bit, Tag>,
    passed: Vec<Gated<Bit, Tag>>,
}

impl Gate {
    /// The verdict reaches back to where the evidence turned, which lucky noise moves a few bits.
    fn drop_before_preamble(&mut self, opened: usize) {
        let Some(zeros) = self.params.preamble_zeros else { return };
        let placed_bit = |(place, item): (usize, &Gated<Bit, Tag>)| match item {
            Gated::Item(bit) => Some((place, bit.value)),
            _ => None,
        };
        let bits: Vec<_> = self.passed.iter().enumerate().skip(opened).filter_map(placed_bit).collect();
        if let Some(run) = bits.windows(zeros).find(|run| run.iter().all(|it| !it.1)) {
            self.passed.extract_if(opened..run[0].0, |it| matches!(it, Gated::Item(_))).count();
        }
    }

    fn deliver(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        for item in self.passed.drain(..) {
            match item {
                Gated::Opened => outputs.tag(Tag::Start),
                Gated::Item(bit) => outputs.items()?.push(bit),
                Gated::Marker(tag) => outputs.tag(tag),
                Gated::Shut => outputs.tag(Tag::End),
            }
        }
        Ok(())
    }
}

impl Block for Gate {
    const NAME: &str = "gate";
    const SUMMARY: &str = "Passes only the bits that the decoder's evidence confirms: a squelch with nothing to adjust.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(params: Params, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self { params, gate: fec::Gate::default(), passed: Vec::new() })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        for &bit in input.items::<Bit>()? {
            let first = self.passed.len();
            self.gate.push(bit, bit.evidence, &mut |item| self.passed.push(item));
            if matches!(self.passed.get(first), Some(Gated::Opened)) {
                self.drop_before_preamble(first);
            }
        }
        self.deliver(outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        // The gate says itself where a transmission starts and ends.
        if !matches!(tag, Tag::Start | Tag::End) {
            self.gate.mark(tag, &mut |item| self.passed.push(item));
        }
        self.deliver(outputs)
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.gate.flush(&mut |item| self.passed.push(item));
        self.deliver(outputs)
    }
}
