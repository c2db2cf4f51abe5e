//! Decides what to probe and when, and turns the results into sightings.

use std::ops::Range;

use super::clutter::{Clutter, is_wide};
use super::sighting::{
    DECISIVE_NATS, RSID_WIDTH_HZ, Sighting, are_twins, likely_twins, occupied, probe_for,
};
use super::survey::{Shape, Stretch, Taken, stretches};
use super::watches::{Watch, follow};
use crate::Mode;
use crate::band::{Band, Span};
use crate::family::{Look, Probed, Recognition};
use crate::rsid::{self, Identified};

/// A signal this much weaker than its like at the mirror frequency is an IQ image.
const IMAGE_RATIO: f64 = 30.0;
/// A stretch waits for the verdict on one this much stronger, whose distortion it may be.
const PRODUCT_RATIO: f64 = 100.0;
/// Modes whose widths differ by less than this could be taken for each other.
const WIDER: f64 = 1.2;
/// The most time between the two probes that a signal among clutter must pass.
const SECOND_LOOK_S: f64 = 4.0;
/// The first of them looks at only this share of its usual time.
const GLANCE: f64 = 0.55;
/// A stretch of no more than this ratio to its flanks is looked at for so many times as long, where
/// the band is narrow and the mode has a code.
const FAINT: (f64, f64) = (1.7, 3.0);
/// In a wide band the short average and the long one are surveyed in one step of so many.
const SURVEY_STEPS: [usize; 2] = [2, 4];
/// How long after an RSID is noticed its second word is over, and how far back it began.
const RSID_WAIT_S: f64 = 4.0;
const RSID_SPAN_S: f64 = 7.5;

/// Whether `mode` is still looked for in the place of a signal that no decoder has confirmed. That
/// may be a part of a wider signal, or another family's opening tones.
fn leaves_open(unconfirmed: &Mode, mode: &Mode) -> bool {
    may_overrule(mode, unconfirmed)
        || mode.width_hz() >= WIDER * unconfirmed.width_hz()
        || share_a_grid(unconfirmed, mode)
}

/// Whether the code of `mode` could show that another family's probe has been fooled by it.
fn may_overrule(mode: &Mode, other: &Mode) -> bool {
    mode.speed().family() != other.speed().family()
        && mode.speed().recognition().is_selective
        && WIDER * mode.width_hz() > other.width_hz()
        && !share_a_grid(mode, other)
}

/// Looks for the signals of some modes in some ranges of a [`Band`].
pub struct Finder {
    /// The widest first, since part of a wide signal can pass for a narrow one.
    /// One of any twins stands for all.
    watched: Vec<(&'static Mode, Vec<Watch>)>,
    wanted: Vec<&'static Mode>,
    ranges_hz: Vec<Range<f64>>,
    is_audio: bool,
    clutter: Clutter,
    /// What has been found of each shape, which several modes may share.
    surveyed: Vec<(Shape, Vec<Stretch>)>,
    bursts: Vec<Watch>,
    /// Bursts that may be an RSID: when to look, and where.
    rsid_checks: Vec<(f64, f64)>,
}

impl Finder {
    /// Finds the signals whose centres lie in `ranges_hz`, which ascend.
    pub fn new(modes: &[&'static Mode], ranges_hz: Vec<Range<f64>>, is_audio: bool) -> Self {
        let is_first = |&(place, mode): &(usize, &&Mode)| {
            !modes[..place].iter().any(|earlier| are_twins(earlier, mode))
        };
        let firsts = modes.iter().enumerate().filter(is_first);
        let mut watched: Vec<_> = firsts.map(|(_, &mode)| (mode, Vec::new())).collect();
        watched.sort_by(|a, b| b.0.width_hz().total_cmp(&a.0.width_hz()));
        let (wanted, bursts, rsid_checks) = (modes.to_vec(), Vec::new(), Vec::new());
        Self {
            watched,
            wanted,
            ranges_hz,
            is_audio,
            clutter: Clutter::default(),
            surveyed: Vec::new(),
            bursts,
            rsid_checks,
        }
    }

    /// Whether a signal of this mode at this centre is wanted.
    pub fn wants(&self, mode: &Mode, centre_hz: f64) -> bool {
        self.wanted.contains(&mode) && self.covers(centre_hz)
    }

    /// Whether a centre lies in its ranges.
    pub fn covers(&self, centre_hz: f64) -> bool {
        self.ranges_hz.iter().any(|range| range.contains(&centre_hz))
    }

    fn survey(&mut self, band: &Band, shape: Shape, taken: &Taken) -> Vec<Stretch> {
        if let Some((_, found)) = self.surveyed.iter().find(|it| it.0 == shape) {
            return found.clone();
        }
        let found: Vec<_> =
            self.ranges_hz.iter().flat_map(|range| stretches(band, shape, range, taken)).collect();
        self.surveyed.push((shape, found.clone()));
        found
    }

    /// Call after each step, or with `is_last` to probe whatever is left. New signals outside
    /// `claims` are given, the stronger of a mode first.
    pub fn find(&mut self, band: &Band, claims: &[Sighting], is_last: bool) -> Vec<Sighting> {
        let (now_s, mut found) = (band.time_s(), Vec::<Sighting>::new());
        self.clutter.advance(band);
        let is_kept = |span: Span| {
            is_wide(band) && !is_last && !band.step().is_multiple_of(SURVEY_STEPS[span as usize])
        };
        self.surveyed.retain(|(shape, _)| shape.width_hz != RSID_WIDTH_HZ && is_kept(shape.span));
        let (confirmed, unconfirmed): (Vec<_>, Vec<&Sighting>) =
            claims.iter().partition(|it| it.is_confirmed);
        let taken = Taken::new(band, confirmed.iter().map(|it| it.range_hz()));
        for index in 0..self.watched.len() {
            let mode = self.watched[index].0;
            let span_s = mode.speed().recognition().span_s;
            let mut stretches: Vec<_> =
                shapes(mode).flat_map(|shape| self.survey(band, shape, &taken)).collect();
            stretches.retain(|stretch| {
                let mut closed = unconfirmed.iter().filter(|it| !leaves_open(it.mode, mode));
                closed.all(|it| is_clear_of(mode, stretch.centre_hz, it))
            });
            stretches.sort_by(|a, b| a.centre_hz.total_cmp(&b.centre_hz));
            stretches.dedup_by(|a, b| a.centre_hz - b.centre_hz < mode.width_hz() / 6.0);
            let mut watches = std::mem::take(&mut self.watched[index].1);
            follow(
                &mut watches,
                stretches,
                mode.width_hz(),
                (now_s, band.step_s()),
                span_s / 4.0 - 1.0,
            );
            let unsettled = watches.iter().filter(|it| it.is_unsettled && it.seen_s == now_s);
            let mut pending = unsettled.map(|it| it.stretch.level).fold(0.0, f64::max);
            let mut due: Vec<_> = watches
                .iter_mut()
                .filter(|it| {
                    let wait_s = if it.is_unsettled {
                        0.0
                    } else {
                        self.clutter.wait_s(mode, it.stretch.centre_hz)
                    };
                    // An RSID would pass for several narrow modes, and may yet name the right one.
                    // A wider mode's over can be gone by then.
                    let may_be_rsid = || {
                        mode.width_hz() < 1.5 * RSID_WIDTH_HZ
                            && self.rsid_checks.iter().any(|(_, hz)| {
                                (hz - it.stretch.centre_hz).abs() < RSID_WIDTH_HZ / 2.0
                            })
                    };
                    (it.seen_s == now_s || it.is_unsettled)
                        && (is_last
                            || it.due_s.max(it.probed_s + wait_s) <= now_s && !may_be_rsid())
                })
                .collect();
            due.sort_by(|a, b| b.stretch.level.total_cmp(&a.stretch.level));
            for watch in due {
                if pending > PRODUCT_RATIO * watch.stretch.level && !is_last {
                    continue;
                }
                watch.postpone(now_s, span_s / 8.0, is_wide(band));
                let is_free = |centre_hz: f64| {
                    let mut claims =
                        found.iter().filter(|it| it.is_certain && !share_a_grid(it.mode, mode));
                    claims.all(|it| is_clear_of(mode, centre_hz, it))
                };
                let centre_hz = watch.stretch.centre_hz;
                let is_cluttered = self.clutter.is_cluttered(mode, centre_hz) && !is_last;
                let is_faint = watch.stretch.level < FAINT.0 * watch.stretch.quiet
                    && !is_wide(band)
                    && mode.speed().recognition().is_selective;
                let share = match () {
                    () if is_cluttered && !watch.is_unsettled => GLANCE,
                    // Not into the time before it was seen, which may be a station's that has ended.
                    () if is_faint => (watch.age_s / span_s).clamp(1.0, FAINT.1),
                    () => 1.0,
                };
                let mut examined = is_free(centre_hz)
                    .then(|| self.examine(band, mode, &watch.stretch, share, is_last))
                    .flatten();
                // Among clutter, chance fools a probe too often. It must be sure, and twice.
                if is_cluttered {
                    examined.take_if(|all| all.iter().any(|it| !it.is_certain));
                    if let Some(first) = examined.as_mut().filter(|_| !watch.is_unsettled) {
                        first.clear();
                        watch.due_s = now_s + span_s.min(SECOND_LOOK_S);
                    }
                }
                if examined.is_none() {
                    self.clutter.note_failure(mode, centre_hz);
                }
                watch.is_unsettled = examined.as_ref().is_some_and(Vec::is_empty);
                if watch.is_unsettled {
                    watch.due_s = watch.due_s.min(now_s + SECOND_LOOK_S.max(span_s / 8.0));
                }
                pending = pending.max(if watch.is_unsettled { watch.stretch.level } else { 0.0 });
                let mut sightings = examined.unwrap_or_default();
                let is_real = |it: &Sighting| {
                    !claims.iter().chain(&found).any(|other| self.is_image(it, other))
                };
                sightings.retain(|it| self.wants(it.mode, it.centre_hz) && is_real(it));
                if sightings.iter().any(|it| it.is_certain) {
                    watch.forget();
                }
                found.extend(sightings);
            }
            self.watched[index].1 = watches;
        }
        let certain: Vec<_> = found.iter().copied().filter(|it| it.is_certain).collect();
        let yields_to = |it: &Sighting, other: &Sighting| {
            it.overlaps(other) && !may_overrule(it.mode, other.mode)
        };
        found.retain(|it| it.is_certain || !certain.iter().any(|other| yields_to(it, other)));
        found
    }

    /// Several sightings are twins that only their receivers can tell apart, and none is a verdict
    /// that needs more symbols. It looks at this `share` of the time that the mode's probe wants.
    fn examine(
        &self,
        band: &Band,
        mode: &'static Mode,
        stretch: &Stretch,
        share: f64,
        is_last: bool,
    ) -> Option<Vec<Sighting>> {
        let Stretch { centre_hz, level, quiet, .. } = *stretch;
        let from_s = band.onset_s(occupied(mode, centre_hz), quiet) - band.step_s();
        let look = Look { band, centre_hz, from_s, is_known: false, is_audio: self.is_audio };
        let (mut best, mut tried) = ((mode, probe_for(mode, look, share)?), vec![mode]);
        let mut runner_up: Option<Probed> = None;
        // Modes that the spectrum cannot tell apart compete, wanted or not.
        for rival in Mode::all().iter().filter(|&rival| are_alike(rival, mode)) {
            if tried.iter().all(|other| !are_twins(other, rival)) {
                let is_nested = (rival.spacing_hz() / best.0.spacing_hz() - 1.0).abs() > 0.05;
                let centre_hz = if is_nested {
                    band.centroid_hz(occupied(mode, centre_hz), quiet)
                } else {
                    best.1.centre_hz
                };
                let probed = probe_for(rival, Look { centre_hz, ..look }, share);
                let rank = |it: &Probed| (it.is_certain, it.merit);
                let beaten = match probed {
                    Some(better) if rank(&better) > rank(&best.1) => {
                        Some(std::mem::replace(&mut best, (rival, better)).1)
                    }
                    worse => worse,
                };
                runner_up =
                    runner_up.into_iter().chain(beaten).max_by(|a, b| a.merit.total_cmp(&b.merit));
                tried.push(rival);
            }
        }
        let (mode, mut probed) = best;
        // Without a code, nothing would put a wrong choice right.
        probed.is_settled &=
            runner_up.is_none_or(|it| it.is_settled || probed.merit > it.merit + DECISIVE_NATS);
        let mode = probed.part_of.map_or(Ok(mode), Mode::named).ok()?;
        let sighting = |(mode, reverse): (&'static Mode, _)| Sighting {
            mode,
            centre_hz: probed.centre_hz,
            reverse,
            since_s: from_s - 1.0 - 12.0 / mode.baud(),
            heard_s: probed.heard_s,
            levels: (level, quiet),
            is_certain: probed.is_certain,
            is_confirmed: false,
            carrier: None,
        };
        let twins =
            likely_twins(mode, &probed).into_iter().filter(|_| probed.is_settled || is_last);
        Some(twins.map(sighting).collect())
    }

    /// An image needs no receiver to show it up, and is often too weak for its text to.
    fn is_image(&self, new: &Sighting, other: &Sighting) -> bool {
        let is_weaker = other.levels.0 > IMAGE_RATIO * new.levels.0;
        !self.is_audio
            && new.mirrors(other)
            && is_weaker
            && new.mode.width_hz() == other.mode.width_hz()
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
        // An RSID is a burst, and must not be passed over for an earlier one.
        self.bursts.retain(|it| now_s - it.seen_s < 1.5 * band.step_s());
        follow(&mut self.bursts, stretches, RSID_WIDTH_HZ, (now_s, band.step_s()), 0.0);
        for Watch { stretch, .. } in
            self.bursts.iter().filter(|it| it.seen_s == now_s && it.age_s == 0.0)
        {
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

/// Whether a mode has room at this centre beside another signal.
fn is_clear_of(mode: &Mode, centre_hz: f64, other: &Sighting) -> bool {
    (other.centre_hz - centre_hz).abs() > 0.4 * mode.width_hz() + 0.5 * other.mode.width_hz()
}

/// Slow modes need the long average to show their width; weak wide ones to show at all.
fn shapes(mode: &Mode) -> impl Iterator<Item = Shape> {
    let Recognition { hump_hz: width_hz, unevenness, .. } = mode.speed().recognition();
    let spans = [Span::Short, Span::Long].into_iter().skip(usize::from(mode.baud() < 5.0));
    spans.map(move |span| Shape { width_hz, unevenness, span })
}

/// Without a code, a probe can also be fooled by a mode of twice or half the spacing.
fn are_alike(a: &Mode, b: &Mode) -> bool {
    let [own, other] = [a, b].map(|mode| mode.speed().recognition());
    let is_near = (a.spacing_hz() / b.spacing_hz() - 1.0).abs() < 0.05;
    (is_near || !own.is_selective) && own.keying.is_some() && own.keying == other.keying
}

/// Whether two keyings have tones of one pace and spacing, so that one can pass for the other
/// until its decoder has had its say.
fn share_a_grid(a: &Mode, b: &Mode) -> bool {
    let keying = |mode: &Mode| mode.speed().recognition().keying;
    (a.baud(), a.spacing_hz()) == (b.baud(), b.spacing_hz()) && keying(a) != keying(b)
}
