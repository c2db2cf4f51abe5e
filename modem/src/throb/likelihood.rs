//! The likelihood of a tone or a pair, in noise of power 1.

use std::f32::consts::PI;

use super::ThrobMode;
use super::alphabet::{self, GAP_HIGH, GAP_LOW, IDLE, Symbol};
use crate::dsp::{Tones, quick_ln, strongest};

/// The log-odds against a tone having faded by itself, as an echo or a filter makes it. Fewer would
/// cost sensitivity in white noise.
const FADED_NATS: f32 = 2.5;

/// The log-likelihood ratio of a tone against noise: the greater of Rice's for the `expected`
/// amplitude, and Rayleigh's for any amplitude of that mean power.
pub(super) fn tone_nats(magnitude: f32, expected: f32) -> f32 {
    let (product, power) = (expected * magnitude, expected * expected);
    let rice = 2.0 * product - power - 0.5 * quick_ln(1.0 + 4.0 * PI * product);
    let rayleigh =
        magnitude * magnitude * power / (1.0 + power) - quick_ln(1.0 + power) - FADED_NATS;
    rice.max(rayleigh)
}

/// The log-likelihood of a pair whose tones have magnitudes that add up to `sum`. A single tone
/// is a pair that coincides, and has twice the energy.
fn fit(symbol: &Symbol, sum: f32, amplitude: f32) -> f32 {
    let energy = if symbol.low == symbol.high { 4.0 } else { 2.0 };
    amplitude * (2.0 * sum - energy * amplitude)
}

/// The log-odds that these symbols are text in this mode, and not pairs drawn at random.
pub(super) fn plausibility(mode: &ThrobMode, symbols: &[Tones]) -> f32 {
    const MISFIT_NATS: f32 = 4.0;
    // An echo can leave one tone of a pair this weak, though not down in the noise.
    const BENT: f32 = 0.25;
    const CLEAR_OF_NOISE: f32 = 2.0;
    const REPEAT_NATS: f32 = 1.5;
    const OPENING_NATS: f32 = 2.5;
    let (mut opening_idles, mut repeats) = (0, 0);
    let alphabet = alphabet::symbols(mode);
    let random = (alphabet.iter().map(|it| it.prior.exp()).sum::<f32>() / 50.0).ln();
    let (mut previous, mut counts) = (usize::MAX, [0usize; 55]);
    let odds = |Tones { correlations, amplitude, .. }: &Tones| {
        let magnitudes = correlations.map(|z| z.norm_sqr().sqrt());
        let (best, _) = strongest(
            alphabet.iter().map(|it| fit(it, magnitudes[it.low] + magnitudes[it.high], *amplitude)),
        );
        let Symbol { low, high, prior, meaning } = alphabet[best];
        counts[best] += usize::from(meaning >= b' ' && best != previous);
        repeats += usize::from(meaning >= b' ' && best == previous);
        let expected = if low == high { 2.0 * amplitude } else { *amplitude };
        match std::mem::replace(&mut previous, best) == best {
            _ if magnitudes[low].min(magnitudes[high])
                < (BENT * expected).max(CLEAR_OF_NOISE).min(0.5 * expected) =>
            {
                -MISFIT_NATS
            }
            // A transmission opens with four idles; at twice its speed, every symbol comes twice.
            _ if [IDLE, GAP_LOW, GAP_HIGH].contains(&meaning)
                && opening_idles < 4
                && counts == [0; 55] =>
            {
                opening_idles += 1;
                OPENING_NATS
            }
            true if meaning == IDLE => 0.0,
            true => -REPEAT_NATS,
            false => prior - random,
        }
    };
    let odds: f32 = symbols.iter().map(odds).sum();
    // Morse code or one tone of RTTY keeps to the few pairs around it, which may be common letters.
    counts.sort_unstable_by(|a, b| b.cmp(a));
    let (favourites, all) = (counts[..2].iter().sum::<usize>(), counts.iter().sum::<usize>());
    // Read at twice its speed, another variant has every other symbol a repeat.
    let is_doubled = 4 * repeats > symbols.len();
    if is_doubled || counts[3] == 0 || favourites > 2 + all * 2 / 5 { odds.min(0.0) } else { odds }
}
