//! tones → text.

use std::collections::VecDeque;

use toneflow_modem::throb::Reader;

use super::throb_mode;
use crate::stages::shared::ModeParams;
use crate::{Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup, Tag, Tones};

pub(super) struct ThrobAlphabet {
    reader: Reader,
    text: Vec<u8>,
    /// Each tag that waits for its symbol to be decided, with the number of symbols before it.
    tags: VecDeque<(usize, Tag)>,
    symbols: usize,
}

impl ThrobAlphabet {
    fn deliver(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.items()?.extend(self.text.drain(..).map(Character::from));
        let decided = self.symbols - self.reader.waiting();
        let due = self.tags.partition_point(|(before, _)| *before <= decided);
        self.tags.drain(..due).for_each(|(_, tag)| outputs.tag(tag));
        Ok(())
    }
}

impl Block for ThrobAlphabet {
    const NAME: &str = "throb-alphabet";
    const SUMMARY: &str = "Decides each pair of tones by its likelihood, and spells out THROB's or THROBX's characters.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = ModeParams;

    fn new(params: ModeParams, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Text, 1.0);
        Ok(Self {
            reader: Reader::new(throb_mode(&params.mode)?),
            text: Vec::new(),
            tags: VecDeque::new(),
            symbols: 0,
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        for &symbol in input.items::<Tones>()? {
            self.symbols += 1;
            self.reader.push(symbol, &mut self.text);
            self.deliver(outputs)?;
        }
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.tags.push_back((self.symbols, tag));
        self.deliver(outputs)
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.reader.catch_up(&mut self.text);
        self.deliver(outputs)
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.reader.flush(&mut self.text);
        self.deliver(outputs)
    }
}
