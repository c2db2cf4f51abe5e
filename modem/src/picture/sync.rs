//! Listens for a steady tone that rises out of silence, by an energy detector on short spectra, and
//! for the header before it.

use std::collections::VecDeque;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::{CallSign, Format, LEAD_IN_SYMBOLS, SYNC_WIDTHS, header};
use crate::Complex32;
use crate::dsp::{Mixer, strongest};
use crate::thor::ThorMode;

/// One spectrum is taken in this many symbols, which keeps the search cheap.
const STRIDE_SYMBOLS: usize = 2;
/// The tone must be in all of this many spectra: the first half of it.
const TONE_SPECTRA: usize = 5;
/// The ages of the spectra that are then within the silence.
const SILENT_SPECTRA: std::ops::Range<usize> = 7..13;
/// How far the tone must stand above the silence.
const RISE: f32 = 4.0;
/// The least share of the power gained since the silence that must be in the tone.
const LEAST_SHARE: f32 = 0.1;
/// The least share of all the power, which leaves room for a neighbour 17 dB stronger.
const FAINTEST_SHARE: f32 = 0.02;
/// The least ratio of the tone's amplitudes in a weak and a strong symbol.
const STEADINESS: f32 = 0.45;
/// Overlapping windows in each symbol, in which that is judged.
const WINDOWS: usize = 4;
/// New tones tried at once. In a wide mode on audio, the tone's mirror image is one of them.
const CANDIDATES: usize = 3;
/// When the tone is found, the text ended at least this long ago.
const QUIET_SYMBOLS: usize = LEAD_IN_SYMBOLS + STRIDE_SYMBOLS * (TONE_SPECTRA - 1);
/// Holds the header, the longest flush that fldigi sends, the silence and the tone.
const HEADER_SYMBOLS: usize = 360;
/// What is kept to find an avatar's call sign in: 1024 symbols in most modes.
const HISTORY_SAMPLES: usize = 1 << 16;

/// A picture is about to begin: its sync tone has a few symbols still to run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Announcement {
    /// What the header named.
    pub format: Format,
    /// The signal's centre in the input, as the sync tone gives it.
    pub offset_hz: f64,
    /// Whether the tone is above the centre, as it is when heard on the other sideband.
    pub is_mirrored: bool,
    /// The text ended at least this long ago.
    pub quiet_s: f64,
    /// Whose avatar it is, if the text before it says.
    pub sender: Option<CallSign>,
}

/// Finds pictures in baseband at [`ThorMode::baseband_rate_hz`], without delay.
pub struct SyncFinder {
    mode: ThorMode,
    reverse: bool,
    symbol_samples: usize,
    /// The upper halves of the samples' floats, which halves the memory and is good to 45 dB.
    history: VecDeque<[u16; 2]>,
    history_samples: usize,
    received: u64,
    fft: Arc<dyn Fft<f32>>,
    window: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// The power in each pair of neighbouring bins, and in all of them; the newest first.
    spectra: VecDeque<(Vec<f32>, f32)>,
    least: Vec<f32>,
}

impl SyncFinder {
    /// With `reverse`, the text's tones are mirrored. The picture may be either way up regardless.
    pub fn new(mode: &ThorMode, reverse: bool) -> Self {
        let symbol_samples = (mode.baseband_rate_hz() / mode.baud()).round() as usize;
        let fft = FftPlanner::new().plan_fft_forward(symbol_samples);
        let history_samples = HISTORY_SAMPLES.max(HEADER_SYMBOLS * symbol_samples);
        Self {
            mode: *mode,
            reverse,
            symbol_samples,
            history: VecDeque::with_capacity(history_samples),
            history_samples,
            received: 0,
            window: Vec::new(),
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
            spectra: VecDeque::new(),
            least: Vec::new(),
        }
    }

    /// Takes the next samples. Each picture comes with the count of samples up to its discovery.
    pub fn process(&mut self, mut input: &[Complex32], emit: &mut impl FnMut(u64, Announcement)) {
        let stride = STRIDE_SYMBOLS * self.symbol_samples;
        while !input.is_empty() {
            let place = (self.received % stride as u64) as usize;
            let (now, later) = input.split_at(input.len().min(stride - place));
            input = later;
            let excess = (self.history.len() + now.len()).saturating_sub(self.history_samples);
            self.history.drain(..excess);
            self.history
                .extend(now.iter().map(|x| [x.re, x.im].map(|v| (v.to_bits() >> 16) as u16)));
            let skipped = (stride - self.symbol_samples).saturating_sub(place);
            self.window.extend_from_slice(now.get(skipped..).unwrap_or_default());
            self.received += now.len() as u64;
            if place + now.len() == stride
                && let Some(announcement) = self.listen()
            {
                self.history.clear();
                self.spectra.clear();
                emit(self.received, announcement);
            }
        }
    }

    /// Takes the next spectrum, and tries each new tone for a header.
    fn listen(&mut self) -> Option<Announcement> {
        self.fft.process_with_scratch(&mut self.window, &mut self.scratch);
        self.window.push(self.window[0]);
        let is_full = self.spectra.len() == SILENT_SPECTRA.end;
        let (mut pairs, _) = is_full.then(|| self.spectra.pop_back()).flatten().unwrap_or_default();
        pairs.clear();
        let neighbours = self.window.iter().zip(&self.window[1..]);
        pairs.extend(neighbours.map(|(lower, upper)| lower.norm_sqr() + upper.norm_sqr()));
        self.window.clear();
        self.least.clone_from(&pairs);
        let total = pairs.iter().sum::<f32>() / 2.0;
        self.spectra.push_front((pairs, total));
        is_full.then_some(())?;

        // The oldest spectrum may hold only the start of each tone, so it only says when to look.
        for (pairs, _) in self.spectra.range(1..TONE_SPECTRA - 1) {
            self.least.iter_mut().zip(pairs).for_each(|(least, power)| *least = least.min(*power));
        }
        for (pairs, _) in self.spectra.range(SILENT_SPECTRA) {
            let weight = RISE / SILENT_SPECTRA.len() as f32;
            self.least.iter_mut().zip(pairs).for_each(|(least, power)| *least -= weight * power);
        }
        let mean_total = |ages: std::ops::Range<usize>| {
            self.spectra.range(ages.clone()).map(|it| it.1).sum::<f32>() / ages.len() as f32
        };
        let gained = mean_total(0..TONE_SPECTRA) - mean_total(SILENT_SPECTRA);
        // Leakage from the text's tones can rise too, but it is nothing beside them.
        let floor = (LEAST_SHARE * gained).max(FAINTEST_SHARE * mean_total(0..TONE_SPECTRA));
        let is_strong = |bin: usize, ages: usize| {
            let is_weak = |age: &usize| self.spectra[*age].0[bin] <= floor;
            // It may fade for a moment, but the oldest spectrum must show that it had begun.
            (0..ages).filter(is_weak).count() <= 1
                && !(TONE_SPECTRA - 1..ages).any(|it| is_weak(&it))
        };
        let (mut bins, mut is_due) = (Vec::new(), false);
        for _ in 0..CANDIDATES {
            let (bin, excess) = strongest(self.least.iter().copied());
            if excess <= 0.0 {
                break;
            }
            bins.extend(is_strong(bin, TONE_SPECTRA - 1).then_some(bin));
            // A tone that is much of the power, and has added none, only took another's place.
            let (power, total) = (self.spectra[0].0[bin], self.spectra[0].1);
            let follows_text = power > 0.3 * total && gained < 0.3 * power;
            is_due |= is_strong(bin, TONE_SPECTRA) && !follows_text;
            let all = self.least.len();
            (bin + all - 2..=bin + all + 2).for_each(|near| self.least[near % all] = 0.0);
        }
        is_due.then_some(())?;
        // The code can read a header even half a band off, so the likeliest tone must go first.
        let mistuning_hz = |tone_hz: &f64| self.offset_hz(*tone_hz).abs();
        let mut tones_hz: Vec<_> = bins.into_iter().map(|bin| self.tone_hz(bin)).collect();
        tones_hz.sort_by(|a, b| mistuning_hz(a).total_cmp(&mistuning_hz(b)));
        tones_hz.into_iter().find_map(|tone_hz| self.announce(tone_hz))
    }

    /// The signal's centre. Mistuning is less than the tone's distance from it, so its side tells.
    fn offset_hz(&self, tone_hz: f64) -> f64 {
        tone_hz + SYNC_WIDTHS * self.mode.width_hz() * tone_hz.signum()
    }

    /// The last `symbols` but for the last `skipped`, with `offset_hz` brought to 0 Hz.
    fn recall(&self, symbols: usize, skipped: usize, offset_hz: f64) -> Vec<Complex32> {
        let back = |count: usize| self.history.len().saturating_sub(count * self.symbol_samples);
        let float = |half: u16| f32::from_bits(u32::from(half) << 16);
        let kept = self.history.range(back(symbols)..back(skipped));
        let samples: Vec<_> = kept.map(|&[re, im]| Complex32::new(float(re), float(im))).collect();
        let mut tuned = Vec::new();
        Mixer::new(-offset_hz / self.mode.baseband_rate_hz()).mix(&samples, &mut tuned);
        tuned
    }

    fn tone_hz(&self, bin: usize) -> f64 {
        let power = |freq_hz: f64| {
            let tone = self.recall(QUIET_SYMBOLS - LEAD_IN_SYMBOLS, 0, freq_hz);
            tone.iter().sum::<Complex32>().norm_sqr()
        };
        let wrapped = if 2 * bin >= self.symbol_samples { self.symbol_samples } else { 0 };
        let between_hz = (bin as f64 - wrapped as f64 + 0.5) * self.mode.baud();
        [1.0 / 12.0, 1.0 / 200.0].into_iter().fold(between_hz, |middle_hz, step_bins| {
            let trial_hz = |n: usize| middle_hz + (n as f64 - 14.0) * step_bins * self.mode.baud();
            trial_hz(strongest((0..=28).map(|n| power(trial_hz(n)))).0)
        })
    }

    /// Text can pass for a tone in every second symbol, but never sends one twice in a row.
    fn is_steady(&self, tone_hz: f64) -> bool {
        let tone = self.recall(QUIET_SYMBOLS - LEAD_IN_SYMBOLS, 0, tone_hz);
        let size = |symbol: &[Complex32]| symbol.iter().sum::<Complex32>().norm();
        // Windows that straddle two symbols would see half of such a tone in each.
        let windows = tone.windows(self.symbol_samples).step_by(self.symbol_samples / WINDOWS);
        let mut sizes: Vec<_> = windows.map(size).collect();
        // A tone that fades is far from steady, but has no lone strong symbol, and a lone weak one
        // only where it passes through nothing.
        let runs =
            || sizes.windows(2 * WINDOWS + 1).map(|it| (it[0], it[WINDOWS], it[2 * WINDOWS]));
        let dips = runs().filter(|(before, size, after)| *size < STEADINESS * before.min(*after));
        let mut peaks =
            runs().filter(|(before, size, after)| STEADINESS * size > before.max(*after));
        if runs().len() > 0 && dips.count() <= WINDOWS && peaks.next().is_none() {
            return true;
        }
        sizes.sort_by(f32::total_cmp);
        // A crash may spoil one symbol either way.
        let spared = sizes.len() / 7;
        sizes.get(spared).is_some_and(|&weak| weak > STEADINESS * sizes[sizes.len() - 1 - spared])
    }

    fn announce(&self, tone_hz: f64) -> Option<Announcement> {
        self.is_steady(tone_hz).then_some(())?;
        let offset_hz = self.offset_hz(tone_hz);
        let read = |symbols| {
            let samples = self.recall(symbols, QUIET_SYMBOLS, offset_hz);
            header::read_text(&self.mode, self.reverse, &samples)
        };
        let (_, format) = header::find(&read(HEADER_SYMBOLS)?)?;
        let sender = || {
            let text = read(self.history_samples / self.symbol_samples)?;
            let before = &text[..header::find(&text)?.0];
            // What precedes the opening is another station's.
            let own = before.rsplit(|&byte| byte == crate::text::STX).next()?;
            CallSign::of_sender(&String::from_utf8_lossy(own))
        };
        Some(Announcement {
            format,
            offset_hz,
            is_mirrored: tone_hz > 0.0,
            quiet_s: QUIET_SYMBOLS as f64 / self.mode.baud(),
            sender: (format == Format::AVATAR).then(sender).flatten(),
        })
    }
}
