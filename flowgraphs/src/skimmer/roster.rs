//! The stations of one band: who is admitted, who is retired, and in what order they are heard.

use std::ops::Range;
use std::time::Instant;

use toneflow_blocks::{BlockError, Complex32, Event, EventKind, ItemType, Stream};
use toneflow_modem::skim::{Band, Finder, Sighting};

use super::SkimOptions;
use super::clip::{Clip, Excerpt};
use super::governor::Governor;
use super::receiver::{Origin, Receiver};
use super::station::Station;
use crate::signal::{Signal, rsid_detector};
use crate::{Engine, EventSender};

/// Up to this width a band is searched for RSIDs throughout, and not only where power appears.
const WIDEST_RSID_BAND_HZ: f64 = 12500.0;
const HIGHEST_AUDIO_HZ: f64 = 8000.0;

pub(super) struct Roster {
    engine: Engine,
    stream: Stream,
    options: SkimOptions,
    pub(super) events: Option<EventSender>,
    origin: Origin,
    band: Band,
    finder: Finder,
    rsid: Option<Receiver>,
    /// Recent IDs, since neighbouring searches can find the same one.
    identified: Vec<Event>,
    stations: Vec<Station>,
    /// Stations whose signal a new one's replay could still reach.
    retired: Vec<Station>,
    next_channel: u32,
    governor: Governor,
    has_warned: bool,
    /// The time spent on the present step, and where in the band that step began.
    busy_s: (f64, f64),
}

/// What lies within `whole`, within `include` if there is any, and outside `exclude`, ascending.
fn wanted(whole: Range<f64>, include: &[Range<f64>], exclude: &[Range<f64>]) -> Vec<Range<f64>> {
    let mut edges: Vec<_> = [&whole]
        .into_iter()
        .chain(include)
        .chain(exclude)
        .flat_map(|it| [it.start, it.end])
        .collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let is_in = |ranges: &[Range<f64>], hz: f64| ranges.iter().any(|range| range.contains(&hz));
    let is_wanted = |hz: f64| {
        whole.contains(&hz) && (include.is_empty() || is_in(include, hz)) && !is_in(exclude, hz)
    };
    edges.windows(2).filter(|pair| is_wanted(pair[0])).map(|pair| pair[0]..pair[1]).collect()
}

fn overlap(a: &Sighting, b: &Sighting) -> bool {
    (a.centre_hz - b.centre_hz).abs() < a.mode.width_hz().max(b.mode.width_hz()) / 2.0
}

/// The ranges to search, as offsets from the stream's centre.
fn ranges(stream: &Stream, options: &SkimOptions) -> Vec<Range<f64>> {
    let half_hz = stream.rate_hz / 2.0;
    let whole = match stream.item {
        ItemType::Real if options.include_hz.is_empty() => 0.0..half_hz.min(HIGHEST_AUDIO_HZ),
        ItemType::Real => 0.0..half_hz,
        _ => stream.center_hz - half_hz..stream.center_hz + half_hz,
    };
    let ranges = wanted(whole, &options.include_hz, &options.exclude_hz);
    ranges
        .iter()
        .map(|range| range.start - stream.center_hz..range.end - stream.center_hz)
        .collect()
}

impl Roster {
    pub(super) fn new(
        engine: Engine,
        stream: Stream,
        options: SkimOptions,
    ) -> Result<Self, BlockError> {
        Ok(Self {
            origin: Origin { time_s: 0.0, center_hz: stream.center_hz },
            band: Band::new(stream.rate_hz)?,
            finder: Finder::new(&[], Vec::new(), false),
            rsid: None,
            identified: Vec::new(),
            stations: Vec::new(),
            retired: Vec::new(),
            next_channel: options.first_channel,
            governor: Governor::new(options.most_channels.max(1)),
            has_warned: false,
            busy_s: (0.0, 0.0),
            engine,
            stream,
            options,
            events: None,
        })
    }

    pub(super) fn check_ranges(&self) -> Result<(), String> {
        if !ranges(&self.stream, &self.options).is_empty() {
            return Ok(());
        }
        let (half_hz, center_hz) = (self.stream.rate_hz / 2.0, self.stream.center_hz);
        let lowest_hz = if self.stream.item == ItemType::Real { 0.0 } else { center_hz - half_hz };
        Err(format!(
            "the frequencies asked for are outside the passband, {lowest_hz} to {} Hz",
            center_hz + half_hz
        ))
    }

    pub(super) fn center_hz(&self) -> f64 {
        self.origin.center_hz
    }

    /// Cuts an excerpt from the history, if it is there.
    pub(super) fn clip(&self, excerpt: Excerpt) -> Option<Clip> {
        let of_channel = |channel| {
            let mut known = self.stations.iter().chain(&self.retired);
            Some(known.find(|it| it.channel == Some(channel))?.sighting)
        };
        Clip::cut(&self.band, self.origin, self.stream, excerpt, of_channel)
    }

    /// Ends all stations, and begins again with samples from another time or frequency.
    pub(super) fn restart(&mut self, time_s: f64, center_hz: f64) -> Result<(), BlockError> {
        if self.band.time_s() > 0.0 {
            self.finish();
        }
        self.retired.clear();
        (self.origin, self.stream.center_hz) = (Origin { time_s, center_hz }, center_hz);
        (self.band, self.busy_s) = (Band::new(self.stream.rate_hz)?, (0.0, 0.0));
        let ranges = ranges(&self.stream, &self.options);
        let span = ranges.first().zip(ranges.last()).map(|(first, last)| last.end - first.start);
        let listen = |span_hz: f64| {
            let tap =
                self.band.channelizer().tap(ranges[0].start + span_hz / 2.0, span_hz / 2.0 + 200.0);
            Receiver::start(&self.engine, &rsid_detector(None)?, &self.band, self.origin, tap, 0.0)
        };
        self.rsid = span
            .filter(|span_hz| *span_hz <= WIDEST_RSID_BAND_HZ)
            .map(listen)
            .transpose()
            .map_err(BlockError::new)?;
        self.finder = Finder::new(&self.options.modes, ranges, self.stream.item == ItemType::Real);
        Ok(())
    }

    pub(super) fn push(&mut self, mut samples: &[Complex32]) {
        let mut began = Instant::now();
        while self.band.push(&mut samples) {
            self.step(false);
            if self.stream.is_live {
                // A live source's text should not wait for the next step.
                self.collect(|_| false);
                let busy_s = self.busy_s.0
                    + std::mem::replace(&mut began, Instant::now()).elapsed().as_secs_f64();
                let receiving = self.stations.iter().filter(|it| it.is_receiving()).count();
                self.governor.note(busy_s / (self.band.time_s() - self.busy_s.1), receiving);
                self.busy_s = (0.0, self.band.time_s());
            }
        }
        self.busy_s.0 += began.elapsed().as_secs_f64();
    }

    pub(super) fn push_silence(&mut self, samples: usize) {
        let silence = vec![Complex32::ZERO; samples.min(65536)];
        (0..samples)
            .step_by(65536)
            .for_each(|done| self.push(&silence[..(samples - done).min(silence.len())]));
    }

    /// Brings out the last samples, takes one more look, and ends every station.
    pub(super) fn finish(&mut self) {
        self.push_silence((3.4 * self.band.channelizer().hop_s() * self.stream.rate_hz) as usize);
        self.step(true);
        self.collect(|_| true);
        self.retired.append(&mut self.stations);
    }

    fn step(&mut self, is_last: bool) {
        // The receivers work on the last step meanwhile.
        self.stations.iter_mut().for_each(|station| station.refresh(&self.band));
        let claims: Vec<_> =
            self.stations.iter().filter(|it| it.is_heard).map(|it| it.sighting).collect();
        let sightings = self.finder.find(&self.band, &claims, is_last);
        let announced = self.announced(&claims, is_last);

        let is_displaced = |station: &Station| {
            !station.is_heard && claims.iter().any(|it| overlap(it, &station.sighting))
        };
        let is_over: Vec<_> =
            self.stations.iter().map(|it| it.is_over(&self.band, is_displaced(it))).collect();
        // One that is still heard but was never confirmed stays, to keep its place from being retried.
        let stays: Vec<_> = self
            .stations
            .iter()
            .zip(&is_over)
            .map(|(it, over)| !over || it.is_heard && it.is_receiving())
            .collect();
        self.collect(|index| is_over[index]);
        let mut stays = stays.into_iter();
        self.retired.extend(
            self.stations
                .extract_if(.., |_| stays.next() == Some(false))
                .filter(|it| it.channel.is_some()),
        );
        let oldest_s =
            self.origin.time_s + self.band.frame_at(0.0) as f64 * self.band.channelizer().hop_s();
        self.retired.retain(|it| it.reported_s > oldest_s);
        announced.into_iter().chain(sightings).for_each(|sighting| self.admit(sighting));
        self.shed();
        self.stations.iter_mut().for_each(|station| station.feed(&self.band));
    }

    /// Reports new RSIDs, and gives the signals that they promise.
    fn announced(&mut self, claims: &[Sighting], is_last: bool) -> Vec<Sighting> {
        let (origin, now_s) = (self.origin, self.origin.time_s + self.band.time_s());
        let mut ids = match &mut self.rsid {
            Some(receiver) => {
                let lowest_hz = if self.stream.item == ItemType::Real { 30.0 } else { f64::MIN };
                receiver.feed(&self.band, &(lowest_hz..f64::MAX));
                receiver.events()
            }
            None => {
                let found = self.finder.identify(&self.band, claims, is_last).into_iter();
                found
                    .map(|(id, time_s)| Event::rsid(&id, origin.time_s + time_s, origin.center_hz))
                    .collect()
            }
        };
        ids.extend(self.rsid.take_if(|_| is_last).into_iter().flat_map(Receiver::drain));
        self.identified.retain(|known| now_s - known.time_s < 20.0);
        let mut sightings = Vec::new();
        for id in ids {
            let centre_hz = id.freq_hz.unwrap_or_default() - origin.center_hz;
            let is_same = |it: &Event| {
                (it.time_s - id.time_s).abs() < 1.0
                    && (it.freq_hz.unwrap_or_default() - origin.center_hz - centre_hz).abs() < 90.0
            };
            if self.identified.iter().any(is_same) || !self.finder.covers(centre_hz) {
                continue;
            }
            let sighting = |Signal { mode, reverse, .. }| {
                Sighting::announced(&self.band, mode, centre_hz, reverse, id.time_s - origin.time_s)
            };
            let signal = Signal::announced_by(&id);
            sightings
                .extend(signal.filter(|it| self.finder.wants(it.mode, centre_hz)).map(sighting));
            self.identified.push(id.clone());
            self.report(id);
        }
        sightings
    }

    fn admit(&mut self, sighting: Sighting) {
        // A place that was rejected gets another chance with a new transmission.
        let is_same = |it: &&mut Station| {
            it.sighting.is_like(&sighting) && (it.is_receiving() || it.is_heard)
        };
        if let Some(known) = self.stations.iter_mut().find(is_same) {
            (known.is_heard, known.owned_s.end) = (true, f64::MAX);
            known.sighting.heard_s = known.sighting.heard_s.max(sighting.heard_s);
            return;
        }
        let receiving = || self.stations.iter().filter(|it| it.is_receiving());
        if receiving().count() >= self.governor.allowed()
            && receiving().all(|it| it.promise() >= sighting.levels.0 / sighting.levels.1)
        {
            return self.warn_of_limit();
        }
        let mut station =
            match Station::start(&self.engine, &self.band, self.origin, sighting, &self.options) {
                Ok(station) => station,
                Err(error) => {
                    return self.report(
                        Event::new(EventKind::Error, self.origin.time_s + self.band.time_s())
                            .with_text(error.to_string()),
                    );
                }
            };
        let ended = self.retired.iter().chain(self.stations.iter().filter(|it| !it.is_receiving()));
        for ended in ended
            .filter(|it| overlap(&it.sighting, &sighting) && it.is_confusable_with(sighting.mode))
        {
            station.owned_s.start = station.owned_s.start.max(ended.reported_s + 0.01);
        }
        // Two receivers that can both read a signal share its time where the earlier one lost it.
        let earlier = self
            .stations
            .iter_mut()
            .filter(|it| it.is_receiving() && overlap(&it.sighting, &sighting));
        for earlier in earlier.filter(|it| it.is_confusable_with(sighting.mode)) {
            let has_said_nothing = earlier.channel.is_none() && earlier.is_heard;
            let border_s = if has_said_nothing {
                f64::MIN
            } else {
                self.origin.time_s + earlier.sighting.heard_s
            };
            earlier.owned_s.end = earlier.owned_s.end.min(border_s);
            station.owned_s.start = station.owned_s.start.max(earlier.owned_s.end);
        }
        self.stations.push(station);
    }

    /// Ends the least promising stations while there are too many.
    fn shed(&mut self) {
        let mut receiving: Vec<_> =
            (0..self.stations.len()).filter(|&it| self.stations[it].is_receiving()).collect();
        let excess = receiving.len().saturating_sub(self.governor.allowed());
        if excess > 0 {
            receiving.sort_by(|&a, &b| {
                self.stations[a].promise().total_cmp(&self.stations[b].promise())
            });
            self.collect(|index| receiving[..excess].contains(&index));
            self.warn_of_limit();
        }
    }

    fn warn_of_limit(&mut self) {
        if !std::mem::replace(&mut self.has_warned, true) {
            let cause = if self.governor.is_short_of_time() {
                "the processor keeps up with"
            } else {
                "the limit is"
            };
            tracing::warn!(
                "{cause} {} channels; the least promising signals are left out",
                self.governor.allowed()
            );
        }
    }

    /// Reports every station's new events, and ends the receivers of those that `is_over` picks.
    fn collect(&mut self, is_over: impl Fn(usize) -> bool) {
        for index in 0..self.stations.len() {
            let events = self.stations[index].events(is_over(index), &mut self.next_channel);
            events.into_iter().for_each(|event| self.report(event));
        }
    }

    fn report(&self, event: Event) {
        if let Some(events) = &self.events {
            events.send(event);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_included_then_excluded() {
        assert_eq!(wanted(0.0..10.0, &[], &[4.0..5.0, 9.0..20.0]), [0.0..4.0, 5.0..9.0]);
        assert_eq!(
            wanted(0.0..10.0, &[8.0..12.0, -1.0..3.0], &[1.0..2.0, 5.0..6.0]),
            [0.0..1.0, 2.0..3.0, 8.0..10.0]
        );
    }
}
