//! tones → text, between tags for the start and the end of what is DominoEX.

use std::collections::VecDeque;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::{
    Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup, Tag, Tones,
};
use toneflow_modem::fec::{Gate, Gated};

use crate::search::Search;
use crate::varicode::{FILL, LOST, NIBBLES_PER_CHARACTER, follow, meaning};

/// A nibble is decided this many symbols later, when the next two characters have had their say.
const DECISION_SYMBOLS: usize = 6;

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Params {}

#[derive(Default)]
pub(crate) struct Decoder {
    search: Search,
    /// For each undecided nibble, its evidence and the last status before it.
    waiting: VecDeque<(f32, Option<Tag>)>,
    status: Option<Tag>,
    freq_hz: f64,
    gate: Gate<u8, Tag>,
    passed: Vec<Gated<u8, Tag>>,
    node: usize,
}

impl Decoder {
    fn decide_all_but(&mut self, symbols: usize) {
        while self.waiting.len() > symbols
            && let Some((nats, status)) = self.waiting.pop_front()
        {
            let (first, pass) = (self.passed.len(), &mut |item| self.passed.push(item));
            status.into_iter().for_each(|tag| self.gate.mark(tag, pass));
            self.gate.push(self.search.nibble(self.waiting.len()), nats, pass);
            // The opening keeps to three tones, so only the newest status knows where the band is.
            if let [Gated::Opened, held @ ..] = &mut self.passed[first..] {
                for item in held {
                    if let Gated::Marker(Tag::Status(status)) = item {
                        status.freq_hz = self.freq_hz;
                    }
                }
            }
        }
    }

    fn spell(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        for item in self.passed.drain(..) {
            match item {
                Gated::Opened => {
                    self.node = LOST;
                    outputs.tag(Tag::Start);
                }
                Gated::Item(nibble) => {
                    let ended = meaning(self.node).filter(|_| nibble < 8);
                    // `events` knows a frame by the NULs around it.
                    let framed = |it| if it == FILL { Character::from(0) } else { it };
                    outputs.items()?.extend(ended.map(framed));
                    self.node = follow(self.node, nibble);
                }
                Gated::Marker(tag) => outputs.tag(tag),
                Gated::Shut => outputs.tag(Tag::End),
            }
        }
        Ok(())
    }
}

impl Block for Decoder {
    const NAME: &str = "dominoex-decoder";
    const SUMMARY: &str = "Reads DominoEX from the steps between tones, and passes only what is likelier text than chance.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = Params;

    fn new(_: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Text, 1.0 / NIBBLES_PER_CHARACTER);
        Ok(Self::default())
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        for symbol in input.items::<Tones>()? {
            let nats = self.search.push(&symbol.likelihoods());
            self.waiting.extend(nats.map(|nats| (nats, self.status.take())));
            self.decide_all_but(DECISION_SYMBOLS);
        }
        self.spell(outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        // The gate says itself where a transmission starts and ends.
        if let Tag::Status(status) = tag {
            (self.status, self.freq_hz) = (Some(tag), status.freq_hz);
        }
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.decide_all_but(0);
        self.spell(outputs)
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.decide_all_but(0);
        self.gate.flush(&mut |item| self.passed.push(item));
        self.search = Search::default();
        self.spell(outputs)
    }
}
