//! One signal, from its sighting until its receiver is retired.

use std::ops::Range;

use toneflow_blocks::{Event, EventKind};
use toneflow_modem::skim::{Band, Sighting};

use super::SkimOptions;
use super::passband::{clear_around, most_margin_hz};
use super::placing::{Placing, put_on_found_carrier};
use super::receiver::Origin;
use super::sidebands::Sidebands;
use super::testimony::Testimony;
use crate::{Engine, GraphError, Mode};

/// How long a signal that no decoder confirmed is left alone.
const REJECTED_S: f64 = 30.0;
/// How long after its RSID a station may begin.
const PAUSE_S: f64 = 10.0;
/// How long power without tones keeps a receiver of pictures: the largest of them.
const LONGEST_PICTURE_S: f64 = 1200.0;
/// A picture's first row comes within this time of its text, and each of the one before.
const LONGEST_ROW_S: f64 = 25.0;
/// While its text keeps coming from the same frequency, so many probes in a row are left out.
const SPARED_PROBES: usize = 2;
/// What one of two receivers on the same tones must have copied for the other to be given up.
const WINNING_CHARACTERS: usize = 12;

pub(super) struct Station {
    pub(super) sighting: Sighting,
    pub(super) testimony: Testimony,
    sidebands: Sidebands,
    pass_hz: Range<f64>,
    /// Where its receiver was tuned, and how far its channel has moved since.
    tuned_hz: f64,
    drift_hz: f64,
    /// Its greatest power.
    pub(super) peak: f64,
    placing: Placing,
    /// Whether the last probe heard it.
    pub(super) is_heard: bool,
    refresh_due_s: f64,
    /// How many more probes may be left out, and the band's times of the last text and the last row.
    spared_probes: usize,
    text_s: f64,
    row_s: f64,
    /// When it is given up, unless confirmed.
    verdict_due_s: f64,
    /// Until when an RSID keeps it, heard or not.
    expected_s: f64,
}

pub(super) fn is_selective(mode: &Mode) -> bool {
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
            placing: Placing::default(),
            is_heard: true,
            refresh_due_s: band.time_s() + sighting.refresh_interval_s(),
            spared_probes: 0,
            text_s: f64::MIN,
            row_s: f64::MIN,
            verdict_due_s: band.time_s() + sighting.mode.speed().recognition().latency_s,
            expected_s: 0.0,
            sighting,
        })
    }

    pub(super) fn is_receiving(&self) -> bool {
        !self.sidebands.is_empty()
    }

    pub(super) fn is_confirmed(&self) -> bool {
        self.testimony.reported_s.is_some()
    }

    /// Whether its place is closed to the finder.
    pub(super) fn has_claim(&self) -> bool {
        self.is_heard && self.is_believed()
    }

    fn is_believed(&self) -> bool {
        self.sighting.is_certain || self.testimony.channel.is_some()
    }

    /// Whether neither its probe nor an RSID has vouched for it.
    pub(super) fn is_doubted(&self) -> bool {
        !self.is_believed() && self.expected_s == 0.0
    }

    /// Whether its decoder has found nothing where another's, on the same tones, is copying.
    pub(super) fn has_lost_to(&self, other: &Self) -> bool {
        let [own, theirs] = [self, other].map(|it| it.sighting.mode);
        !self.is_confirmed()
            && own != theirs
            && own.baud() == theirs.baud()
            && is_selective(theirs)
            && other.is_copying()
            && other.testimony.transcript.len() > WINNING_CHARACTERS
            && other.sighting.overlaps(&self.sighting)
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
                    && !self.testimony.holds_any()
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
        (self.verdict_due_s, self.testimony.id) =
            (self.expected_s, id.or(self.testimony.id.take()));
    }

    /// Probes for it if that is due, and tells whether a coded station has been heard just now.
    pub(super) fn refresh(&mut self, band: &Band, origin: Origin) -> bool {
        if band.time_s() < self.refresh_due_s {
            return false;
        }
        let (interval_s, before_hz) = (self.sighting.refresh_interval_s(), self.sighting.centre_hz);
        if self.spared_probes > 0
            && self.is_copying()
            && band.time_s() - self.text_s < interval_s / 2.0 + 1.0
        {
            let reported_s = self.testimony.reported_s.unwrap_or(f64::MIN) - origin.time_s;
            self.sighting.heard_s = self.sighting.heard_s.max(reported_s);
            (self.spared_probes, self.refresh_due_s) =
                (self.spared_probes - 1, band.time_s() + interval_s);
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
        let goes_on = is_on && is_selective(mode) && self.is_confirmed();
        let is_steady = (self.sighting.centre_hz - before_hz).abs() < 0.08 * mode.spacing_hz();
        self.spared_probes = if goes_on && is_steady { SPARED_PROBES } else { 0 };
        goes_on
    }

    /// Its channel follows a drift that would take it out of its receiver's reach.
    pub(super) fn feed(&mut self, band: &Band) {
        let Sighting { mode, centre_hz, .. } = self.sighting;
        let slack_hz = (0.5 * mode.speed().recognition().search_hz).min(most_margin_hz(mode));
        let moved_hz = centre_hz - self.tuned_hz;
        self.drift_hz = self.drift_hz.clamp(moved_hz - slack_hz, moved_hz + slack_hz);
        self.sidebands.feed(band, &self.pass_hz, self.drift_hz);
    }

    pub(super) fn catch_up(&self, band: &Band) {
        self.sidebands.catch_up(band);
    }

    /// Whether it has gone, or has turned out to be something else. `successor` is being heard in
    /// its place, and `has_lost` says that another station is copying its tones.
    pub(super) fn is_over(
        &self,
        band: &Band,
        successor: Option<&Sighting>,
        has_lost: bool,
    ) -> bool {
        let Sighting { mode, heard_s, levels: (level, quiet), .. } = self.sighting;
        let (now_s, unheard_s) = (band.time_s(), band.time_s() - heard_s);
        let has_power =
            band.level(self.sighting.range_hz()) > (level * quiet).sqrt().max(1.5 * quiet);
        let may_be_picture = mode.abilities().pictures
            && has_power
            // Its rows can pass for symbols with any probe, but with no decoder.
            && !successor.is_some_and(|it| it.is_confirmed)
            && match self.sidebands.wants_rows {
                Some(_) => now_s - self.row_s.max(heard_s) < LONGEST_ROW_S + 60.0 / mode.baud(),
                None => unheard_s < LONGEST_PICTURE_S,
            };
        let is_gone = !self.is_heard && unheard_s > 2.0 * self.sighting.refresh_interval_s();
        let is_overdue =
            |extra_s: f64| !self.is_confirmed() && now_s > self.verdict_due_s + extra_s;
        match self.is_receiving() {
            true if now_s < self.expected_s => false,
            true if has_lost => true,
            // A weak signal is heard better by its receiver than by its probe.
            true if !self.is_believed() => {
                successor.is_some_and(|it| it.is_confirmed)
                    || now_s > self.verdict_due_s && !self.testimony.is_open
            }
            true => is_overdue(0.0) || is_gone && !self.testimony.is_open && !may_be_picture,
            false => is_gone || is_overdue(REJECTED_S) || self.is_confirmed(),
        }
    }

    /// Takes its receiver's new events. With `is_last` that ends.
    pub(super) fn listen(&mut self, band: &Band, origin: Origin, is_last: bool) {
        if let Some((carrier, now_hz)) =
            self.sighting.carrier.as_mut().zip(self.sidebands.carrier_hz())
        {
            carrier.centre_hz = now_hz;
        }
        let Some((reverse, events)) = self.sidebands.events(is_last) else { return };
        self.sighting.reverse = Some(reverse);
        for mut event in events {
            match event.event {
                EventKind::Text => self.text_s = band.time_s(),
                EventKind::Row => self.row_s = band.time_s(),
                _ => {}
            }
            if event.event == EventKind::Row && self.sidebands.wants_rows == Some(false) {
                continue;
            }
            event.reverse = event.reverse.or(reverse.then_some(true));
            self.placing.correct(&mut event, &self.sighting, band, origin);
            self.follow(origin, &event);
            self.sighting
                .carrier
                .iter()
                .for_each(|it| put_on_found_carrier(&mut event, it, origin));
            self.testimony.take(event, band.time_s());
        }
        self.sighting.is_confirmed = self.is_confirmed();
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
}
