//! Whether a signal is one sideband of a carrier.
//!
//! The two sidebands of AM, and the first two of FM, are each other's mirror images about the
//! carrier. So their product, turned back by twice the carrier's phase, is steady.

use std::f64::consts::TAU;

use super::{Band, Span};
use crate::Complex32;
use crate::dsp::energy;

/// The furthest that a signal's centre lies from its carrier.
pub const HIGHEST_AUDIO_HZ: f64 = 3500.0;
/// The gap between a carrier and the edge of its sideband.
const LEAST_GAP_HZ: f64 = 60.0;
/// A carrier has at least this share of a sideband's power, also in a selective fade.
const LEAST_CARRIER: f32 = 0.3;
/// The share of a sideband's energy that must have such a carrier beside it.
const LEAST_CARRIED: f32 = 0.7;
/// A carrier keeps this correlation over this time, through fading too. One of OFDM's does not.
const STEADY: (f64, f32) = (0.08, 0.7);
/// The sidebands differ by less than this. An IQ image, about a receiver's own offset, is weaker.
const MOST_IMBALANCE: f32 = 10.0;
const SPAN_S: f64 = 6.0;
/// Short enough for a fading path to stand still.
const SEGMENT_S: f64 = 0.25;
/// Each segment's squared coherence is set against that with the mirror of these other segments,
/// which is what chance gives for such signals.
const CONTROLS: [isize; 6] = [-3, -2, -1, 1, 2, 3];
/// A segment counts for up to the first of these multiples of that, less the second. The third is
/// what they must add up to, which chance does once in some thousands.
const COHERENT: (f32, f32, f32) = (8.0, 1.5, 16.0);

/// The carrier of a signal that comes in both sidebands.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Carrier {
    /// Its place in the band.
    pub centre_hz: f64,
    /// Whether the sidebands swing its phase, as in FM, and not its amplitude.
    pub is_angle_modulated: bool,
}

/// The sum of the steps from each sample to the next, whose angle is the mean frequency.
pub(super) fn turning(samples: &[Complex32]) -> Complex32 {
    samples.windows(2).map(|pair| pair[1] * pair[0].conj()).sum()
}

/// `sample / |sample|`, or 0.
pub(super) fn unit(sample: Complex32) -> Complex32 {
    sample / sample.norm().max(f32::MIN_POSITIVE)
}

impl Carrier {
    /// That of the signal of this centre and width, judged from no earlier than `since_s`.
    pub fn find(band: &Band, centre_hz: f64, width_hz: f64, since_s: f64) -> Option<Self> {
        let power = |cell: &usize| band.mean(Span::Short, *cell..cell + 1);
        let level = band.level(centre_hz - width_hz / 2.0..centre_hz + width_hz / 2.0);
        let strongest = |side: f64| {
            let edges = [width_hz / 2.0 + LEAST_GAP_HZ, HIGHEST_AUDIO_HZ]
                .map(|hz| band.cell_at(centre_hz + side * hz));
            let cells = edges[0].min(edges[1])..edges[0].max(edges[1]);
            let cell = cells.max_by(|a, b| power(a).total_cmp(&power(b)))?;
            // A line spreads over two cells at worst.
            let is_strong =
                2.0 * power(&cell) * band.cell_hz() > f64::from(LEAST_CARRIER) * level * width_hz;
            is_strong.then(|| band.hz_at(cell as f64 + 0.5))
        };
        let from_s = since_s.max(band.time_s() - SPAN_S);
        [-1.0, 1.0]
            .into_iter()
            .filter_map(strongest)
            .find_map(|line_hz| Self::test(band, line_hz, centre_hz, width_hz, from_s))
    }

    fn test(band: &Band, line_hz: f64, centre_hz: f64, width_hz: f64, from_s: f64) -> Option<Self> {
        // On whole bins, the three excerpts' phases count from the same moment.
        let (bin_hz, rate_hz) = (band.channelizer().bin_hz(), 1.5 * width_hz + 80.0);
        let [line_hz, centre_hz] = [line_hz, centre_hz].map(|hz| (hz / bin_hz).round() * bin_hz);
        let cut = |hz: f64, reach_hz: f64| band.excerpt(hz, reach_hz, from_s, rate_hz).0;
        let [own, mirror] =
            [centre_hz, 2.0 * line_hz - centre_hz].map(|hz| cut(hz, width_hz / 2.0));
        let (carrier, imbalance) = (cut(line_hz, band.cell_hz()), energy(&own) / energy(&mirror));
        let is_balanced = (1.0 / MOST_IMBALANCE..MOST_IMBALANCE).contains(&imbalance);
        let length = (SEGMENT_S * rate_hz) as usize;
        // A strong station that comes later has sidebands of its own, also where this one is.
        let energies =
            own.chunks(length).zip(carrier.chunks(length)).map(|(a, c)| (energy(a), energy(c)));
        let carried: f32 =
            energies.filter(|(own, carrier)| *carrier > LEAST_CARRIER * own).map(|it| it.0).sum();
        let lag = (STEADY.0 * rate_hz) as usize;
        let kept: Complex32 =
            carrier.iter().zip(carrier.get(lag..)?).map(|(a, b)| b * a.conj()).sum();
        (kept.norm() > STEADY.1 * energy(&carrier)).then_some(())?;
        (is_balanced && carried > LEAST_CARRIED * energy(&own)).then_some(())?;
        let turned: Vec<_> =
            own.iter().zip(&carrier).map(|(a, c)| a * unit(c * c).conj()).collect();
        let mirrors: Vec<_> = mirror.chunks_exact(length).collect();
        let (mut total, mut sizes, mut coherent, mut most) = (Complex32::ZERO, 0.0, 0.0f32, 0.0f32);
        for (place, own) in turned.chunks_exact(length).enumerate() {
            let product = |shift: isize| {
                let mirror = mirrors.get(place.checked_add_signed(shift)?)?;
                let sum: Complex32 = own.iter().zip(*mirror).map(|(a, b)| a * b).sum();
                Some(sum / (energy(own).sqrt() * energy(mirror).sqrt()).max(f32::MIN_POSITIVE))
            };
            let controls: Vec<_> = CONTROLS.into_iter().filter_map(product).collect();
            let chance = (energy(&controls) / controls.len() as f32)
                .max(1.0 / (SEGMENT_S * width_hz) as f32);
            let product = product(0)?;
            (total, sizes) = (total + product * product.norm(), sizes + product.norm_sqr());
            coherent =
                (coherent + (product.norm_sqr() / chance).min(COHERENT.0) - COHERENT.1).max(0.0);
            most = most.max(coherent);
        }
        // Fading turns the product every way, but FM's stays opposite.
        let is_opposite = -total.re > 0.7 * sizes;
        (most > COHERENT.2).then(|| Self {
            centre_hz: line_hz + f64::from(turning(&carrier).arg()) * rate_hz / TAU,
            is_angle_modulated: is_opposite,
        })
    }

    /// Where a frequency's mirror image is.
    pub fn mirror_hz(&self, hz: f64) -> f64 {
        2.0 * self.centre_hz - hz
    }
}
