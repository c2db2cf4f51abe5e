//! The FM signals of a band. Each one's audio is skimmed as a band of its own.

use std::collections::VecDeque;
use std::ops::Range;

use toneflow_blocks::{BlockError, Complex32, Event, EventKind, ItemType, Modulation, Stream};
use toneflow_modem::analog::FmDemodulator;
use toneflow_modem::skim::{Band, FmSignal, HIGHEST_AUDIO_HZ, Sighting, Tap};

use super::SkimOptions;
use super::placing::put_on_carrier;
use super::ranges::Ranges;
use super::roster::Roster;
use super::sweep::Sweep;
use crate::Engine;

/// Each costs about as much as skimming a sound card.
const MOST_OPEN: usize = 24;
/// A channel is closed when it has not been FM for this long, and nothing in it is being copied.
const PATIENCE_S: f64 = 5.0;
/// Longer than the band's history, and than any receiver's delay.
const REMEMBERED_S: f64 = 60.0;
/// A carrier that is twice found this far away is another transmitter's. Less is averaged, with this weight.
const RETUNED_HZ: f64 = 100.0;
const SMOOTHING: f64 = 0.3;
/// How often a band without any is searched.
const SEARCH_INTERVAL_S: f64 = 1.5;
const FULL_SCALE_HZ: f64 = 5000.0;

struct Channel {
    signal: FmSignal,
    heard_s: f64,
    /// Where it was last found, which is wrong in a frame that it fills only in part.
    found_hz: f64,
    /// Whether two findings in a row have agreed.
    is_settled: bool,
    has_reported: bool,
    /// The band's times, and where the carrier was from each on.
    carriers: VecDeque<(f64, f64)>,
    tap: Tap,
    next_frame: usize,
    demodulator: FmDemodulator,
    audio: Sweep,
}

impl Channel {
    fn follow(&mut self, signal: FmSignal, now_s: f64) {
        let moved_hz = signal.centre_hz - self.signal.centre_hz;
        let before_hz = std::mem::replace(&mut self.found_hz, signal.centre_hz);
        let is_confirmed = (signal.centre_hz - before_hz).abs() < RETUNED_HZ;
        let weight = match (self.is_settled, moved_hz.abs() < RETUNED_HZ) {
            (false, _) => 1.0,
            (true, true) => SMOOTHING,
            (true, false) => f64::from(is_confirmed),
        };
        if !self.is_settled {
            self.carriers.clear();
        }
        self.is_settled |= is_confirmed;
        let centre_hz = self.signal.centre_hz + weight * moved_hz;
        let reach_hz = self.signal.reach_hz.max(signal.reach_hz);
        (self.signal, self.heard_s) = (signal, now_s);
        (self.signal.centre_hz, self.signal.reach_hz) = (centre_hz, reach_hz);
        // It was so for the step that has just been measured.
        self.carriers.push_back((now_s - 1.5, centre_hz));
        self.carriers.drain(..self.carriers.partition_point(|it| it.0 < now_s - REMEMBERED_S));
    }

    /// Gives it the frames that it has not had, and its events to the band's roster.
    fn feed(&mut self, band: &Band, roster: &mut Roster, is_last: bool) {
        let (channelizer, mut samples, mut audio) = (band.channelizer(), Vec::new(), Vec::new());
        self.audio.roster.next_channel = roster.next_channel;
        for frame in
            std::mem::replace(&mut self.next_frame, channelizer.frames().end)..self.next_frame
        {
            channelizer.extract(&mut self.tap, frame, self.signal.range_hz(), &mut samples);
        }
        self.demodulator.process(&samples, &mut audio);
        let offset = ((self.signal.centre_hz - self.tap.centre_hz()) / FULL_SCALE_HZ) as f32;
        let muted =
            audio.iter().zip(samples).map(|(it, sample)| (it - offset) * self.signal.gain(sample));
        self.audio.push(&muted.map(Complex32::from).collect::<Vec<_>>());
        if is_last {
            self.audio.finish();
        }
        self.report(roster);
    }

    fn report(&mut self, roster: &mut Roster) {
        roster.next_channel = self.audio.roster.next_channel;
        let (origin, zero_hz) = (roster.origin(), self.audio.center_hz());
        for mut event in self.audio.roster.reported.drain(..) {
            let then = self
                .carriers
                .iter()
                .rfind(|it| origin.time_s + it.0 <= event.time_s)
                .or(self.carriers.front());
            let carrier_hz = origin.center_hz + then.map_or(self.signal.centre_hz, |it| it.1);
            put_on_carrier(&mut event, Modulation::Fm, carrier_hz, zero_hz);
            self.has_reported = true;
            roster.report(event);
        }
    }
}

pub(super) struct FmChannels {
    engine: Engine,
    stream: Stream,
    options: SkimOptions,
    open: Vec<Channel>,
    /// Where others have been, and until when.
    closed: Vec<(Range<f64>, f64)>,
    due_s: f64,
}

impl FmChannels {
    pub(super) fn new(engine: Engine, stream: Stream, options: SkimOptions) -> Self {
        Self { engine, stream, options, open: Vec::new(), closed: Vec::new(), due_s: 0.0 }
    }

    fn start(
        &self,
        band: &Band,
        roster: &Roster,
        signal: FmSignal,
        from_s: f64,
    ) -> Result<Channel, BlockError> {
        let (origin, next_frame) = (roster.origin(), band.frame_at(from_s));
        let tap = band.channelizer().tap(signal.centre_hz, FmSignal::MOST_REACH_HZ);
        let (mut options, zero_hz) = (self.options.clone(), origin.center_hz + signal.centre_hz);
        options.include_hz = std::iter::once(zero_hz..zero_hz + HIGHEST_AUDIO_HZ).collect();
        options.exclude_hz.clear();
        let stream = self.stream.converted(ItemType::Real, tap.rate_hz());
        let mut audio = Sweep::new(self.engine.clone(), stream, options)?;
        audio.restart(origin.time_s + next_frame as f64 * band.channelizer().hop_s(), zero_hz)?;
        let demodulator = FmDemodulator::new(tap.rate_hz(), FULL_SCALE_HZ, 0.0)?;
        let (heard_s, carriers) = (band.time_s(), [(band.time_s(), signal.centre_hz)].into());
        Ok(Channel {
            signal,
            heard_s,
            found_hz: signal.centre_hz,
            is_settled: false,
            has_reported: false,
            carriers,
            tap,
            next_frame,
            demodulator,
            audio,
        })
    }

    /// The band's time until which a frequency has been part of a channel.
    fn taken_until_s(&self, hz: f64) -> f64 {
        let open = self.open.iter().map(|it| (it.signal.range_hz(), f64::MAX));
        let all = open.chain(self.closed.iter().cloned());
        all.filter(|it| it.0.contains(&hz)).map(|it| it.1).fold(f64::MIN, f64::max)
    }

    /// Whether something that was heard at this frequency and time is only a sideband of FM.
    pub(super) fn accounts_for(&self, hz: f64, time_s: f64) -> bool {
        time_s < self.taken_until_s(hz)
    }

    /// What is left of a sighting for the band's own receivers.
    pub(super) fn leave(&self, mut sighting: Sighting) -> Option<Sighting> {
        sighting.since_s = sighting.since_s.max(self.taken_until_s(sighting.centre_hz));
        (!self.accounts_for(sighting.centre_hz, sighting.heard_s)).then_some(sighting)
    }

    /// Call after each step, before any station is admitted. With `is_last` all channels end.
    pub(super) fn step(
        &mut self,
        band: &Band,
        ranges: &Ranges,
        roster: &mut Roster,
        is_last: bool,
    ) {
        let now_s = band.time_s();
        // The history makes up for a late start.
        let is_due = is_last || !self.open.is_empty() || now_s >= self.due_s;
        if is_due {
            self.due_s = now_s + SEARCH_INTERVAL_S;
        }
        let found = if is_due { FmSignal::find(band) } else { Vec::new() };
        for signal in found.into_iter().filter(|it| ranges.wants_audio_of(it.centre_hz)) {
            if let Some(channel) =
                self.open.iter_mut().find(|it| it.signal.range_hz().contains(&signal.centre_hz))
            {
                channel.follow(signal, now_s);
            } else if self.open.len() < MOST_OPEN.min(self.options.most_channels.max(1))
                && let Some(reported_s) = roster.cede(band, &signal.range_hz())
            {
                let from_s =
                    signal.since_s.max(reported_s).max(self.taken_until_s(signal.centre_hz));
                match self.start(band, roster, signal, from_s) {
                    Ok(channel) => self.open.push(channel),
                    Err(error) => {
                        let time_s = roster.origin().time_s + now_s;
                        roster.report(
                            Event::new(EventKind::Error, time_s).with_text(error.to_string()),
                        );
                    }
                }
            }
        }
        self.closed.retain(|it| !is_last && now_s - it.1 < REMEMBERED_S);
        self.open.retain_mut(|channel| {
            let is_over =
                is_last || now_s - channel.heard_s > PATIENCE_S && !channel.audio.roster.is_busy();
            channel.feed(band, roster, is_over);
            // If it gave nothing, its sidebands may do better.
            self.closed.extend(
                (is_over && channel.has_reported).then(|| (channel.signal.range_hz(), now_s)),
            );
            !is_over
        });
    }

    pub(super) fn catch_up(&mut self, roster: &mut Roster) {
        for channel in &mut self.open {
            channel.audio.roster.next_channel = roster.next_channel;
            channel.audio.catch_up();
            channel.report(roster);
        }
    }

    /// Where the station that has this channel is, and how far its FM reaches.
    pub(super) fn signal_of(&self, channel: u32) -> Option<FmSignal> {
        Some(self.open.iter().find(|it| it.audio.roster.sighting_of(channel).is_some())?.signal)
    }
}
