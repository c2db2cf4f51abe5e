//! The stations of one band: who is admitted, who is retired, and whose events are reported.

use std::ops::Range;

use toneflow_blocks::{Event, EventKind};
use toneflow_modem::skim::{Band, Sighting};

use super::SkimOptions;
use super::governor::Governor;
use super::receiver::Origin;
use super::station::Station;
use super::testimony::discard;
use super::twins::Likeness;
use crate::Engine;

pub(super) struct Roster {
    engine: Engine,
    options: SkimOptions,
    /// What is ready to be sent.
    pub(super) reported: Vec<Event>,
    origin: Origin,
    stations: Vec<Station>,
    /// Stations whose signal a new one's replay could still reach.
    retired: Vec<Station>,
    pub(super) next_channel: u32,
    governor: Governor,
}

impl Roster {
    pub(super) fn new(engine: Engine, origin: Origin, options: SkimOptions) -> Self {
        Self {
            reported: Vec::new(),
            stations: Vec::new(),
            retired: Vec::new(),
            next_channel: options.first_channel,
            governor: Governor::new(options.most_channels.max(1)),
            engine,
            origin,
            options,
        }
    }

    pub(super) fn origin(&self) -> Origin {
        self.origin
    }

    /// Forgets the stations of a band that has been finished.
    pub(super) fn restart(&mut self, origin: Origin) {
        self.retired.clear();
        self.origin = origin;
    }

    fn known(&self) -> impl Iterator<Item = &Station> {
        self.stations.iter().chain(&self.retired)
    }

    fn receiving(&self) -> impl Iterator<Item = &Station> {
        self.stations.iter().filter(|it| it.is_receiving())
    }

    pub(super) fn sighting_of(&self, channel: u32) -> Option<Sighting> {
        Some(self.known().find(|it| it.testimony.channel == Some(channel))?.sighting)
    }

    /// Takes the share of a step's time that went into it.
    pub(super) fn note_load(&mut self, load: f64) {
        self.governor.note(load, self.receiving().count());
    }

    /// Probes for the stations that are due, and gives the places that are taken.
    pub(super) fn refresh(&mut self, band: &Band) -> Vec<Sighting> {
        for index in 0..self.stations.len() {
            let goes_on = self.stations[index].refresh(band, self.origin);
            let own = &self.stations[index];
            let has_taken_over = |it: &Station| {
                let is_heir = it.is_receiving()
                    && it.sighting.mode == own.sighting.mode
                    && it.testimony.owned_s.start >= own.testimony.owned_s.end;
                !std::ptr::eq(it, own)
                    && (it.is_copying() || is_heir)
                    && it.sighting.overlaps(&own.sighting)
            };
            // Whatever was taken for its successor, such as a false RSID, was none.
            if goes_on && !self.stations.iter().any(has_taken_over) {
                self.stations[index].testimony.owned_s.end = f64::MAX;
            }
        }
        let claims = self.stations.iter().filter(|it| it.has_claim());
        claims.flat_map(|it| [Some(it.sighting), it.sighting.mirrored()]).flatten().collect()
    }

    /// Whether any station that has been reported still has its receiver.
    pub(super) fn is_busy(&self) -> bool {
        self.receiving().any(|it| it.testimony.channel.is_some())
    }

    /// Gives a part of the band up to another receiver, unless a station there is being reported.
    /// Tells the band's time until which its signals have been.
    pub(super) fn cede(&mut self, band: &Band, range_hz: &Range<f64>) -> Option<f64> {
        let is_within = |it: &Station| range_hz.contains(&it.sighting.centre_hz);
        let is_reported = |it: &&Station| is_within(it) && it.testimony.channel.is_some();
        self.receiving().find(is_reported).is_none().then_some(())?;
        for mut station in
            self.stations.extract_if(.., |it| is_within(it) && it.testimony.channel.is_none())
        {
            station.listen(band, self.origin, true);
            station.testimony.withdraw();
        }
        let reported_s = self.known().filter(is_reported).filter_map(|it| it.testimony.reported_s);
        Some(reported_s.fold(f64::MIN, f64::max) - self.origin.time_s)
    }

    /// Reports the last step's events, and ends the stations that are over.
    pub(super) fn retire(&mut self, band: &Band, claims: &[Sighting]) {
        let is_over = |station: &Station| {
            let is_in_place =
                |it: &&Sighting| !station.has_claim() && it.overlaps(&station.sighting);
            let successor = claims.iter().filter(is_in_place).max_by_key(|it| it.is_confirmed);
            let has_lost =
                !station.is_confirmed() && self.stations.iter().any(|it| station.has_lost_to(it));
            station.is_over(band, successor, has_lost)
        };
        let is_over: Vec<_> = self.stations.iter().map(is_over).collect();
        // One that is still heard but was never confirmed stays, to keep its place from being retried.
        let stays = |(it, over): (&Station, &bool)| !over || it.is_heard && it.is_receiving();
        let mut stays =
            self.stations.iter().zip(&is_over).map(stays).collect::<Vec<_>>().into_iter();
        self.collect(band, |index| is_over[index]);
        let ended = self
            .stations
            .extract_if(.., |it| stays.next() == Some(false) && !it.testimony.holds_any());
        self.retired.extend(ended.filter(|it| it.testimony.channel.is_some()));
        let oldest_s = self.origin.time_s + band.frame_at(0.0) as f64 * band.channelizer().hop_s();
        self.retired.retain(|it| it.testimony.reported_s > Some(oldest_s));
    }

    /// Gives a signal a receiver, unless it has one or there is no room.
    pub(super) fn admit(&mut self, band: &Band, sighting: Sighting) -> Option<&mut Station> {
        if let Some(place) = self.stations.iter().position(|it| it.accounts_for(&sighting)) {
            self.stations[place].take_over(band, &sighting);
            return self.stations.get_mut(place);
        }
        let is_copying = |it: &Station| it.is_copying() && it.sighting.overlaps(&sighting);
        if !sighting.is_certain && self.stations.iter().any(is_copying) {
            return None;
        }
        if self.receiving().count() >= self.governor.allowed()
            && self.receiving().all(|it| it.promise() >= sighting.levels.0 / sighting.levels.1)
        {
            self.governor.warn();
            return None;
        }
        let now_s = self.origin.time_s + band.time_s();
        let mut station = Station::start(&self.engine, band, self.origin, sighting, &self.options)
            .inspect_err(|it| {
                self.report(Event::new(EventKind::Error, now_s).with_text(it.to_string()))
            })
            .ok()?;
        let is_rival =
            |it: &Station| it.sighting.overlaps(&sighting) && it.is_confusable_with(sighting.mode);
        let owned_s = &mut station.testimony.owned_s;
        for ended in self.known().filter(|it| !it.is_receiving() && is_rival(it)) {
            owned_s.start =
                owned_s.start.max(ended.testimony.reported_s.unwrap_or(f64::MIN) + 0.01);
        }
        // Two receivers that can both read a signal share its time where the earlier one lost it.
        let shares = |it: &&mut Station| sighting.is_certain && it.can_hand_over() && is_rival(it);
        for earlier in self.stations.iter_mut().filter(shares) {
            let has_said_nothing = earlier.testimony.reported_s.is_none() && earlier.is_heard;
            let border_s = if has_said_nothing {
                f64::MIN
            } else {
                self.origin.time_s + earlier.sighting.heard_s
            };
            let end_s = &mut earlier.testimony.owned_s.end;
            *end_s = end_s.min(border_s);
            owned_s.start = owned_s.start.max(*end_s);
        }
        self.stations.push(station);
        self.stations.last_mut()
    }

    /// Ends the least promising stations while there are too many, and gives the rest this step.
    pub(super) fn feed(&mut self, band: &Band) {
        let mut receiving: Vec<_> =
            (0..self.stations.len()).filter(|&it| self.stations[it].is_receiving()).collect();
        let excess = receiving.len().saturating_sub(self.governor.allowed());
        if excess > 0 {
            let promise = |index: &usize| self.stations[*index].promise();
            receiving.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
            self.collect(band, |index| receiving[..excess].contains(&index));
            self.governor.warn();
        }
        self.stations.iter_mut().for_each(|station| station.feed(band));
    }

    pub(super) fn catch_up(&mut self, band: &Band) {
        self.collect(band, |_| false);
        self.stations.iter().for_each(|station| station.catch_up(band));
        self.collect(band, |_| false);
    }

    /// Ends every station.
    pub(super) fn finish(&mut self, band: &Band) {
        self.collect(band, |_| true);
        self.retired.append(&mut self.stations);
    }

    /// Reports every station's new events, and ends the receivers of those that `is_over` picks.
    pub(super) fn collect(&mut self, band: &Band, is_over: impl Fn(usize) -> bool) {
        for (index, station) in self.stations.iter_mut().enumerate() {
            station.listen(band, self.origin, is_over(index));
        }
        for index in 0..self.stations.len() {
            let station = &self.stations[index];
            if !station.testimony.holds_any() {
                continue;
            }
            let is_due = station.testimony.is_due(band.time_s()) || !station.is_receiving();
            match station.likeness(self.known(), band.time_s(), is_due) {
                Likeness::Distinct => self.release(index),
                Likeness::Open | Likeness::Twin if is_due => {
                    self.stations[index].testimony.withdraw()
                }
                _ => {}
            }
        }
    }

    fn release(&mut self, index: usize) {
        for event in self.stations[index].testimony.release(&mut self.next_channel) {
            // Two receivers in one place can both have taken a picture.
            let has_it = |it: &Station| {
                it.testimony.has_shown(&event)
                    && it.sighting.overlaps(&self.stations[index].sighting)
            };
            if self.known().any(has_it) {
                discard(&event);
            } else {
                self.stations[index].testimony.note_shown(&event);
                self.report(event);
            }
        }
    }

    pub(super) fn report(&mut self, event: Event) {
        self.reported.push(event);
    }
}
