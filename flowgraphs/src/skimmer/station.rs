//! One signal, from its sighting until its receiver is retired.

use std::ops::Range;

use toneflow_blocks::{Event, EventKind};
use toneflow_modem::skim::{Band, Sighting};

use super::SkimOptions;
use super::receiver::{Origin, Receiver};
use crate::signal::Signal;
use crate::{Engine, GraphError, Mode};

/// What a channel always passes beyond a signal's edges, and below one that is folded over 0 Hz.
const LEAST_MARGIN_HZ: f64 = 35.0;
const FOLDED_MARGIN_HZ: f64 = 995.0;
const MARGIN_STEP_HZ: f64 = 40.0;
/// How long a signal that no decoder confirmed is left alone.
const REJECTED_S: f64 = 30.0;
/// How long power without tones keeps a receiver of pictures: the largest of them.
const LONGEST_PICTURE_S: f64 = 1200.0;
/// Characters after which the sidebands of a mode without a code are compared.
const COMPARED_CHARACTERS: usize = 60;

pub(super) struct Station {
    pub(super) sighting: Sighting,
    /// One for each sideband in doubt, the usual first, with the events held back meanwhile. None
    /// once it has been rejected.
    receivers: Vec<(Receiver, Vec<Event>)>,
    /// Given when its decoder confirms it.
    pub(super) channel: Option<u32>,
    /// The source times whose text is this station's to report, and not a neighbour's in time.
    pub(super) owned_s: Range<f64>,
    /// The source time of its latest event.
    pub(super) reported_s: f64,
    pass_hz: Range<f64>,
    is_open: bool,
    /// Whether the last probe heard it.
    pub(super) is_heard: bool,
    refresh_due_s: f64,
    /// When it is given up, unless confirmed.
    verdict_due_s: f64,
}

fn is_selective(mode: &Mode) -> bool {
    mode.speed().recognition().is_selective
}

fn is_folded(sighting: &Sighting) -> bool {
    sighting.mode.speed().is_folded_at(sighting.centre_hz)
}

fn most_margin_hz(mode: &Mode) -> f64 {
    LEAST_MARGIN_HZ + mode.speed().recognition().room_hz
}

/// How far a mode's channel must reach either side of its centre.
pub(super) fn channel_reach_hz(mode: &Mode, is_folded: bool) -> f64 {
    let margin_hz = if is_folded { FOLDED_MARGIN_HZ } else { most_margin_hz(mode) };
    mode.width_hz() / 2.0 + margin_hz + LEAST_MARGIN_HZ
}

impl Station {
    pub(super) fn start(
        engine: &Engine,
        band: &Band,
        origin: Origin,
        sighting: Sighting,
        options: &SkimOptions,
    ) -> Result<Self, GraphError> {
        let Sighting { mode, centre_hz, .. } = sighting;
        let (recognition, mut parameters) =
            (mode.speed().recognition(), options.parameters.clone());
        parameters.insert("search_hz".into(), recognition.search_hz.into());
        let can_reverse = options.receivers.graph(mode).parameters.contains_key("reverse");
        let start = |reverse: bool| {
            let signal = Signal { mode, freq_hz: origin.center_hz + centre_hz, reverse };
            let graph = signal.receiver(&options.receivers, &parameters)?;
            let tap =
                band.channelizer().tap(centre_hz, channel_reach_hz(mode, is_folded(&sighting)));
            Ok((Receiver::start(engine, &graph, band, origin, tap, sighting.since_s)?, Vec::new()))
        };
        let known = options.reverse.or(sighting.reverse);
        let sidebands = [false, true]
            .into_iter()
            .take(if can_reverse { 2 } else { 1 })
            .filter(|&reverse| known.is_none_or(|known| known == reverse));
        let mut station = Self {
            pass_hz: sighting.range_hz(),
            sighting,
            receivers: sidebands.map(start).collect::<Result<_, GraphError>>()?,
            channel: None,
            owned_s: f64::MIN..f64::MAX,
            reported_s: f64::MIN,
            is_open: false,
            is_heard: true,
            refresh_due_s: band.time_s() + sighting.refresh_interval_s(),
            verdict_due_s: band.time_s() + recognition.latency_s,
        };
        station.fit_passband(band);
        Ok(station)
    }

    pub(super) fn is_receiving(&self) -> bool {
        !self.receivers.is_empty()
    }

    /// Confirmed stations first, then the stronger.
    pub(super) fn promise(&self) -> f64 {
        (self.sighting.levels.0 / self.sighting.levels.1).min(1e9)
            + if self.channel.is_some() { 1e9 } else { 0.0 }
    }

    /// Whether its decoder would also print something for the other signal.
    pub(super) fn is_confusable_with(&self, other: &Mode) -> bool {
        let own = self.sighting.mode;
        own == other
            || !is_selective(own)
                && !is_selective(other)
                && own.speed().family() == other.speed().family()
    }

    pub(super) fn refresh(&mut self, band: &Band) {
        if band.time_s() >= self.refresh_due_s {
            self.is_heard = self.sighting.refresh(band);
            // Not once its text has stopped, when a picture's own tones would pass for a neighbour.
            if self.is_heard
                && band.time_s() - self.sighting.heard_s < 0.3 + 6.0 / self.sighting.mode.baud()
            {
                self.fit_passband(band);
            }
            // One that has gone quiet is asked again soon, since its place is open to others.
            self.refresh_due_s = band.time_s()
                + self.sighting.refresh_interval_s() * if self.is_heard { 1.0 } else { 0.5 };
        }
    }

    pub(super) fn feed(&mut self, band: &Band) {
        self.receivers.iter_mut().for_each(|(receiver, _)| receiver.feed(band, &self.pass_hz));
    }

    /// Widens the channel as far as the band is clear.
    fn fit_passband(&mut self, band: &Band) {
        let Range { start, end } = self.sighting.range_hz();
        let (level, quiet) = self.sighting.levels;
        let margin_hz = |edge_hz: f64, side: f64| {
            let is_clear = |margin_hz: &f64| {
                let middle_hz = edge_hz + side * (margin_hz + MARGIN_STEP_HZ);
                band.level(middle_hz - MARGIN_STEP_HZ / 2.0..middle_hz + MARGIN_STEP_HZ / 2.0)
                    < (1.7 * quiet).max(0.3 * level)
            };
            let margins =
                std::iter::successors(Some(LEAST_MARGIN_HZ), |hz| Some(hz + MARGIN_STEP_HZ));
            let clear = margins
                .take_while(|hz| *hz < most_margin_hz(self.sighting.mode))
                .take_while(is_clear);
            LEAST_MARGIN_HZ + clear.count() as f64 * MARGIN_STEP_HZ
        };
        // Carriers folded over 0 Hz are told from their mirror images only if those come whole.
        let below_hz =
            if is_folded(&self.sighting) { FOLDED_MARGIN_HZ } else { margin_hz(start, -1.0) };
        self.pass_hz = start - below_hz..end + margin_hz(end, 1.0);
    }

    /// Whether it has gone, or has turned out to be something else. `is_displaced` says that
    /// another station is being heard in its place.
    pub(super) fn is_over(&self, band: &Band, is_displaced: bool) -> bool {
        let Sighting { mode, heard_s, levels: (level, quiet), .. } = self.sighting;
        let unheard_s = band.time_s() - heard_s;
        let has_power =
            band.level(self.sighting.range_hz()) > (level * quiet).sqrt().max(1.5 * quiet);
        let may_be_picture = mode.abilities().pictures
            && has_power
            && !is_displaced
            && unheard_s < LONGEST_PICTURE_S;
        let is_gone = !self.is_heard && unheard_s > 2.0 * self.sighting.refresh_interval_s();
        let is_overdue =
            |extra_s: f64| self.channel.is_none() && band.time_s() > self.verdict_due_s + extra_s;
        match self.is_receiving() {
            true => is_overdue(0.0) || is_gone && !self.is_open && !may_be_picture,
            false => is_gone || is_overdue(REJECTED_S) || self.channel.is_some(),
        }
    }

    /// Its events since the last call. With `is_last` its receivers end.
    pub(super) fn events(&mut self, is_last: bool, next_channel: &mut u32) -> Vec<Event> {
        let mut streams: Vec<Vec<Event>> = match is_last {
            true => self
                .receivers
                .drain(..)
                .map(|(receiver, held)| [held, receiver.drain()].concat())
                .collect(),
            false => self
                .receivers
                .iter_mut()
                .map(|(receiver, held)| [std::mem::take(held), receiver.events()].concat())
                .collect(),
        };
        let Some(chosen) = self.choose_sideband(&streams, is_last) else {
            self.receivers.iter_mut().zip(streams).for_each(|((_, held), stream)| *held = stream);
            return Vec::new();
        };
        if self.receivers.len() > 1 {
            self.receivers.remove(1 - chosen).0.drain();
        }
        let mut passed = Vec::new();
        for event in streams.swap_remove(chosen) {
            self.pass(event, &mut passed);
        }
        for event in &mut passed {
            self.reported_s = self.reported_s.max(event.time_s);
            event.channel = *self
                .channel
                .get_or_insert_with(|| std::mem::replace(next_channel, *next_channel + 1));
        }
        passed
    }

    /// A code confirms only the right sideband. Without one, the wrong side spells foreign letters.
    fn choose_sideband(&self, streams: &[Vec<Event>], is_last: bool) -> Option<usize> {
        let [usual, reversed] = streams else {
            return (!streams.is_empty()).then_some(0);
        };
        if is_selective(self.sighting.mode) {
            return streams.iter().position(|stream| !stream.is_empty());
        }
        let [usual_text, reversed_text] = [usual, reversed]
            .map(|stream| stream.iter().filter_map(|it| it.text.as_deref()).collect::<String>());
        let oddness = |text: &str| {
            (text.chars().filter(|c| !c.is_ascii_alphanumeric() && *c != ' ').count() + 1) as f64
                / (text.chars().count() + 1) as f64
        };
        let has_ended = is_last || usual.iter().any(|it| it.event == EventKind::End);
        let is_enough =
            has_ended || usual_text.len().max(reversed_text.len()) >= COMPARED_CHARACTERS;
        is_enough.then(|| usize::from(oddness(&reversed_text) < 0.7 * oddness(&usual_text)))
    }

    /// Leaves out the text of times that are not its own, and keeps starts and ends in pairs.
    fn pass(&mut self, mut event: Event, passed: &mut Vec<Event>) {
        let is_owned = self.owned_s.contains(&event.time_s);
        match event.event {
            EventKind::Start if is_owned => self.is_open = true,
            EventKind::End if self.is_open => self.is_open = false,
            EventKind::Text | EventKind::Secondary if is_owned && !self.is_open => {
                let text = event.text.take();
                let mut start = event.clone();
                (start.event, event.text, self.is_open) = (EventKind::Start, text, true);
                passed.push(start);
            }
            EventKind::Text | EventKind::Secondary if is_owned => {}
            EventKind::Start | EventKind::End | EventKind::Text | EventKind::Secondary => return,
            EventKind::Picture | EventKind::Row | EventKind::Form if !is_owned => return,
            _ => {}
        }
        passed.push(event);
    }
}
