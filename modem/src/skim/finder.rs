//! Decides what to probe and when, and turns the results into sightings.

use std::ops::Range;

use super::Band;
use super::band::Span;
use super::probe::{Probed, probe, span_s};
use super::survey::{Shape, Stretch, Taken, stretches};
use crate::rsid::{self, Identified};
use crate::{Family, Mode};

/// The longest wait between two probes of something that is no mode of ours.
const LONGEST_WAIT_S: f64 = 10.0;
/// A signal this much weaker than one of the same mode may be its image or its sideband.
const IMAGE_RATIO: f64 = 100.0;
const SIDEBAND_RATIO: f64 = 300.0;
const SIDEBAND_REACH_HZ: f64 = 6000.0;
/// Where a default fldigi puts OFDM 3500.
const FOLDED_CENTRE_HZ: f64 = 1375.0;
/// An RSID's width; how long after it is noticed its second word is over; and how far back it began.
const RSID_WIDTH_HZ: f64 = 172.0;
const RSID_WAIT_S: f64 = 4.0;
const RSID_SPAN_S: f64 = 7.5;

/// A signal that is keyed as one of the modes is. Only its decoder can confirm it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sighting {
    /// The mode.
    pub mode: &'static Mode,
    /// Its centre in the band.
    pub centre_hz: f64,
    /// Whether it is on the other sideband, if that is known.
    pub reverse: Option<bool>,
    /// A time before it began.
    pub since_s: f64,
    /// When it was last heard.
    pub heard_s: f64,
    /// Its power, and that of the quiet beside it, as [`Band::level`] gives them.
    pub levels: (f64, f64),
}

impl Sighting {
    /// The signal that an RSID, which ended at `time_s`, has announced.
    pub fn announced(
        band: &Band,
        mode: &'static Mode,
        centre_hz: f64,
        reverse: bool,
        time_s: f64,
    ) -> Self {
        let edge_hz = mode.width_hz().max(RSID_WIDTH_HZ) / 2.0 + 20.0;
        let quiet = [-1.0, 1.0].map(|side| {
            band.level(centre_hz + side * edge_hz - 20.0..centre_hz + side * edge_hz + 20.0)
        });
        let levels = (band.level(occupied(mode, centre_hz)), quiet[0].min(quiet[1]));
        Self { mode, centre_hz, reverse: Some(reverse), since_s: time_s, heard_s: time_s, levels }
    }

    /// The frequencies that it occupies.
    pub fn range_hz(&self) -> Range<f64> {
        occupied(self.mode, self.centre_hz)
    }

    /// Probes for it again over its last few symbols, and follows its drift if it is still there.
    pub fn refresh(&mut self, band: &Band) -> bool {
        let probed = probe(
            band,
            self.mode,
            self.centre_hz,
            band.time_s() - self.refresh_interval_s().max(span_s(self.mode) / 2.0),
            true,
        );
        let Some(probed) = probed.filter(|it| self.is_on_grid_of(it.centre_hz)) else {
            return false;
        };
        // A few symbols leave the whole tones in doubt, so only what is less than one is drift.
        let moved = (probed.centre_hz - self.centre_hz) / self.mode.spacing_hz();
        self.centre_hz += (moved - moved.round()) * self.mode.spacing_hz();
        self.heard_s = self.heard_s.max(probed.heard_s);
        self.levels.0 = band.level(self.range_hz());
        true
    }

    /// Whether a signal centred here has the same tones, within a third of their spacing, and
    /// differs at most in which of them a few symbols took for the lowest.
    fn is_on_grid_of(&self, centre_hz: f64) -> bool {
        let tones = (centre_hz - self.centre_hz) / self.mode.spacing_hz();
        let most_tones =
            if self.mode.ofdm().is_some() { 0.0 } else { (16.0 / self.mode.spacing_hz()).max(3.0) };
        (tones - tones.round()).abs() < 0.35 && tones.round().abs() <= most_tones
    }

    /// Whether this may be the same transmission as `other`.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_other_side =
            self.reverse.zip(other.reverse).is_some_and(|(own, other)| own != other);
        self.mode == other.mode && !is_other_side && self.is_on_grid_of(other.centre_hz)
    }

    /// How often [`Self::refresh`] is worth calling.
    pub fn refresh_interval_s(&self) -> f64 {
        (span_s(self.mode) / 2.0).clamp(3.0, 16.0)
    }
}

fn occupied(mode: &Mode, centre_hz: f64) -> Range<f64> {
    centre_hz - mode.width_hz() / 2.0..centre_hz + mode.width_hz() / 2.0
}

/// A stretch that is being watched.
#[derive(Clone, Copy)]
struct Watch {
    stretch: Stretch,
    first_seen_s: f64,
    due_s: f64,
}

/// Keeps the times of the stretches that are still there, and gives new ones `first_wait_s`.
fn follow(
    watches: &mut Vec<Watch>,
    found: Vec<Stretch>,
    width_hz: f64,
    now_s: f64,
    first_wait_s: f64,
) {
    let watch = |stretch: Stretch| {
        let from =
            watches.partition_point(|it| it.stretch.centre_hz < stretch.centre_hz - width_hz / 2.0);
        match watches
            .get(from)
            .filter(|it| it.stretch.centre_hz < stretch.centre_hz + width_hz / 2.0)
        {
            Some(known) => Watch { stretch, ..*known },
            None => Watch { stretch, first_seen_s: now_s, due_s: now_s + first_wait_s },
        }
    };
    *watches = found.into_iter().map(watch).collect();
}

/// Looks for the signals of some modes in some ranges of a [`Band`].
pub struct Finder {
    /// The widest first, since part of a wide signal can pass for a narrow one.
    modes: Vec<(&'static Mode, Vec<Watch>)>,
    ranges_hz: Vec<Range<f64>>,
    is_audio: bool,
    bursts: Vec<Watch>,
    /// Bursts that may be an RSID: when to look, and where.
    rsid_checks: Vec<(f64, f64)>,
}

impl Finder {
    /// Finds the signals whose centres lie in `ranges_hz`, which ascend.
    pub fn new(modes: &[&'static Mode], ranges_hz: Vec<Range<f64>>, is_audio: bool) -> Self {
        let mut modes: Vec<_> = modes.iter().map(|&mode| (mode, Vec::new())).collect();
        modes.sort_by(|a, b| b.0.width_hz().total_cmp(&a.0.width_hz()));
        Self { modes, ranges_hz, is_audio, bursts: Vec::new(), rsid_checks: Vec::new() }
    }

    /// Whether a signal of this mode at this centre is wanted.
    pub fn wants(&self, mode: &Mode, centre_hz: f64) -> bool {
        self.modes.iter().any(|(wanted, _)| *wanted == mode) && self.covers(centre_hz)
    }

    /// Whether a centre lies in its ranges.
    pub fn covers(&self, centre_hz: f64) -> bool {
        self.ranges_hz.iter().any(|range| range.contains(&centre_hz))
    }

    fn survey(&self, band: &Band, shape: Shape, taken: &Taken) -> Vec<Stretch> {
        self.ranges_hz.iter().flat_map(|range| stretches(band, shape, range, taken)).collect()
    }

    /// Call after each step, or with `is_last` to probe whatever is left. New signals outside
    /// `claims` are given, the stronger of a mode first.
    pub fn find(&mut self, band: &Band, claims: &[Sighting], is_last: bool) -> Vec<Sighting> {
        let (now_s, mut found) = (band.time_s(), Vec::<Sighting>::new());
        let taken = Taken::new(band, claims.iter().map(Sighting::range_hz));
        for index in 0..self.modes.len() {
            let mode = self.modes[index].0;
            let mut stretches: Vec<_> =
                shapes(mode).flat_map(|shape| self.survey(band, shape, &taken)).collect();
            stretches.sort_by(|a, b| a.centre_hz.total_cmp(&b.centre_hz));
            stretches.dedup_by(|a, b| a.centre_hz - b.centre_hz < mode.width_hz() / 6.0);
            let mut watches = std::mem::take(&mut self.modes[index].1);
            follow(&mut watches, stretches, mode.width_hz(), now_s, span_s(mode) / 4.0 - 1.0);
            let mut due: Vec<_> =
                watches.iter_mut().filter(|it| is_last || it.due_s <= now_s).collect();
            due.sort_by(|a, b| b.stretch.level.total_cmp(&a.stretch.level));
            for watch in due {
                let age_s = now_s - watch.first_seen_s;
                watch.due_s = now_s + (0.4 * age_s).min(LONGEST_WAIT_S).max(span_s(mode) / 8.0);
                let is_free = |centre_hz: f64| {
                    let reach =
                        |other: &Sighting| 0.4 * mode.width_hz() + 0.5 * other.mode.width_hz();
                    found.iter().all(|other| (other.centre_hz - centre_hz).abs() > reach(other))
                };
                let sighting = is_free(watch.stretch.centre_hz)
                    .then(|| self.examine(band, mode, &watch.stretch, is_last));
                let is_real = |it: &Sighting| {
                    !claims.iter().chain(&found).any(|other| self.is_ghost(it, other))
                };
                found.extend(
                    sighting
                        .flatten()
                        .filter(|it| self.wants(it.mode, it.centre_hz) && is_real(it)),
                );
            }
            self.modes[index].1 = watches;
        }
        found
    }

    fn examine(
        &self,
        band: &Band,
        mode: &'static Mode,
        stretch: &Stretch,
        is_last: bool,
    ) -> Option<Sighting> {
        let onset_s =
            band.onset_s(occupied(mode, stretch.centre_hz), stretch.quiet) - band.step_s();
        let mut best = (mode, probe(band, mode, stretch.centre_hz, onset_s, false)?);
        // Modes that the spectrum cannot tell apart compete, wanted or not.
        for rival in Mode::all().iter().filter(|&rival| rival != mode && are_alike(rival, mode)) {
            let probed = probe(band, rival, best.1.centre_hz, onset_s, false);
            best =
                probed.filter(|it| it.merit > best.1.merit).map_or(best, |probed| (rival, probed));
        }
        let (mode, probed) = self.whole_comb(band, best, onset_s)?;
        (probed.is_settled || is_last).then_some(Sighting {
            mode,
            centre_hz: probed.centre_hz,
            reverse: probed.reverse,
            since_s: onset_s - 1.0 - 12.0 / mode.baud(),
            heard_s: probed.heard_s,
            levels: (stretch.level, stretch.quiet),
        })
    }

    /// Some of an uncoded signal's carriers pass for a narrower mode, and no code would object.
    fn whole_comb(
        &self,
        band: &Band,
        (mode, probed): (&'static Mode, Probed),
        onset_s: f64,
    ) -> Option<(&'static Mode, Probed)> {
        let Some(ofdm) = mode.ofdm().filter(|ofdm| ofdm.coding().is_none()) else {
            return Some((mode, probed));
        };
        let carrier = |side: f64, beyond: f64| {
            let hz = probed.centre_hz + side * (ofdm.width_hz() + beyond * ofdm.spacing_hz()) / 2.0;
            band.level(hz - 0.6 * ofdm.baud()..hz + 0.6 * ofdm.baud())
        };
        let goes_on = |side| (0.35..3.0).contains(&(carrier(side, 1.0) / carrier(side, -1.0)));
        if !goes_on(-1.0) && !goes_on(1.0) {
            return Some((mode, probed));
        }
        let folded = Mode::named("ofdm-3500").ok().filter(|_| self.is_audio)?;
        let probed = probe(band, folded, FOLDED_CENTRE_HZ, onset_s, false)?;
        Some((folded, Probed { centre_hz: FOLDED_CENTRE_HZ, reverse: Some(false), ..probed }))
    }

    /// Whether `new` is only the IQ image or a sideband of `other`.
    fn is_ghost(&self, new: &Sighting, other: &Sighting) -> bool {
        let is_mirrored =
            !self.is_audio && (new.centre_hz + other.centre_hz).abs() < new.mode.width_hz() / 4.0;
        let is_beside = (new.centre_hz - other.centre_hz).abs() < SIDEBAND_REACH_HZ;
        let began_together = (new.since_s - other.since_s).abs() < 2.5;
        let ratio = other.levels.0 / new.levels.0;
        new.mode == other.mode
            && (is_mirrored && ratio > IMAGE_RATIO
                || is_beside && began_together && ratio > SIDEBAND_RATIO)
    }

    /// Call after each step. Gives the RSIDs where new power appeared a few seconds ago, each with
    /// the time at which it ended. Searching a wide band throughout would cost more than all else.
    pub fn identify(
        &mut self,
        band: &Band,
        claims: &[Sighting],
        is_last: bool,
    ) -> Vec<(Identified, f64)> {
        let (now_s, taken) =
            (band.time_s(), Taken::new(band, claims.iter().map(Sighting::range_hz)));
        let shape = Shape { width_hz: RSID_WIDTH_HZ, unevenness: 30.0, span: Span::Short };
        let stretches = self.survey(band, shape, &taken);
        follow(&mut self.bursts, stretches, RSID_WIDTH_HZ, now_s, 0.0);
        for Watch { stretch, .. } in self.bursts.iter().filter(|it| it.first_seen_s == now_s) {
            let is_new = band
                .onset_s(stretch.centre_hz - 80.0..stretch.centre_hz + 80.0, stretch.quiet)
                > now_s - 3.5;
            if is_new
                && self
                    .rsid_checks
                    .iter()
                    .all(|(_, hz)| (hz - stretch.centre_hz).abs() > RSID_WIDTH_HZ / 2.0)
            {
                self.rsid_checks.push((now_s + RSID_WAIT_S, stretch.centre_hz));
            }
        }
        let mut found = Vec::new();
        for (due_s, centre_hz) in
            self.rsid_checks.extract_if(.., |(due_s, _)| is_last || *due_s <= now_s)
        {
            let rate_hz = 11025.0 / 16.0;
            let (samples, start_s) =
                band.excerpt(centre_hz, RSID_WIDTH_HZ, due_s - RSID_SPAN_S, rate_hz);
            let Ok(mut detector) = rsid::Detector::new(rate_hz, -RSID_WIDTH_HZ..RSID_WIDTH_HZ)
            else {
                continue;
            };
            let mut note = |mut id: Identified| {
                id.offset_hz += centre_hz;
                found.push((id, start_s + id.sample as f64 / rate_hz));
            };
            detector.process(&samples, &mut note);
            detector.flush(&mut note);
        }
        found
    }
}

/// Slow modes need the long average to show their width; weak wide ones to show at all.
fn shapes(mode: &Mode) -> impl Iterator<Item = Shape> {
    let (width_hz, unevenness) = match mode.family() {
        Family::Thor(thor) => (thor.width_hz(), if thor.baud() < 8.0 { 12.0 } else { 6.0 }),
        Family::Throb(throb) => (throb.width_hz(), 60.0),
        Family::Ofdm(ofdm) => (ofdm.width_hz() - ofdm.baud() * 0.8, 6.0),
    };
    let spans = [Span::Short, Span::Long].into_iter().skip(usize::from(mode.baud() < 5.0));
    spans.map(move |span| Shape { width_hz, unevenness, span })
}

fn are_alike(a: &Mode, b: &Mode) -> bool {
    match (a.family(), b.family()) {
        (Family::Thor(_), Family::Thor(_)) => (a.width_hz() / b.width_hz() - 1.0).abs() < 0.02,
        (Family::Throb(_), Family::Throb(_)) => (a.spacing_hz() / b.spacing_hz() - 1.0).abs() < 0.1,
        _ => false,
    }
}
