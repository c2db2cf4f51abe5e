//! Receiving a signal whose lowest carrier is half a symbol rate from 0 Hz.
//!
//! A default fldigi puts OFDM 3500 there. The two lowest carriers then overlap their own mirror
//! images, one symbol rate apart. The images are treated as further carriers with unknown data, and
//! the two carriers get longer filters that are blind to them.

use std::f64::consts::PI;

use super::OfdmMode;
use crate::Complex32;
use crate::dsp::{hann, median, phasor};

/// Periods that a filter reaches beyond the pulse, on either side.
pub(super) const EXTRA_PERIODS: usize = 3;
/// Noise assumed against a pulse's energy, which limits how much the filters amplify it.
const NOISE: f32 = 0.005;
const ROUNDS: usize = 60;
/// The lowest carrier that is clear of the images and their neighbour.
const FIRST_CLEAR: usize = 3;

/// Separates the carriers that overlap their images.
pub(super) struct Unfolder {
    length: usize,
    filters: Vec<Vec<Complex32>>,
    /// The pulse of each clear carrier.
    pulses: Vec<Vec<Complex32>>,
}

impl Unfolder {
    /// None unless images reach the lowest carriers.
    pub(super) fn new(mode: &OfdmMode, audio_centre_hz: f64) -> Option<Self> {
        let length = mode.baseband_samples();
        let pulse = |carrier: usize| {
            let turns = mode.carrier_hz(carrier) / mode.baseband_rate_hz();
            let turned = |(n, gain): (usize, f32)| phasor(turns * n as f64) * gain;
            hann(2 * length).into_iter().enumerate().map(turned).collect()
        };
        let filters = filters(mode, audio_centre_hz)?;
        Some(Self { length, filters, pulses: (FIRST_CLEAR..mode.carriers).map(pulse).collect() })
    }

    /// How many carriers it separates.
    pub(super) fn carriers(&self) -> usize {
        self.filters.len()
    }

    /// `samples` reach `EXTRA_PERIODS` + 2 periods to either side of the symbol.
    pub(super) fn separate(&self, samples: &[Complex32], carriers: &mut [Complex32]) {
        let levelled = self.levelled(samples);
        for (carrier, filter) in carriers.iter_mut().zip(&self.filters) {
            *carrier = inner(&levelled, filter);
        }
    }

    /// All but the outermost periods, without fldigi's changes of gain, which the filters would
    /// amplify like noise. The clear carriers' phases tell what each period should hold.
    fn levelled(&self, samples: &[Complex32]) -> Vec<Complex32> {
        let mut expected = vec![Complex32::ZERO; samples.len()];
        for (symbol, window) in samples.windows(2 * self.length).step_by(self.length).enumerate() {
            for pulse in &self.pulses {
                let heard = inner(window, pulse);
                let phase = heard / heard.norm_sqr().sqrt().max(f32::MIN_POSITIVE);
                let sums = expected[symbol * self.length..].iter_mut();
                sums.zip(pulse).for_each(|(sum, sample)| *sum += phase * sample);
            }
        }
        let inside = samples.chunks(self.length).zip(expected.chunks(self.length)).skip(1);
        let gain =
            |(heard, expected)| (heard, inner(heard, expected).re / inner(expected, expected).re);
        let periods: Vec<_> = inside.take(2 * EXTRA_PERIODS + 2).map(gain).collect();
        let usual = median(periods.iter().map(|it| it.1));
        let level = |(heard, gain): &(&[Complex32], f32)| {
            // Anything beyond fldigi's range is a signal's edge, or silence.
            let scale = Some(usual / gain).filter(|it| (0.4..2.5).contains(it)).unwrap_or(1.0);
            heard.iter().map(|sample| sample * scale).collect::<Vec<_>>()
        };
        periods.iter().flat_map(level).collect()
    }
}

/// The filters for the lowest carriers, centred on a symbol, if images reach those carriers.
fn filters(mode: &OfdmMode, audio_centre_hz: f64) -> Option<Vec<Vec<Complex32>>> {
    let (baud, lowest_hz) = (mode.baud(), audio_centre_hz + mode.carrier_hz(0));
    if (lowest_hz.abs() - baud / 2.0).abs() > baud / 8.0 {
        return None;
    }
    let centre_hz = (baud / 2.0).copysign(lowest_hz) - mode.carrier_hz(0);
    let own = (0..3).map(|carrier| mode.carrier_hz(carrier));
    let mirrored = (0..3).map(|carrier| -2.0 * centre_hz - mode.carrier_hz(carrier));
    let length = mode.baseband_samples();
    let symbols = 2 * EXTRA_PERIODS + 3;
    // The outermost pulses lie half outside the filter, but still disturb it.
    let pulse = |hz: f64, symbol: usize| -> Vec<Complex32> {
        let sample = |n: usize| {
            let periods = n as f64 / length as f64 - symbol as f64;
            let from_middle = n as f64 / length as f64 - (EXTRA_PERIODS + 1) as f64;
            let gain = if periods.abs() < 1.0 { 0.5 + 0.5 * (PI * periods).cos() } else { 0.0 };
            phasor(hz / baud * from_middle) * gain as f32
        };
        (0..(symbols - 1) * length).map(sample).collect()
    };
    let pulses: Vec<_> = own
        .chain(mirrored)
        .flat_map(|hz| (0..symbols).map(move |s| (hz, s)))
        .map(|(hz, s)| pulse(hz, s))
        .collect();
    let filter = |carrier| blind_to_others(&pulses, carrier * symbols..(carrier + 1) * symbols);
    Some((0..2).map(filter).collect())
}

fn inner(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    a.iter().zip(b).map(|(a, b)| a * b.conj()).sum()
}

/// A filter that answers the pulses in `own` as their middle one would, and no others at all. It
/// is found by Kaczmarz's method: meeting each of those conditions in turn, over and over.
fn blind_to_others(pulses: &[Vec<Complex32>], own: std::ops::Range<usize>) -> Vec<Complex32> {
    let matched = &pulses[(own.start + own.end) / 2];
    let slack = NOISE * inner(matched, matched).re;
    let wanted =
        |index| if own.contains(&index) { inner(matched, &pulses[index]) } else { Complex32::ZERO };
    let mut conditions: Vec<_> = (0..pulses.len())
        .map(|i| (wanted(i), inner(&pulses[i], &pulses[i]).re + slack, Complex32::ZERO))
        .collect();
    let mut filter = matched.clone();
    for _round in 0..ROUNDS {
        for (pulse, (wanted, energy, added)) in pulses.iter().zip(&mut conditions) {
            let change = (*wanted - inner(&filter, pulse) - *added * slack) / *energy;
            *added += change;
            filter.iter_mut().zip(pulse).for_each(|(tap, sample)| *tap += change * sample);
        }
    }
    filter
}
