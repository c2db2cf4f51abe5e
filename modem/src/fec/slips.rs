//! Keeps an interleaver's count when a stream loses or repeats whole symbols.
//!
//! No symbol clock can see such a slip, but the code can: every parity check that reaches across it
//! fails. A CUSUM test on the soft syndrome notices that and holds the stream. Each count of lost
//! symbols is then tried at each place, and the one that makes the checks hold again is adopted.
//! A signal too weak for its syndrome to show passes as it is.

use std::collections::VecDeque;
use std::ops::Range;

use super::ConvolutionalCode;
use super::parity::ParityChecks;
use crate::SettingError;
use crate::error::require;

/// How far a check is believed. One that holds then earns 0.64 nats, and one that fails costs 2.3.
const TRUST: f32 = 0.9;
/// Charged for every check, so that a dropout counts as doubt too.
const DOUBT_NATS: f32 = 0.08;
/// Evidence that the count is right, and the most that is remembered.
const LOCKED_NATS: f32 = 10.0;
const MOST_NATS: f32 = 25.0;
/// Failed checks that are worth a search.
const BROKEN_NATS: f32 = 12.0;
/// What its winner must earn for each check between searches, and its lead over every other count.
const WINNING_NATS: f32 = 0.17;
const LEAD_NATS: f32 = 5.0;
/// Charged for each symbol lost. Repeating data fits counts a whole repeat apart, and of those the
/// least is likeliest.
const LOST_NATS: f32 = 0.5;
/// A trial is given up once it has fallen this far, from the newest check backwards.
const HOPELESS_NATS: f32 = 9.0;
/// Bits whose expectations average this size are clear enough for checks to show.
const CLEAR: f32 = 0.8;
/// Symbols that are always held, since the first failed check may come after the slip.
const HELD_SYMBOLS: usize = 4;
/// Checks between searches, unless the interleaver is shorter, and how many searches are made.
const SEARCH_CHECKS: usize = 160;
const SEARCHES: usize = 5;
/// Symbols beside a slip that a trial may erase: it also upsets timing, tuning and cancelling.
const ERASED_SYMBOLS: [usize; 7] = [0, 1, 3, 8, 20, 45, 80];
/// The counts that fit best with one width of erasure are tried with all of them.
const FINALISTS: usize = 6;
/// Bits must somewhere average this size for any trial to win.
const LEAST_CLEAR: f32 = 0.7;
/// Trial places in each round of a search.
const PLACES: usize = 12;

/// Received symbols `start..end` are dropped, and as many erasures and `lost` more stand for them.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Slip {
    start: usize,
    end: usize,
    lost: isize,
}

impl Slip {
    fn erasures(&self) -> usize {
        (self.end - self.start).saturating_add_signed(self.lost)
    }
}

/// How the code's bits were sent.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Framing<'a> {
    /// The code.
    pub code: ConvolutionalCode,
    /// As given to [`Interleaver::forward`](super::Interleaver::forward).
    pub delays: &'a [usize],
    /// Which of the interleaved bits are sent, as a repeating pattern.
    pub pattern: &'a [bool],
    /// The bits that are sent at one time, and so are lost together.
    pub symbol_bits: usize,
}

impl<'a> Framing<'a> {
    /// A code whose every bit is sent.
    pub fn new(code: ConvolutionalCode, delays: &'a [usize], symbol_bits: usize) -> Self {
        Self { code, delays, pattern: &[true], symbol_bits }
    }
}

/// Puts erasures, the default item, where symbols were lost, and drops those that came twice.
pub struct SlipMender<T> {
    checks: ParityChecks,
    symbol_bits: usize,
    symbol_items: usize,
    most_lost: isize,
    search_symbols: usize,
    winning_nats: f32,
    /// The newest bits as expectations from −1 for a 1 to 1 for a 0, and the symbols before them.
    bits: Vec<f32>,
    forgotten: usize,
    /// The newest items, and the symbols before them.
    held: VecDeque<T>,
    released: usize,
    judged: usize,
    /// Evidence that the count is right, for each place at which the checks' cycle may begin.
    locks: Vec<f32>,
    /// The symbol at which the checks were last good, the doubt since, and what failed checks cost.
    onset: usize,
    doubt: f32,
    failures: f32,
    /// The places before the last slip at which it may really have been, and what it lost.
    mended: (Range<usize>, isize),
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// No check reaches back as far as the transmission's first symbols yet, or they fail.
    Opening,
    Locked,
    Unlocked,
}

impl<T: Copy + Default> SlipMender<T> {
    /// For `symbol_items` items to each symbol, and slips of up to `most_lost` symbols either way.
    pub fn new(
        framing: Framing,
        symbol_items: usize,
        most_lost: usize,
    ) -> Result<Self, SettingError> {
        let Framing { code, delays, pattern, symbol_bits } = framing;
        require((1..=256).contains(&symbol_bits) && symbol_items > 0, "symbol_bits", || {
            "must be 1 to 256".into()
        })?;
        let checks = ParityChecks::new(code, delays, pattern)?;
        let per_cycle = checks.ending_at.iter().map(Vec::len).sum::<usize>();
        let search_bits = (SEARCH_CHECKS * checks.cycle / per_cycle).min(checks.span + 16);
        // Where a symbol holds part of a cycle, the stream may begin anywhere in one.
        let alignments = if symbol_bits.is_multiple_of(checks.cycle) { 1 } else { checks.cycle };
        Ok(Self {
            symbol_bits,
            symbol_items,
            most_lost: most_lost.min(checks.span / symbol_bits / 3) as isize,
            search_symbols: search_bits.div_ceil(symbol_bits),
            winning_nats: WINNING_NATS * (search_bits * per_cycle / checks.cycle) as f32,
            checks,
            bits: Vec::new(),
            forgotten: 0,
            held: VecDeque::new(),
            released: 0,
            judged: 0,
            locks: vec![0.0; alignments],
            onset: 0,
            doubt: 0.0,
            failures: 0.0,
            mended: (0..0, 0),
            state: State::Opening,
        })
    }

    /// Takes items with the soft bits that they carry, and appends those that are settled.
    pub fn process(&mut self, items: &[T], soft: &[f32], output: &mut Vec<T>) {
        self.held.extend(items);
        // tanh(L / 2) to within 0.15.
        let expectation =
            |nats: &f32| if nats.is_nan() { 0.0 } else { (-0.3 * nats).clamp(-1.0, 1.0) };
        self.bits.extend(soft.iter().map(expectation));
        while self.judged < self.forgotten + self.bits.len() / self.symbol_bits {
            self.judge_next();
            let settled = match self.state {
                State::Opening => 0,
                State::Locked => self.onset.saturating_sub(HELD_SYMBOLS),
                State::Unlocked => self.judged.saturating_sub(HELD_SYMBOLS),
            };
            self.release(settled, output);
        }
        let spent = self.released.saturating_sub(self.forgotten + self.span_symbols());
        if spent > self.span_symbols() {
            self.bits.drain(..spent * self.symbol_bits);
            self.forgotten += spent;
        }
    }

    /// Gives what is held, and goes on afterwards. Failed checks in an opening still wait for their
    /// slip to show.
    pub fn catch_up(&mut self, output: &mut Vec<T>) {
        let is_broken = self.failures > BROKEN_NATS;
        if is_broken && self.state == State::Locked && self.mend() {
            self.settle(State::Locked);
        }
        if !is_broken || self.state != State::Opening {
            self.release(self.judged, output);
        }
    }

    fn release(&mut self, symbols: usize, output: &mut Vec<T>) {
        let count = symbols.saturating_sub(self.released) * self.symbol_items;
        output.extend(self.held.drain(..count.min(self.held.len())));
        self.released = self.released.max(symbols);
    }

    /// Ends a transmission and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<T>) {
        if self.state != State::Unlocked && self.failures > BROKEN_NATS {
            self.mend();
        }
        output.extend(self.held.drain(..));
        self.bits.clear();
        self.locks.fill(0.0);
        (self.forgotten, self.released, self.judged, self.mended) = (0, 0, 0, (0..0, 0));
        self.settle(State::Opening);
    }

    fn span_symbols(&self) -> usize {
        self.checks.span / self.symbol_bits + 1
    }

    fn alignment(&self) -> usize {
        crate::dsp::strongest(self.locks.iter().copied()).0
    }

    fn settle(&mut self, state: State) {
        (self.state, self.onset, self.doubt, self.failures) = (state, self.judged, 0.0, 0.0);
    }

    /// The log-odds of the checks that end in `symbol`, against chance, and how many there are.
    fn evidence(&self, symbol: usize, alignment: usize, bit: impl Fn(usize) -> f32) -> (f32, f32) {
        let (mut odds, mut nats, mut count) = (1.0, 0.0, 0.0);
        for end in
            (symbol * self.symbol_bits).max(self.checks.span)..(symbol + 1) * self.symbol_bits
        {
            for ages in &self.checks.ending_at[(end + alignment) % self.checks.cycle] {
                odds *= 1.0 + ages.iter().fold(TRUST, |product, age| product * bit(end - age));
                count += 1.0;
            }
            if !(1e-20..1e20).contains(&odds) {
                nats += f32::ln(std::mem::replace(&mut odds, 1.0));
            }
        }
        (nats + odds.ln(), count)
    }

    fn judge_next(&mut self) {
        let (first, believed) = (self.forgotten * self.symbol_bits, self.alignment());
        let mut best = (f32::MIN, 0.0);
        for alignment in 0..self.locks.len() {
            let found = self.evidence(self.judged, alignment, |bit| self.bits[bit - first]);
            let (nats, checks) = found;
            if self.state != State::Locked {
                let lock = &mut self.locks[alignment];
                *lock = (*lock + nats - DOUBT_NATS * checks).clamp(0.0, MOST_NATS);
            }
            if alignment == believed {
                best = found;
            }
        }
        let (nats, checks) = best;
        self.judged += 1;
        // The checks across an early slip are over before the opening is judged.
        let is_kept = self.state == State::Opening && self.failures > 2.0 * BROKEN_NATS;
        self.failures = (self.failures - if is_kept { 0.0 } else { nats }).max(0.0);
        let is_locked = self.locks[self.alignment()] > LOCKED_NATS;
        match self.state {
            State::Opening => self.open(is_locked),
            State::Unlocked if is_locked => self.settle(State::Locked),
            State::Unlocked => {}
            State::Locked => self.watch(DOUBT_NATS * checks - nats),
        }
    }

    /// A slip among the first symbols shows only later, and its place when the checks hold again.
    fn open(&mut self, is_locked: bool) {
        let (span, is_broken) = (self.span_symbols(), self.failures > 2.0 * BROKEN_NATS);
        if self.judged <= 2 * span {
            // The checks begin a span after the first clear symbols, which noise may have led.
            let bits = &self.bits[(self.judged - 1) * self.symbol_bits..][..self.symbol_bits];
            self.doubt = (self.doubt + bits.iter().map(|bit| CLEAR - bit.abs()).sum::<f32>())
                .clamp(-2.0 * MOST_NATS, 0.0);
            self.onset = if self.doubt == 0.0 { self.judged.min(span) } else { self.onset };
        }
        let first = if self.doubt <= -MOST_NATS { self.onset } else { 0 };
        // Before that, a steady tone and the delay's zeros would pass for a code word.
        if self.judged < first + span {
            self.locks.fill(0.0);
            return;
        }
        let longest = first + span + if is_broken { span + self.search_symbols } else { 0 };
        // The opening's repeating NULs also fit a count that is off by whole repeats.
        let is_proven = is_locked
            && (self.failures == 0.0 || is_broken)
            && self.judged > first + span + 2 * self.search_symbols / 3;
        if is_proven || self.judged > longest + 3 * self.search_symbols / 2 {
            let is_mended = is_broken && self.mend();
            self.settle(if is_locked || is_mended { State::Locked } else { State::Unlocked });
        }
    }

    fn watch(&mut self, doubt: f32) {
        self.doubt += doubt;
        let waited = self.judged - self.onset;
        let is_due = waited.is_multiple_of(self.search_symbols) && self.failures > BROKEN_NATS;
        if self.doubt <= 0.0 || is_due && self.mend() {
            self.settle(State::Locked);
        } else if waited >= SEARCHES * self.search_symbols {
            self.locks.fill(0.0);
            self.settle(State::Unlocked);
        }
    }

    /// Searches for a slip among the held symbols, and undoes it if there clearly was one.
    fn mend(&mut self) -> bool {
        let last = match self.state {
            // Checks hold again a span after a slip. Later places would fit too, being in none yet.
            State::Opening if self.locks[self.alignment()] > LOCKED_NATS => {
                (self.judged + HELD_SYMBOLS).saturating_sub(self.span_symbols())
            }
            State::Opening => self.judged,
            _ => self.onset + (self.judged - self.onset) / 3,
        };
        let places = self.released..last.min(self.judged);
        let alignments = match self.state {
            State::Opening => 0..self.locks.len(),
            _ => self.alignment()..self.alignment() + 1,
        };
        let counts = (-self.most_lost..=self.most_lost)
            .flat_map(|lost| alignments.clone().map(move |it| (lost, it)));
        let since_onset = &self.bits[(self.onset.max(self.released).min(self.judged)
            - self.forgotten)
            * self.symbol_bits..];
        let is_clear = |bits: &[f32]| {
            bits.iter().map(|it| it.abs()).sum::<f32>() > LEAST_CLEAR * bits.len() as f32
        };
        if !since_onset.rchunks(self.search_symbols * self.symbol_bits / 2).any(is_clear) {
            return false;
        }
        let ranked = |counts: Vec<(isize, usize)>, widths: &[usize]| {
            let trial = |(lost, alignment)| {
                Some((self.best(lost, alignment, places.clone(), widths)?, alignment))
            };
            let mut trials: Vec<_> = counts.into_iter().filter_map(trial).collect();
            trials.sort_by(|a, b| b.0.1.total_cmp(&a.0.1));
            trials
        };
        let rough = ranked(counts.collect(), &ERASED_SYMBOLS[2..3]);
        let finalists = rough.iter().take(FINALISTS).map(|it| (it.0.0.lost, it.1));
        let trials = ranked(finalists.collect(), &ERASED_SYMBOLS);
        let [((mut slip, nats), alignment), ((_, rival_nats), _), ..] = trials[..] else {
            return false;
        };
        // The checks before a slip hold with or without it, so it must earn its place after.
        let earned = self.score(slip, alignment, slip.start);
        if slip.lost == 0 || earned < self.winning_nats || nats < rival_nats + LEAD_NATS {
            return false;
        }
        // A slip that was placed too late shows again a span on, the other way round. Mending that
        // would misplace the same number of symbols, span after span.
        let origin = slip.start.saturating_sub(self.span_symbols().saturating_sub(HELD_SYMBOLS));
        if slip.lost == -self.mended.1 && self.mended.0.contains(&origin) {
            return false;
        }
        let mut stride = self.stride(&places);
        while stride > 1 {
            let nearer = slip.start.saturating_sub(stride).max(places.start)
                ..(slip.start + 2 * stride).min(places.end);
            stride = self.stride(&nearer).min(stride - 1);
            slip = self.best(slip.lost, alignment, nearer, &ERASED_SYMBOLS).map_or(slip, |it| it.0);
        }
        self.mended = (places.start..slip.start, slip.lost);
        let within =
            |first: usize, width: usize| (slip.start - first) * width..(slip.end - first) * width;
        let erased = vec![0.0; slip.erasures() * self.symbol_bits];
        self.bits.splice(within(self.forgotten, self.symbol_bits), erased);
        let mut items = Vec::from(std::mem::take(&mut self.held));
        let erased = vec![T::default(); slip.erasures() * self.symbol_items];
        items.splice(within(self.released, self.symbol_items), erased);
        (self.held, self.judged) = (items.into(), self.judged.saturating_add_signed(slip.lost));
        self.locks.fill(0.0);
        self.locks[alignment] = MOST_NATS;
        true
    }

    /// The distance between trial places. A short interleaver has few checks across a slip, and a
    /// wide erasure would leave none.
    fn stride(&self, places: &Range<usize>) -> usize {
        places.len().div_ceil(PLACES).min(self.span_symbols() / PLACES).max(1)
    }

    /// The likeliest slip of `lost` symbols at about one of `places`. The symbols around a slip are
    /// often wrong too, so each trial also erases a few.
    fn best(
        &self,
        lost: isize,
        alignment: usize,
        places: Range<usize>,
        widths: &[usize],
    ) -> Option<(Slip, f32)> {
        let stride = self.stride(&places);
        let widths = widths
            .iter()
            .filter(|&it| 2 * it <= (self.judged - places.start).min(self.span_symbols() / 2));
        let slips = widths.flat_map(|width| {
            let length = stride + width + (-lost).max(0) as usize;
            places.clone().step_by(stride).map(move |start| Slip {
                start,
                end: start + length,
                lost,
            })
        });
        let scored = slips.filter(|it| it.end < self.judged).map(|it| {
            (it, self.score(it, alignment, self.released) - LOST_NATS * lost.abs() as f32)
        });
        scored.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The log-odds of the checks from symbol `from` on, once `slip` is undone.
    fn score(&self, slip: Slip, alignment: usize, from: usize) -> f32 {
        let (width, first) = (self.symbol_bits, self.forgotten * self.symbol_bits);
        let (gap, resumed) = (slip.start * width, (slip.start + slip.erasures()) * width);
        let bit = |place: usize| match place {
            _ if place < gap => self.bits[place - first],
            _ if place < resumed => 0.0,
            _ => self.bits[place - resumed + slip.end * width - first],
        };
        let (mut nats, mut highest) = (0.0, 0.0f32);
        for symbol in (from..self.judged.saturating_add_signed(slip.lost)).rev() {
            nats += self.evidence(symbol, alignment, bit).0;
            highest = highest.max(nats);
            if nats < 0.5 * highest - HOPELESS_NATS {
                break;
            }
        }
        nats
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fec::parity::tests::sent;

    /// Slips `lost` symbols at `place`, and gives how many bits come out wrong and erased.
    fn mended(framing: Framing, place: usize, lost: isize) -> (usize, usize) {
        let bits = sent(framing.code, framing.delays, framing.pattern, 9000);
        let width = framing.symbol_bits;
        let soft: Vec<_> = bits[..bits.len() / width * width]
            .iter()
            .map(|&bit| if bit { 8.0 } else { -8.0 })
            .collect();
        let heard =
            [&soft[..place * width], &soft[place.saturating_add_signed(lost) * width..]].concat();
        let (mut mender, mut output) = (SlipMender::new(framing, width, 20).unwrap(), Vec::new());
        heard.chunks(50).for_each(|part| mender.process(part, part, &mut output));
        mender.flush(&mut output);
        assert_eq!(output.len(), soft.len(), "{framing:?} at {place} by {lost}");
        let count =
            |test: fn(f32) -> bool| output.iter().zip(&soft).filter(|(a, b)| test(*a * *b)).count();
        (count(|product| product < 0.0), count(|product| product == 0.0))
    }

    #[test]
    fn lost_and_repeated_symbols_become_a_few_erasures() {
        let punctured = Framing {
            pattern: &[true, true, true, false],
            ..Framing::new(ConvolutionalCode::K11, &[2400, 0], 24)
        };
        for framing in [
            Framing::new(ConvolutionalCode::K7, &[0, 10, 20, 30], 4),
            Framing::new(ConvolutionalCode::K15, &[0, 50, 100, 150], 4),
            Framing::new(ConvolutionalCode::K15, &[2000, 0], 8),
            Framing::new(ConvolutionalCode::K13, &[1800, 0], 9),
            punctured,
        ] {
            assert_eq!(mended(framing, 520, 0), (0, 0));
            // Too few checks reach across the opening of a short interleaver to show a slip in it.
            let early = (framing.delays.iter().any(|delay| *delay > 100)).then_some((25, 2));
            for (place, lost) in [(520, 1), (531, 3), (520, -2)].into_iter().chain(early) {
                let (wrong, erased) = mended(framing, place, lost);
                let most_erased = (lost.max(0) as usize + 4) * framing.symbol_bits;
                assert!(
                    wrong <= framing.symbol_bits && erased <= most_erased,
                    "{framing:?} {place}: {wrong} {erased}"
                );
            }
        }
    }
}
