//! From baseband whose tones are on the grid to one [`Tones`] per symbol of a confirmed signal.

use super::ThrobMode;
use super::clock::{MOST_BINS, SymbolClock, WideSymbol, strongest_two};
use super::tuning::{Scaled, Tuning};
use crate::dsp::{Timeline, median};
use crate::error::require;
use crate::fec::{Gate, Gated};
use crate::thor::{Detection, Report, Tones};
use crate::{Complex32, SNR_BANDWIDTH_HZ, SettingError};

/// Symbols on either side that signal and noise are measured over.
const REACH: usize = 4;
/// Noise in one symbol beyond this multiple of its neighbours' is a crash, and not chance.
const CRASH: f32 = 1.7;
/// The energy of a pair, over the noise, that is as likely signal as noise. Noise averages 6.5.
const EVEN_ENERGY: f32 = 12.0;
/// The most that one symbol counts either way, so that the gate needs five.
const MOST_NATS: f32 = 4.5;
/// This many empty symbols end a transmission.
const ENDING_SYMBOLS: f32 = 8.0;
/// What single or repeated tones may count between two different pairs: a carrier or Morse code
/// makes those too.
const PLAIN_NATS: f32 = 13.0;
/// The most that a pair may differ between the halves of its symbol, over its energy. A faster
/// mode's tones come and go within one symbol.
const STEADY: f32 = 0.22;
const INAUDIBLE: f32 = 1e-4;

struct Measured {
    symbol: WideSymbol,
    strongest: [(usize, f32); 2],
    noise: f32,
    unsteadiness: f32,
}

impl Measured {
    /// A pair's tones are about equal; a single tone leaves the second to noise.
    fn is_single(&self) -> bool {
        self.strongest[0].1 > 6.0 * self.strongest[1].1
    }

    /// The power of each tone of a pair like this one.
    fn tone_power(&self) -> f32 {
        let [(_, first), (_, second)] = self.strongest;
        if self.is_single() { first / 4.0 } else { (first + second) / 2.0 }
    }
}

/// Finds THROB symbols, tells them from noise and settles their tuning.
pub struct Detector {
    mode: ThrobMode,
    reverse: bool,
    bins: usize,
    clock: SymbolClock,
    measured: Timeline<Measured>,
    judged: usize,
    previous_pair: [usize; 2],
    plain_nats_left: f32,
    gate: Gate<Scaled, ()>,
    tuning: Tuning,
    position: u64,
}

impl Detector {
    /// A detector for input at [`ThrobMode::baseband_rate_hz`], mistuned by up to `search_hz`.
    pub fn new(mode: &ThrobMode, reverse: bool, search_hz: f64) -> Result<Self, SettingError> {
        let widest_hz = ((MOST_BINS - mode.tones()) / 2 - 1) as f64 * mode.spacing_hz();
        require((0.0..=widest_hz).contains(&search_hz), "search_hz", || {
            format!("{search_hz} Hz is not between 0 and {widest_hz} Hz, this mode's widest search")
        })?;
        let bins = mode.tones() + 2 * ((search_hz / mode.spacing_hz()).ceil() as usize + 1);
        Ok(Self {
            mode: *mode,
            reverse,
            bins,
            clock: SymbolClock::new(mode, bins, reverse),
            measured: Timeline::default(),
            judged: 0,
            previous_pair: [0; 2],
            plain_nats_left: PLAIN_NATS,
            gate: Gate::shutting_at(ENDING_SYMBOLS * MOST_NATS),
            tuning: Tuning::new(mode, bins),
            position: 0,
        })
    }

    /// Takes the next samples.
    pub fn process(&mut self, input: &[Complex32], emit: &mut impl FnMut(Detection)) {
        self.clock.extend(input);
        self.advance(false, emit);
    }

    /// Ends the stream: gives the symbols held for looking ahead.
    pub fn flush(&mut self, emit: &mut impl FnMut(Detection)) {
        self.advance(true, emit);
        let mut passed = Vec::new();
        self.gate.flush(&mut |item| passed.push(item));
        self.deliver(passed, emit);
    }

    /// No later [`Report`] is about a sample before this one.
    pub fn position(&self) -> u64 {
        self.position
    }

    fn advance(&mut self, is_last: bool, emit: &mut impl FnMut(Detection)) {
        while let Some(symbol) = self.clock.pop(is_last) {
            let strongest = strongest_two(&symbol.correlations);
            let total: f32 = symbol.correlations.iter().map(|z| z.norm_sqr()).sum();
            let others = (total - strongest[0].1 - strongest[1].1).max(1e-6 * total);
            let noise = others / (self.bins - 2) as f32;
            let changed: f32 = strongest.iter().map(|(bin, _)| symbol.changes[*bin]).sum();
            let unsteadiness =
                (changed - 2.0 * noise) / (strongest[0].1 + strongest[1].1).max(f32::MIN_POSITIVE);
            self.measured.tail().push(Measured { unsteadiness, symbol, strongest, noise });
            if self.measured.end() > self.judged + REACH {
                self.judge(emit);
            }
        }
        while is_last && self.judged < self.measured.end() {
            self.judge(emit);
        }
    }

    fn judge(&mut self, emit: &mut impl FnMut(Detection)) {
        self.measured.forget_before(self.judged.saturating_sub(REACH));
        let (around, centre) = self.measured.around(self.judged, REACH);
        self.judged += 1;
        let own = &around[centre];
        let usual_noise = median(around.iter().map(|it| it.noise));
        let noise = (if own.noise > CRASH * usual_noise { own.noise } else { usual_noise })
            .max(f32::MIN_POSITIVE);
        // Just outside a strong signal, noise need only be far weaker than it to be refused.
        let mut levels: Vec<_> = around.iter().map(Measured::tone_power).collect();
        levels.sort_by(|a, b| b.total_cmp(a));
        let sustained = levels.get(2).copied().unwrap_or(0.0);
        let even_energy = EVEN_ENERGY.max((0.08 * levels[0]).max(0.35 * sustained) / noise);
        let [(first_bin, first), (second_bin, second)] = own.strongest;
        let energy =
            if self.mode.is_x { (first + second).min(6.0 * second) } else { first + second };
        let mut evidence = (0.7 * (energy / noise - even_energy)).clamp(-MOST_NATS, MOST_NATS);
        let pair = [first_bin.min(second_bin), first_bin.max(second_bin)];
        // An RSID or another mode's signal leaves much in the other tones, where noise was little.
        let quietest = around.iter().map(|it| it.noise).fold(f32::MAX, f32::min);
        let is_impure = own.noise > 8.0 * quietest && own.noise * self.bins as f32 > 0.03 * energy;
        // What rings on in digital silence after a signal is not steady, but says nothing of it.
        let audible = around.iter().filter(|it| it.strongest[0].1 > INAUDIBLE * first);
        let is_steady =
            audible.map(|it| it.unsteadiness).sum::<f32>() < STEADY * around.len() as f32;
        // One tone at a time is another mode's way, and at this strength a pair's two are plainly equal.
        let singles = around
            .windows(2)
            .filter(|it| it[1].is_single() && it[0].strongest[0].0 != it[1].strongest[0].0);
        let is_uneven = energy > 40.0 * noise && (3.0 * second..20.0 * second).contains(&first);
        if singles.count() > REACH
            || is_uneven
            || !is_steady
            || is_impure
            || !own.symbol.is_keyed
            || pair[1] - pair[0] >= self.mode.tones() && !own.is_single()
        {
            evidence = evidence.min(-MOST_NATS / 2.0);
        }
        if evidence > 0.0 && (own.is_single() || pair == self.previous_pair) {
            evidence = evidence.min(self.plain_nats_left);
            self.plain_nats_left -= evidence;
        } else if evidence > 0.0 || self.gate.is_idle() {
            (self.previous_pair, self.plain_nats_left) = (pair, PLAIN_NATS);
        }

        let tone_power = median(around.iter().map(Measured::tone_power)) - usual_noise;
        // In a fade the symbol's own level is the better guide.
        let tone_power = tone_power.clamp(0.4 * own.tone_power(), 2.5 * own.tone_power());
        let scaled = Scaled {
            sample: own.symbol.sample,
            correlations: own.symbol.correlations.map(|z| z / noise.sqrt()),
            amplitude: (tone_power / noise).sqrt(),
        };
        let mut passed = Vec::new();
        self.gate.push(scaled, evidence, &mut |item| passed.push(item));
        self.deliver(passed, emit);
        if self.gate.is_idle() {
            self.position = scaled.sample;
        }
    }

    fn deliver(&mut self, passed: Vec<Gated<Scaled, ()>>, emit: &mut impl FnMut(Detection)) {
        for item in passed {
            let is_last = matches!(item, Gated::Shut);
            match item {
                Gated::Opened => emit(Detection::Start),
                Gated::Item(symbol) => self.tuning.push(symbol),
                Gated::Marker(()) | Gated::Shut => {}
            }
            while let Some((symbol, lowest)) = self.tuning.pop(is_last) {
                self.position = symbol.sample;
                let mut tones = Tones { amplitude: symbol.amplitude, ..Tones::default() };
                let count = self.mode.tones();
                tones.correlations[..count]
                    .copy_from_slice(&symbol.correlations[lowest..][..count]);
                emit(Detection::Report(self.report(&symbol, lowest)));
                emit(Detection::Symbol(tones));
            }
            if is_last {
                self.tuning.restart();
                emit(Detection::End);
            }
        }
    }

    fn report(&self, symbol: &Scaled, lowest: usize) -> Report {
        let offset_tones = lowest as f64 - ((self.bins - self.mode.tones()) / 2) as f64;
        let es_over_n0 = 2.0 * f64::from(symbol.amplitude).powi(2).max(0.1);
        Report {
            sample: symbol.sample,
            offset_hz: offset_tones
                * self.mode.spacing_hz()
                * if self.reverse { -1.0 } else { 1.0 },
            snr_db: 10.0 * (es_over_n0 * self.mode.baud() / SNR_BANDWIDTH_HZ).log10(),
        }
    }
}
