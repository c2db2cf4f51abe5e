//! One signal, from its sighting until its receiver is retired.

use std::ops::Range;

use toneflow_blocks::{Event, EventKind};
use toneflow_modem::skim::{Band, Sighting};

use super::SkimOptions;
use super::passband::{clear_around, most_margin_hz};
use super::receiver::Origin;
use super::sidebands::Sidebands;
use super::testimony::{LONGEST_HOLD_S, Testimony};
use super::twins::Likeness;
use crate::{Engine, GraphError, Mode};

/// How long a signal that no decoder confirmed is left alone.
const REJECTED_S: f64 = 30.0;
/// How long after its RSID a station may begin.
const PAUSE_S: f64 = 10.0;
/// How long power without tones keeps a receiver of pictures: the largest of them.
const LONGEST_PICTURE_S: f64 = 1200.0;
/// For so many of its probe's spans after a start, a receiver may have the whole tones wrong.
const UNPLACED_SPANS: f64 = 4.0;
/// How much later than a twin's the true station's text may come.
const PATIENCE_S: f64 = 2.5;
/// And how far behind it may fall once it has begun.
const LONGEST_LAG_S: f64 = 8.0;
/// Of twins within this ratio of power, the one on the usual sideband is the true one.
const UPRIGHT: f64 = 4.0;
/// A station this much weaker than one that began within this time is likely its product.
const SUSPECT: (f64, f64) = (100.0, 2.5);
/// So is one without a code that is this much weaker than one within so many hertz.
const DISTORTED: (f64, f64) = (30.0, 6000.0);
/// What a station that its probe was not sure of must say. A decoder can be fooled for a moment.
const CONVINCING_CHARACTERS: usize = 24;
/// What a suspect must have said when it ends. A product comes in scraps.
const SHORTEST_CALL: usize = 16;
/// Fast modes' frequencies are averaged for a second for each so many hertz of spacing, up to so long.
const AVERAGING: (f64, f64) = (50.0, 1.5);

pub(super) struct Station {
    pub(super) sighting: Sighting,
    pub(super) testimony: Testimony,
    sidebands: Sidebands,
    pass_hz: Range<f64>,
    /// Where its receiver was tuned, and how far its channel has moved since.
    tuned_hz: f64,
    drift_hz: f64,
    /// Its greatest power.
    peak: f64,
    /// The source time of its latest start, and its exact centre then.
    start: Option<(f64, Option<f64>)>,
    /// The time of its latest text, and its mean frequency then.
    mean: Option<(f64, f64)>,
    /// Whether the last probe heard it.
    pub(super) is_heard: bool,
    refresh_due_s: f64,
    /// When it is given up, unless confirmed.
    verdict_due_s: f64,
    /// Until when an RSID keeps it, heard or not.
    expected_s: f64,
}

fn is_selective(mode: &Mode) -> bool {
    mode.speed().recognition().is_selective
}

impl Station {
    pub(super) fn start(
        engine: &Engine,
        band: &Band,
        origin: Origin,
        sighting: Sighting,
        options: &SkimOptions,
    ) -> Result<Self, GraphError> {
        Ok(Self {
            sidebands: Sidebands::start(engine, band, origin, &sighting, options)?,
            testimony: Testimony::new(),
            pass_hz: clear_around(band, &sighting),
            tuned_hz: sighting.centre_hz,
            drift_hz: 0.0,
            peak: sighting.levels.0,
            start: None,
            mean: None,
            is_heard: true,
            refresh_due_s: band.time_s() + sighting.refresh_interval_s(),
            verdict_due_s: band.time_s() + sighting.mode.speed().recognition().latency_s,
            expected_s: 0.0,
            sighting,
        })
    }

    pub(super) fn is_receiving(&self) -> bool {
        !self.sidebands.is_empty()
    }

    fn is_confirmed(&self) -> bool {
        self.testimony.reported_s.is_some()
    }

    /// Whether its place is closed to the finder.
    pub(super) fn has_claim(&self) -> bool {
        self.is_heard && self.is_believed()
    }

    fn is_believed(&self) -> bool {
        self.sighting.is_certain || self.testimony.channel.is_some()
    }

    pub(super) fn is_copying(&self) -> bool {
        self.is_receiving() && self.testimony.is_open && self.testimony.channel.is_some()
    }

    /// Whether its time is to be shared with a successor's. A code that has confirmed nothing has
    /// no text to share, and any that it does find is compared.
    pub(super) fn can_hand_over(&self) -> bool {
        self.is_receiving() && (self.is_confirmed() || !is_selective(self.sighting.mode))
    }

    /// Reported stations first, then the stronger.
    pub(super) fn promise(&self) -> f64 {
        (self.sighting.levels.0 / self.sighting.levels.1).min(1e9)
            + if self.testimony.channel.is_some() { 1e9 } else { 0.0 }
    }

    /// Whether its decoder would also print something for the other signal.
    pub(super) fn is_confusable_with(&self, other: &Mode) -> bool {
        let own = self.sighting.mode;
        own == other
            || !is_selective(own)
                && !is_selective(other)
                && own.speed().family() == other.speed().family()
    }

    /// Whether a sighting is of this station, or of one that its receiver will copy too. A place
    /// that was rejected gets another chance with a new transmission, or a surer sighting.
    pub(super) fn accounts_for(&self, other: &Sighting) -> bool {
        let reach_hz = 0.5 * other.mode.speed().recognition().search_hz;
        let mut moved = *other;
        moved.centre_hz = self.sighting.centre_hz;
        let has_moved = !self.is_heard
            && (other.centre_hz - self.tuned_hz - self.drift_hz).abs() < reach_hz
            && self.sighting.is_like(&moved);
        match self.is_receiving() {
            true => self.sighting.is_like(other) || has_moved,
            false => {
                self.sighting.is_like(other)
                    && self.is_heard
                    && (self.has_claim() || !other.is_certain)
            }
        }
    }

    /// Takes a sighting that it [accounts for](Self::accounts_for).
    pub(super) fn take_over(&mut self, band: &Band, other: &Sighting) {
        if !self.is_heard || other.is_certain && !self.has_claim() {
            (self.sighting.centre_hz, self.sighting.levels) = (other.centre_hz, other.levels);
            self.pass_hz = clear_around(band, &self.sighting);
        }
        if other.is_certain && !self.sighting.is_certain {
            self.verdict_due_s = band.time_s() + other.mode.speed().recognition().latency_s;
        }
        (self.is_heard, self.testimony.owned_s.end) = (true, f64::MAX);
        self.sighting.is_certain |= other.is_certain;
        self.sighting.heard_s = self.sighting.heard_s.max(other.heard_s);
    }

    /// An RSID has announced it, which is still to be reported if `id` is given.
    pub(super) fn expect(&mut self, band: &Band, id: Option<Event>) {
        self.expected_s =
            band.time_s() + PAUSE_S + self.sighting.mode.speed().recognition().latency_s;
        (self.verdict_due_s, self.testimony.id) = (self.expected_s, id);
    }

    /// Probes for it if that is due, and tells whether a coded station has been heard just now.
    pub(super) fn refresh(&mut self, band: &Band) -> bool {
        if band.time_s() < self.refresh_due_s {
            return false;
        }
        self.is_heard = self.sighting.refresh(band);
        self.peak = self.peak.max(self.sighting.levels.0);
        let mode = self.sighting.mode;
        let is_on =
            self.is_heard && band.time_s() - self.sighting.heard_s < 0.3 + 6.0 / mode.baud();
        // Not once its text has stopped, when a picture's own tones would pass for a neighbour.
        if is_on {
            self.pass_hz = clear_around(band, &self.sighting);
        }
        // One that has gone quiet is asked again soon, since its place is open to others.
        self.refresh_due_s = band.time_s()
            + self.sighting.refresh_interval_s() * if self.is_heard { 1.0 } else { 0.5 };
        is_on && is_selective(mode) && self.is_confirmed()
    }

    /// Its channel follows a drift that would take it out of its receiver's reach.
    pub(super) fn feed(&mut self, band: &Band) {
        let Sighting { mode, centre_hz, .. } = self.sighting;
        let slack_hz = (0.5 * mode.speed().recognition().search_hz).min(most_margin_hz(mode));
        let moved_hz = centre_hz - self.tuned_hz;
        self.drift_hz = self.drift_hz.clamp(moved_hz - slack_hz, moved_hz + slack_hz);
        self.sidebands.feed(band, &self.pass_hz, self.drift_hz);
    }

    /// Whether it has gone, or has turned out to be something else. `is_displaced` says that
    /// another station is being heard in its place.
    pub(super) fn is_over(&self, band: &Band, is_displaced: bool) -> bool {
        let Sighting { mode, heard_s, levels: (level, quiet), .. } = self.sighting;
        let (now_s, unheard_s) = (band.time_s(), band.time_s() - heard_s);
        let has_power =
            band.level(self.sighting.range_hz()) > (level * quiet).sqrt().max(1.5 * quiet);
        let may_be_picture = mode.abilities().pictures
            && has_power
            && !is_displaced
            && unheard_s < LONGEST_PICTURE_S;
        let is_gone = !self.is_heard && unheard_s > 2.0 * self.sighting.refresh_interval_s();
        let is_overdue =
            |extra_s: f64| !self.is_confirmed() && now_s > self.verdict_due_s + extra_s;
        match self.is_receiving() {
            true if now_s < self.expected_s => false,
            // A weak signal is heard better by its receiver than by its probe.
            true if !self.is_believed() => {
                is_displaced || now_s > self.verdict_due_s && !self.testimony.is_open
            }
            true => is_overdue(0.0) || is_gone && !self.testimony.is_open && !may_be_picture,
            false => is_gone || is_overdue(REJECTED_S) || self.is_confirmed(),
        }
    }

    /// Takes its receiver's new events. With `is_last` that ends.
    pub(super) fn listen(&mut self, band: &Band, origin: Origin, is_last: bool) {
        let Some((reverse, events)) = self.sidebands.events(is_last) else { return };
        self.sighting.reverse = Some(reverse);
        for mut event in events {
            self.place(band, origin, &mut event);
            self.steady(&mut event);
            self.follow(origin, &event);
            self.testimony.take(event, band.time_s());
        }
        self.sighting.is_confirmed = self.is_confirmed();
    }

    /// A receiver's first symbols seldom reach both edges of its band, so that its frequency can be
    /// whole tones off. By the time that their text comes, the history has many more.
    fn place(&mut self, band: &Band, origin: Origin, event: &mut Event) {
        let (mode, time_s) = (self.sighting.mode, event.time_s - origin.time_s);
        let recognition = mode.speed().recognition();
        if event.event == EventKind::Start {
            self.start = Some((time_s, None));
        }
        let is_early = |it: &&mut (f64, _)| time_s < it.0 + UNPLACED_SPANS * recognition.span_s;
        let (Some((start_s, placed)), Some(freq_hz)) =
            (self.start.as_mut().filter(is_early), &mut event.freq_hz)
        else {
            return;
        };
        *placed =
            placed.or_else(|| self.sighting.placed_hz(band, *start_s - recognition.span_s / 2.0));
        let Some(placed_hz) = *placed else { return };
        let tones = (origin.center_hz + placed_hz - *freq_hz) / mode.spacing_hz();
        if tones.abs() < recognition.doubt_tones + 0.5 {
            // A preamble's rising tones also pull the AFC a little.
            let is_first = time_s < *start_s + recognition.span_s;
            *freq_hz += mode.spacing_hz() * if is_first { tones } else { tones.round() };
            *freq_hz = (*freq_hz * 10.0).round() / 10.0;
        }
    }

    /// Where its probe has lost it, its receiver may still know where it is.
    fn follow(&mut self, origin: Origin, event: &Event) {
        let is_lost = !self.is_heard && event.time_s > origin.time_s + self.sighting.heard_s;
        if let Some(freq_hz) = event.freq_hz.filter(|_| is_lost && event.event == EventKind::Text) {
            let moved_hz = freq_hz - origin.center_hz - self.sighting.centre_hz;
            self.sighting.centre_hz += moved_hz;
            self.pass_hz = self.pass_hz.start + moved_hz..self.pass_hz.end + moved_hz;
        }
    }

    /// Takes the AFC's jitter, a share of the tone spacing, out of an event's frequency.
    fn steady(&mut self, event: &mut Event) {
        let (Some(heard_hz), EventKind::Start | EventKind::Text) = (event.freq_hz, event.event)
        else {
            return;
        };
        let spacing_hz = self.sighting.mode.spacing_hz();
        let goes_on = |it: &(f64, f64)| {
            event.event == EventKind::Text && (heard_hz - it.1).abs() < spacing_hz / 4.0
        };
        let mean_hz = self.mean.filter(goes_on).map_or(heard_hz, |(time_s, mean_hz)| {
            let span_s = (spacing_hz / AVERAGING.0).min(AVERAGING.1);
            heard_hz + (mean_hz - heard_hz) * (-(event.time_s - time_s).abs() / span_s).exp()
        });
        (self.mean, event.freq_hz) =
            (Some((event.time_s, mean_hz)), Some((mean_hz * 10.0).round() / 10.0));
    }

    /// Of twins, the one that is reported has the greatest.
    fn standing(&self) -> f64 {
        let side = if self.sighting.reverse == Some(true) { 1.0 } else { UPRIGHT };
        if self.testimony.channel.is_some() { f64::INFINITY } else { side * self.peak }
    }

    /// How like some `others`' text its held events are. If they are `is_due` it does not wait.
    pub(super) fn likeness<'a>(
        &self,
        others: impl Iterator<Item = &'a Self>,
        now_s: f64,
        is_due: bool,
    ) -> Likeness {
        let (Sighting { mode, since_s, .. }, own) = (self.sighting, &self.testimony);
        let (first_s, held_s) = own.held_s(now_s);
        let is_doubted = !self.is_believed() && self.expected_s == 0.0;
        if is_doubted && own.held_text.len() < CONVINCING_CHARACTERS {
            return Likeness::Open;
        }
        let stands_alone = |is_suspect: bool| match is_suspect {
            true => own.held_text.len() >= SHORTEST_CALL && !own.held_text.is_gibberish(),
            false => own.held_text.len() > 0,
        };
        let compare = |other: &Self| {
            let began_together = (other.sighting.since_s - since_s).abs() < SUSPECT.1;
            let is_distortion = !is_selective(mode)
                && other.peak > DISTORTED.0 * self.peak
                && (other.sighting.centre_hz - self.sighting.centre_hz).abs() < DISTORTED.1;
            let mirror_hz = other.sighting.centre_hz + self.sighting.centre_hz;
            let is_suspect = is_distortion
                || mirror_hz.abs() < mode.width_hz() / 4.0
                || began_together && other.peak > SUSPECT.0 * self.peak
                || other.sighting.overlaps(&self.sighting);
            if is_distortion && other.is_copying() && own.held_text.is_gibberish() {
                return Likeness::Twin;
            }
            let may_lag = other.is_receiving()
                && (other.is_heard || !other.is_confirmed())
                && other.testimony.reported_s <= own.reported_s.map(|it| it.min(first_s));
            let pace = mode.characters_per_s();
            // A signal that has ended gives its last text at once, and so can be ahead of its source.
            let is_behind = |reached_s: &f64| {
                let is_near = !is_due && own.reported_s < Some(reached_s + LONGEST_LAG_S);
                let is_awaited = if is_suspect { held_s < LONGEST_HOLD_S } else { is_near };
                other.is_receiving()
                    && other.testimony.is_open
                    && is_awaited
                    && own.reported_s > Some(*reached_s)
            };
            let until_s = other.testimony.reported_s.filter(is_behind);
            let theirs = &other.testimony.transcript;
            match own.held_text.likeness(theirs, until_s.unwrap_or(f64::MAX), pace, is_suspect) {
                _ if may_lag && !is_due && held_s < PATIENCE_S => Likeness::Early,
                Likeness::Open if until_s.is_some() => Likeness::Early,
                Likeness::Open if is_due && stands_alone(is_suspect) => Likeness::Distinct,
                likeness => likeness,
            }
        };
        let rivals =
            others.filter(|it| it.is_confusable_with(mode) && it.standing() > self.standing());
        rivals.map(compare).fold(Likeness::Distinct, |a, b| if b > a { b } else { a })
    }
}
