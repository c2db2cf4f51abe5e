//! IFK+ is one tone per symbol, on a grid, that never stays put and roams its whole band.
//!
//! Clear tones make a signal certain. Without enough of them, a likelihood ratio against noise and
//! the steps of the likelier tones can still make it worth a receiver.

use super::{Keying, TONES};
use crate::family::{Look, Probed, ToneReading};

const SPARE_TONES: usize = ToneReading::SPARE_TONES;
const BINS: usize = TONES + 2 * SPARE_TONES;
/// A tone's power over the mean of the others, and over the next strongest beyond its own skirt.
const CLEAR: (f32, f32) = (7.5, 2.5);
const LIKELY: (f32, f32) = (4.5, 1.3);
/// The fewest steps between such tones.
const LEAST_CLEAR: usize = 14;
const LEAST_LIKELY: usize = 10;
/// What a run of symbols must add up to: in a new signal, and in one that goes on.
const HEARD_NATS: (f32, f32) = (12.0, 7.0);

pub(super) fn probe(keying: &Keying, look: &Look) -> Option<Probed> {
    let reading = look.read_tones(TONES, keying.spacing_hz(), keying.baud(), LEAST_CLEAR)?;
    let (tones, is_certain) = tones_of(&reading, look.is_known)?;
    let last_pair = tones.windows(2).rposition(|pair| pair.iter().all(Option::is_some))?;
    let tally = Tally::of(&tones);
    let step = |pair: &[Option<usize>]| Some(((pair[1]? + 2 * TONES - pair[0]?) % TONES) as u8);
    let heard_s = reading.start_s + (last_pair + 2) as f64 / keying.baud();
    Some(Probed {
        reverse: tally.reverse(),
        symbols: tones.windows(2).map(step).collect(),
        is_certain,
        is_placed: tally.is_placed(),
        ..Probed::new(reading.centre_hz(tally.lowest()), heard_s, reading.merit)
    })
}

/// The tones that can be read, if they step as IFK+ does, and whether that is certain.
fn tones_of(reading: &ToneReading, is_known: bool) -> Option<(Vec<Option<usize>>, bool)> {
    let tones: Vec<_> = reading.peaks.iter().map(|peak| peak.bin_if(CLEAR)).collect();
    let clear = Tally::of(&tones);
    let goes_on = |it: &Tally| is_known && 2 * it.count >= LEAST_CLEAR && it.errs_less_than(6);
    if goes_on(&clear) || clear.count >= LEAST_CLEAR && clear.errs_less_than(16) && clear.roams(9) {
        return Some((tones, true));
    }
    let (run, nats) = reading.likeliest_run();
    let is_refuted = clear.count >= LEAST_CLEAR && !clear.errs_less_than(12);
    (!is_refuted && nats > if is_known { HEARD_NATS.1 } else { HEARD_NATS.0 }).then_some(())?;
    let tone = |n: usize| reading.peaks[n].bin_if(LIKELY).filter(|_| run.contains(&n));
    let tones: Vec<_> = (0..reading.peaks.len()).map(tone).collect();
    let likely = Tally::of(&tones);
    let may_be = likely.count >= LEAST_LIKELY && likely.errs_less_than(10) && likely.roams(7);
    (may_be || goes_on(&likely)).then_some((tones, false))
}

/// How often each step between two known tones was taken, and each bin stepped to.
struct Tally {
    steps: [usize; TONES],
    used: [usize; BINS],
    count: usize,
}

impl Tally {
    fn of(tones: &[Option<usize>]) -> Self {
        let (mut steps, mut used) = ([0; TONES], [0; BINS]);
        for pair in tones.windows(2) {
            if let [Some(from), Some(to)] = *pair {
                steps[(to + 2 * TONES - from) % TONES] += 1;
                used[to] += 1;
            }
        }
        Self { steps, used, count: steps.iter().sum() }
    }

    /// Whether no more than one step in so many is one that is never sent.
    fn errs_less_than(&self, one_in: usize) -> bool {
        (self.steps[0] + self.steps[1].min(self.steps[TONES - 1])) * one_in <= self.count
    }

    fn within(&self, lowest: usize) -> usize {
        self.used[lowest..lowest + TONES].iter().sum()
    }

    /// The bin of the lowest tone. Of several that fit, the middle one.
    fn lowest(&self) -> usize {
        let most = (0..=2 * SPARE_TONES).map(|it| self.within(it)).max();
        let fitting: Vec<_> =
            (0..=2 * SPARE_TONES).filter(|&it| Some(self.within(it)) == most).collect();
        fitting[fitting.len() / 2]
    }

    /// Whether no other bin can be the lowest. Where noise has made tones, it takes a lead of three.
    fn is_placed(&self) -> bool {
        let (lowest, most) = (self.lowest(), self.within(self.lowest()));
        let lead = if most == self.count { 1 } else { 3 };
        (0..=2 * SPARE_TONES).all(|it| it == lowest || self.within(it) + lead <= most)
    }

    /// Whether so many tenths of the tones lie in one band, and visit all of it.
    fn roams(&self, tenths: usize) -> bool {
        let band = &self.used[self.lowest()..][..TONES];
        band.iter().sum::<usize>() * 10 >= self.count * tenths
            && band.chunks(TONES / 3).all(|third| third.iter().sum::<usize>() * 12 > self.count)
            && self.used.iter().filter(|&&visits| visits > 0).count() >= 8
    }

    /// A step of +1 is never sent, and a preamble is all steps of +2.
    fn reverse(&self) -> Option<bool> {
        let lead = |up: usize| self.steps[up] as isize - self.steps[TONES - up] as isize;
        let normal = lead(2) / 2 - 3 * lead(1);
        (normal.abs() >= 6).then_some(normal < 0)
    }
}
