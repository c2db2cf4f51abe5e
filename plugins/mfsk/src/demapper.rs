//! tones → soft. A bit's likelihood is the sum over the tones that carry a 1, against the others.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tones};

use crate::keying::{MOST_BITS, MOST_TONES, value_of};
use crate::speeds::keying_of;

/// The least doubt that a symbol leaves, so that a wrong one can be outvoted.
const DOUBT: f32 = 1e-4;

/// The probability that each of a symbol's bits is 1.
pub(crate) type Chances = [f32; MOST_BITS];
pub(crate) const UNKNOWN: Chances = [0.5; MOST_BITS];

/// A symbol's likelihood for each value of its bits. The default is an erasure.
#[derive(Clone, Copy)]
pub(crate) struct Likelihoods([f32; MOST_TONES]);

impl Default for Likelihoods {
    fn default() -> Self {
        Self([1.0; MOST_TONES])
    }
}

impl Likelihoods {
    /// A tone that is not among the strongest is as likely as the least of those.
    pub(crate) fn of(symbol: &Tones, bits: usize) -> Self {
        let likelihoods = symbol.likelihoods();
        let mut values = [likelihoods.into_iter().fold(1.0, f32::min); MOST_TONES];
        for (bin, likelihood) in symbol.bins.into_iter().zip(likelihoods) {
            let tone = usize::try_from(i32::from(bin) + (1 << (bits - 1))).ok();
            if let Some(tone) = tone.filter(|tone| *tone < 1 << bits) {
                values[value_of(tone)] = likelihood;
            }
        }
        Self(values)
    }

    /// The probability that `bit` of so many `bits` is 1, given what is `known` of the others.
    pub(crate) fn one(&self, bits: usize, bit: usize, known: &Chances) -> f32 {
        let (mut sums, mut length) = (self.0, 1 << bits);
        for one in &known[..bit] {
            length /= 2;
            let (zeros, ones) = sums.split_at_mut(length);
            zeros
                .iter_mut()
                .zip(ones)
                .for_each(|(it, other)| *it = *it * (1.0 - one) + *other * one);
        }
        for one in known[bit + 1..bits].iter().rev() {
            length /= 2;
            for value in 0..length {
                sums[value] = sums[2 * value] * (1.0 - one) + sums[2 * value + 1] * one;
            }
        }
        (sums[1] / (sums[0] + sums[1]).max(f32::MIN_POSITIVE)).clamp(DOUBT, 1.0 - DOUBT)
    }

    /// Its soft bits, with nothing known.
    pub(crate) fn soft(&self, bits: usize) -> impl Iterator<Item = f32> {
        (0..bits).map(move |bit| self.one(bits, bit, &UNKNOWN)).map(|one| (one / (1.0 - one)).ln())
    }
}

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Params {
    /// The MFSK mode.
    mode: String,
}

pub(crate) struct Demapper {
    bits: usize,
}

impl Block for Demapper {
    const NAME: &str = "mfsk-demapper";
    const SUMMARY: &str = "Turns each MFSK symbol into its three, four or five soft bits.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Soft])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let bits = keying_of(&params.mode)?.bits;
        setup.output_per_input(ItemType::Soft, bits as f64);
        Ok(Self { bits })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let soft = outputs.items()?;
        for symbol in input.items()? {
            soft.extend(Likelihoods::of(symbol, self.bits).soft(self.bits));
        }
        Ok(())
    }
}
