//! The parity checks of a convolutional code, as they lie in the stream that is sent.
//!
//! The branches are a = Ga·u and b = Gb·u, so the syndrome Gb·a + Ga·b is 0 whatever the data.
//! Where every second b is punctured, multiplying by Ga once more leaves only those that are sent.

use super::ConvolutionalCode;
use crate::SettingError;
use crate::error::require;

/// Checks that repeat every `cycle` bits of the stream.
pub(super) struct ParityChecks {
    pub(super) cycle: usize,
    /// For each place in the cycle, the checks whose newest bit is there: how far back each of
    /// their bits lies.
    pub(super) ending_at: Vec<Vec<Vec<usize>>>,
    /// The furthest that any check reaches back.
    pub(super) span: usize,
}

/// The product of two polynomials over GF(2).
fn product(a: u32, b: u32) -> u32 {
    (0..16).filter(|power| a >> power & 1 == 1).fold(0, |sum, power| sum ^ b << power)
}

impl ParityChecks {
    /// For coded bits that are interleaved by `delays` and then punctured by `pattern`.
    pub(super) fn new(
        code: ConvolutionalCode,
        delays: &[usize],
        pattern: &[bool],
    ) -> Result<Self, SettingError> {
        let lanes = delays.len();
        let longest = delays.iter().copied().max().unwrap_or(0);
        require(matches!(lanes, 2 | 4) && longest <= 65536, "delays", || {
            "there must be 2 or 4 of them, none above 65536".into()
        })?;
        let is_punctured = pattern == [true, true, true, false];
        let is_known =
            pattern == [true] || is_punctured && lanes == 2 && delays[1].is_multiple_of(2);
        require(is_known, "pattern", || {
            "it must send every bit, or all but the second bit of every second pair".into()
        })?;
        let [first, second] = code.polynomials().map(u32::from);
        let factor = if is_punctured { first } else { 1 };
        let masks = [product(second, factor), product(first, factor)];
        let place = |coded: usize| {
            let sent = coded + lanes * delays[coded % lanes];
            if is_punctured { sent - sent / 4 } else { sent }
        };
        let cycle = if is_punctured { 3 } else { lanes };
        let (mut ending_at, mut span) = (vec![Vec::new(); cycle], 0);
        for step in 32..32 + lanes / 2 {
            let taps = |branch: usize| {
                let ages = (0..32).filter(move |age| masks[branch] >> age & 1 == 1);
                ages.map(move |age| 2 * (step - age) + branch)
            };
            let places: Vec<_> = taps(0).chain(taps(1)).map(place).collect();
            let newest = places.iter().copied().max().unwrap_or(0);
            let ages: Vec<_> = places.iter().map(|place| newest - place).collect();
            span = ages.iter().copied().fold(span, usize::max);
            ending_at[newest % cycle].push(ages);
        }
        Ok(Self { cycle, ending_at, span })
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::fec::{ConvolutionalEncoder, Interleaver};

    /// Seeded data as it is sent.
    pub(in crate::fec) fn sent(
        code: ConvolutionalCode,
        delays: &[usize],
        pattern: &[bool],
        steps: u32,
    ) -> Vec<bool> {
        let mut encoder = ConvolutionalEncoder::new(code);
        let data = (0..steps).map(|n| n.wrapping_mul(n).wrapping_mul(0x9E37_79B9) >> 31 == 1);
        let (coded, mut interleaved): (Vec<_>, _) =
            (data.flat_map(|bit| encoder.encode(bit)).collect(), Vec::new());
        Interleaver::forward(delays).unwrap().process(&coded, &mut interleaved);
        let kept = interleaved.into_iter().zip(pattern.iter().cycle());
        kept.filter_map(|(bit, is_sent)| is_sent.then_some(bit)).collect()
    }

    #[test]
    fn every_check_holds_in_what_is_sent() {
        for (code, delays, pattern) in [
            (ConvolutionalCode::K7, &[0, 10, 20, 30][..], &[true][..]),
            (ConvolutionalCode::K15, &[200, 0], &[true]),
            (ConvolutionalCode::K11, &[480, 0], &[true, true, true, false]),
        ] {
            let (checks, bits) = (
                ParityChecks::new(code, delays, pattern).unwrap(),
                sent(code, delays, pattern, 2000),
            );
            let odd = |end: usize| {
                let (bits, ending) = (&bits, checks.ending_at[end % checks.cycle].iter());
                ending.map(move |ages| ages.iter().fold(false, |sum, age| sum ^ bits[end - age]))
            };
            let parities: Vec<_> = (checks.span..bits.len()).flat_map(odd).collect();
            assert!(parities.len() > 700 && !parities.contains(&true));
        }
    }
}
