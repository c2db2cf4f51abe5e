//! Receiving a signal whose lowest carrier is half a symbol rate from 0 Hz.
//!
//! A default fldigi puts OFDM 3500 there. The two lowest carriers then overlap their own mirror
//! images, one symbol rate apart. The images are treated as further carriers with unknown data, and
//! the two carriers get longer filters that are blind to them.

use std::f64::consts::PI;

use super::OfdmMode;
use crate::Complex32;
use crate::dsp::phasor;

/// Periods that a filter reaches beyond the pulse, on either side.
pub(super) const EXTRA_PERIODS: usize = 3;
/// Noise assumed against a pulse's energy, which limits how much the filters amplify it. fldigi's
/// changing gain alone makes this much.
const NOISE: f32 = 0.015;
const ROUNDS: usize = 60;

/// The filters for the lowest carriers, centred on a symbol, if images reach those carriers.
pub(super) fn filters(mode: &OfdmMode, audio_centre_hz: f64) -> Vec<Vec<Complex32>> {
    let (baud, lowest_hz) = (mode.baud(), audio_centre_hz + mode.carrier_hz(0));
    if (lowest_hz.abs() - baud / 2.0).abs() > baud / 8.0 {
        return Vec::new();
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
    (0..2)
        .map(|carrier| blind_to_others(&pulses, carrier * symbols..(carrier + 1) * symbols))
        .collect()
}

pub(super) fn inner(a: &[Complex32], b: &[Complex32]) -> Complex32 {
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
