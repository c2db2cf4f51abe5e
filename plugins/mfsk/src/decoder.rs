//! tones → bits. Each status stands before the first bit of its symbol's group, so that a later
//! block can tell when any bit was sent.

use std::collections::VecDeque;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Status, Tag};
use toneflow_modem::fec::{Framing, SlipMender};

use crate::demapper::Likelihoods;
use crate::keying::{CODE, Keying};
use crate::speeds::keying_of;
use crate::turbo::{Decided, Turbo};

/// The longest loss or repeat that is looked for. Longer ones are rare, and each costs a trial.
const LONGEST_SLIP_S: f64 = 0.3;
/// Below this amplitude there is nothing that iterating could find.
const HOPELESS_AMPLITUDE: f32 = 0.9;

type Symbol = (Likelihoods, Option<Status>, bool);

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Params {
    /// The MFSK mode.
    mode: String,
    /// The most passes over each stretch of symbols. A clean signal takes one.
    #[serde(default = "default_passes")]
    #[schemars(range(min = 1, max = 50))]
    passes: usize,
    /// Treats all bits as equally likely, as in compressed files, where it would favour plain text.
    #[serde(default)]
    binary: bool,
}

fn default_passes() -> usize {
    4
}

pub(crate) struct Decoder {
    params: Params,
    keying: Keying,
    /// Only where a symbol holds whole pairs.
    mender: Option<SlipMender<Symbol>>,
    mended: Vec<Symbol>,
    turbo: Turbo,
    status: Option<Status>,
    /// One for each undecided group.
    statuses: VecDeque<Option<Status>>,
}

impl Decoder {
    fn decode(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        for (likelihoods, status, is_heard) in std::mem::take(&mut self.mended) {
            self.statuses.push_back(status);
            if let Some(decided) = self.turbo.push(likelihoods, is_heard) {
                self.deliver(decided, outputs)?;
            }
        }
        Ok(())
    }

    fn deliver(&mut self, decided: Decided, outputs: &mut Outputs) -> Result<(), BlockError> {
        let (Decided { groups, bits, first_bit }, mut given) = (decided, 0);
        for (group, status) in self.statuses.drain(..groups).enumerate() {
            let Some(mut status) = status else { continue };
            // A group that begins within a pair leaves its status to the next.
            let later = (group * self.keying.bits + first_bit) % 2;
            status.time_s += later as f64 / self.keying.baud();
            let step = (((group + later) * self.keying.bits - first_bit) / 2).min(bits.len());
            outputs.items()?.extend_from_slice(&bits[std::mem::replace(&mut given, step)..step]);
            outputs.tag(Tag::Status(status));
        }
        outputs.items()?.extend_from_slice(&bits[given..]);
        Ok(())
    }
}

impl Block for Decoder {
    const NAME: &str = "mfsk-decoder";
    const SUMMARY: &str = "Stands in for MFSK's demapper, deinterleaver and Viterbi decoder, mends slips, and iterates between tones and code.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let keying = keying_of(&params.mode)?;
        setup.output_per_input(ItemType::Bits, keying.bits as f64 / 2.0);
        // In doubt the mender holds three times the interleaver's span, and as much while it mends.
        setup.reserve_memory((8 * keying.spread() * size_of::<Symbol>()) as f64)?;
        let (delays, most_lost) = (keying.delays(), (LONGEST_SLIP_S * keying.baud()) as usize);
        let mender = (!keying.splits_pairs() && !keying.is_long()).then(|| {
            SlipMender::new(Framing::new(CODE, &delays, keying.bits), 1, most_lost.max(1))
        });
        Ok(Self {
            turbo: Turbo::new(keying, params.passes, !params.binary),
            params,
            keying,
            mender: mender.transpose()?,
            mended: Vec::new(),
            status: None,
            statuses: VecDeque::new(),
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        for tones in input.items()? {
            let likelihoods = Likelihoods::of(tones, self.keying.bits);
            let symbol = (likelihoods, self.status.take(), tones.amplitude > HOPELESS_AMPLITUDE);
            match &mut self.mender {
                Some(mender) => {
                    let soft: Vec<_> = likelihoods.soft(self.keying.bits).collect();
                    mender.process(&[symbol], &soft, &mut self.mended);
                }
                None => self.mended.push(symbol),
            }
        }
        self.decode(outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        match tag {
            Tag::Status(status) => self.status = Some(status),
            _ => outputs.tag(tag),
        }
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.mender.iter_mut().for_each(|mender| mender.catch_up(&mut self.mended));
        self.decode(outputs)
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.mender.iter_mut().for_each(|mender| mender.flush(&mut self.mended));
        self.decode(outputs)?;
        while let Some(decided) = self.turbo.drain() {
            self.deliver(decided, outputs)?;
        }
        (self.turbo, self.status) =
            (Turbo::new(self.keying, self.params.passes, !self.params.binary), None);
        Ok(())
    }
}
