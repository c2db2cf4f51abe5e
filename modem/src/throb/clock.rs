//! Feed-forward symbol timing after Oerder and Meyr: where the two strongest tones, seen through the pulse, hold the most energy.

use std::collections::VecDeque;
use std::f32::consts::TAU;

use super::{BASEBAND_TONES, ThrobMode};
use crate::Complex32;
use crate::dsp::{Layout, Spectrum, Timeline, Urgency, Whitener, median, phasor, triangle};

/// The most tones that the search can span.
pub(super) const MOST_BINS: usize = 27;
const TIMES: usize = 6;
/// Symbols averaged on either side.
const REACH: usize = 8;
/// While tones have this multiple of the noise, it looks only so many symbols ahead.
const AMPLE: (f32, usize) = (40.0, 2);
/// The least ripple, over the mean, of a signal keyed at this rate. Text has 0.3 and idles 0.15.
const KEYED_RIPPLE: f32 = 0.09;
/// A period with a greater share is where a signal begins or ends, which says nothing of its timing.
const MOST_RIPPLE: f32 = 0.3;
/// The share of a tone's power that drift, fading or an echo may put into its change; and noise
/// below these shares of the strongest tone shows neither a slope nor interference that matters.
const OWN_CHANGE: f32 = 0.2;
const NEGLIGIBLE: (f32, f32) = (5e-4, 0.025);
/// The most that one symbol may be moved, in symbols.
const MOST_SLEW: f64 = 0.2;

/// One symbol's correlations with every tone of the search range, lowest first.
pub(super) struct WideSymbol {
    pub(super) sample: u64,
    pub(super) is_keyed: bool,
    /// By how many tones an AFC had shifted the input down.
    pub(super) shift_tones: f64,
    /// Each tone's power in the difference between the symbol's halves, which the pulse leaves empty.
    pub(super) changes: [f32; MOST_BINS],
    /// The same without what the signal itself may have left in it.
    pub(super) noises: [f32; MOST_BINS],
    /// By how much each bin has been turned down for interference; and a weight that is 1 in the
    /// signal's band, and less outside.
    pub(super) gains: [f32; MOST_BINS],
    pub(super) focus: [f32; MOST_BINS],
    /// Their phases refer to a clock that runs at the nominal rate, whatever the timing does.
    pub(super) correlations: [Complex32; MOST_BINS],
}

/// The places of the two greatest powers, the greater first.
pub(super) fn strongest_two(powers: impl Iterator<Item = f32>) -> [(usize, f32); 2] {
    powers.enumerate().fold([(0, 0.0); 2], |[first, second], next| {
        if next.1 > first.1 {
            [next, first]
        } else if next.1 > second.1 {
            [first, next]
        } else {
            [first, second]
        }
    })
}

pub(super) struct SymbolClock {
    length: f64,
    bins: usize,
    reverse: bool,
    /// The pulse, and an odd function of the same energy and as smooth.
    pulse: Vec<f32>,
    slope: Vec<f32>,
    shaped: Vec<Complex32>,
    samples: Timeline<Complex32>,
    spectrum: Spectrum,
    whitener: Whitener,
    /// From which sample on an AFC has shifted the input by how many tones.
    shifts: VecDeque<(usize, f64)>,
    /// For every `length` samples: the ripple of the energy, and its mean.
    ripples: Timeline<(Complex32, f32)>,
    next_start: f64,
    symbols: u64,
    /// How many symbols in a row have been so strong.
    ample_symbols: usize,
}

impl SymbolClock {
    pub(super) fn new(mode: &ThrobMode, bins: usize, reverse: bool) -> Self {
        let length = mode.baseband_rate_hz() / mode.baud();
        let pulse: Vec<_> =
            (0..length as usize).map(|n| mode.pulse(n as f64 / length) as f32).collect();
        let odd = || pulse.iter().zip(0..).map(|(gain, n)| gain * (0.5 - n as f32 / length as f32));
        let energy = |gain: f32| gain * gain;
        let scale = (pulse.iter().copied().map(energy).sum::<f32>()
            / odd().map(energy).sum::<f32>())
        .sqrt();
        Self {
            length,
            bins,
            reverse,
            slope: odd().map(|gain| gain * scale).collect(),
            pulse,
            shaped: Vec::new(),
            samples: Timeline::default(),
            spectrum: Spectrum::new(BASEBAND_TONES, -(bins as isize) / 2),
            whitener: Whitener::new(Layout {
                searched: bins,
                bins_per_tone: 1,
                tones: mode.tones(),
                at_once: 2,
            }),
            shifts: [(0, 0.0)].into(),
            ripples: Timeline::default(),
            next_start: 0.0,
            symbols: 0,
            ample_symbols: 0,
        }
    }

    pub(super) fn extend(&mut self, input: &[Complex32]) {
        self.samples.tail().extend(input.iter().map(|x| if self.reverse { x.conj() } else { *x }));
    }

    /// From the next sample on, the input has been shifted down by this many tones.
    pub(super) fn retune(&mut self, tones: f64) {
        self.shifts.push_back((self.samples.end(), if self.reverse { -tones } else { tones }));
    }

    /// The next symbol, once enough is known of those after it.
    pub(super) fn pop(&mut self, urgency: Urgency) -> Option<WideSymbol> {
        let period = (self.next_start / self.length) as usize;
        let reach = if self.ample_symbols > REACH / 2 { AMPLE.1 } else { REACH };
        while self.ripples.end() <= period + reach && self.measure_ripple().is_some() {}
        let symbols = (self.samples.end() as f64 - self.next_start) / self.length;
        let has_enough = match urgency {
            Urgency::Usual => self.ripples.end() > period + reach,
            Urgency::Lull => symbols > 1.0 + MOST_SLEW,
            Urgency::End => symbols > 0.5,
        };
        has_enough.then_some(())?;
        let (ripples, centre) = self.ripples.around(period, REACH);
        let (mut ripple, mut mean) = (Complex32::ZERO, 0.0);
        for (place, measured) in ripples.iter().enumerate() {
            ripple += measured.0 * triangle(place, centre, REACH);
            mean += measured.1 * triangle(place, centre, REACH);
        }
        let error = f64::from(ripple.arg() / TAU) - self.next_start / self.length;
        let limit = if self.symbols == 0 { 0.5 } else { MOST_SLEW };
        let start = self.next_start + (error - error.round()).clamp(-limit, limit) * self.length;
        let sample = start.round().max(0.0) as usize;
        let mut correlations = self.correlate(sample, false);
        let mut changes = self.correlate(sample, true).map(|z| z.norm_sqr());
        let powers = correlations.map(|z| z.norm_sqr());
        let [(_, strongest), _] =
            strongest_two(powers.iter().zip(self.whitener.focused()).map(|(a, b)| a * b));
        let is_ample = strongest > AMPLE.0 * median(changes[..self.bins].iter().copied());
        self.ample_symbols = if is_ample { self.ample_symbols + 1 } else { 0 };
        let mut noises =
            self.noises(&powers, &changes).map(|noise| noise + NEGLIGIBLE.0 * strongest);
        self.whitener.learn(&powers[..self.bins], Some(&noises[..self.bins]));
        let mut focus = [0.0; MOST_BINS];
        for (bin, slope) in self.whitener.slopes().iter().enumerate() {
            (changes[bin], focus[bin]) =
                (changes[bin] * slope, self.whitener.focused()[bin] / slope);
            (correlations[bin], noises[bin]) =
                (correlations[bin] * slope.sqrt(), noises[bin] * slope + NEGLIGIBLE.1 * strongest);
        }
        while self.shifts.get(1).is_some_and(|next| next.0 <= sample + self.pulse.len() / 2) {
            self.shifts.pop_front();
        }
        let late_turns =
            (sample as f64 - self.symbols as f64 * self.length) / BASEBAND_TONES as f64;
        for (bin, correlation) in correlations.iter_mut().enumerate() {
            *correlation *= phasor(-late_turns * bin as f64);
        }
        (self.next_start, self.symbols) = (start + self.length, self.symbols + 1);
        // After a lull the symbols are ahead of the ripples.
        self.samples.forget_before(sample.min((self.ripples.end() as f64 * self.length) as usize));
        self.ripples.forget_before(period.saturating_sub(REACH));
        let is_keyed = 2.0 * ripple.norm() > KEYED_RIPPLE * mean;
        let (sample, shift_tones, gains) = (sample as u64, self.shifts[0].1, [1.0; MOST_BINS]);
        Some(WideSymbol {
            sample,
            is_keyed,
            shift_tones,
            changes,
            noises,
            gains,
            focus,
            correlations,
        })
    }

    fn noises(&self, powers: &[f32; MOST_BINS], changes: &[f32; MOST_BINS]) -> [f32; MOST_BINS] {
        let usual = median(changes[..self.bins].iter().copied());
        std::array::from_fn(|bin| {
            (changes[bin] - OWN_CHANGE * powers[bin]).max(changes[bin].min(usual))
        })
    }

    /// What the stream's end cuts off counts as silence.
    fn correlate(&mut self, start: usize, is_odd: bool) -> [Complex32; MOST_BINS] {
        let window = if is_odd { &self.slope } else { &self.pulse };
        let length = self.pulse.len().min(self.samples.end().saturating_sub(start));
        let samples = self.samples.get(start, length).unwrap_or_default();
        self.shaped.clear();
        self.shaped.extend(samples.iter().zip(window).map(|(sample, gain)| sample * gain));
        let mut correlations = [Complex32::ZERO; MOST_BINS];
        self.spectrum.correlate(&self.shaped, &mut correlations[..self.bins]);
        correlations
    }

    fn measure_ripple(&mut self) -> Option<()> {
        let period = self.ripples.end() as f64;
        ((period + 2.0) * self.length < self.samples.end() as f64).then_some(())?;
        let (mut ripple, mut sum, mut total) = (Complex32::ZERO, 0.0, f32::MIN_POSITIVE);
        for time in (0..TIMES).map(|time| time as f64 / TIMES as f64) {
            let correlations =
                self.correlate(((period + time) * self.length).round() as usize, false);
            let powers = &correlations.map(|z| z.norm_sqr())[..self.bins];
            let whitened =
                || powers.iter().zip(self.whitener.focused()).map(|(it, weight)| it * weight);
            let [first, second] = strongest_two(whitened());
            ripple += phasor(time) * (first.1 + second.1);
            sum += first.1 + second.1;
            total += whitened().sum::<f32>();
        }
        let bounded = ripple * (MOST_RIPPLE * sum / ripple.norm().max(f32::MIN_POSITIVE)).min(1.0);
        self.ripples.tail().push((bounded / total, sum / total));
        Some(())
    }
}
