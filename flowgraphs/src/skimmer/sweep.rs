//! One source's band, advanced in steps: each finds new signals, and moves the roster on.

use std::time::Instant;

use toneflow_blocks::{BlockError, Complex32, ItemType, Stream};
use toneflow_modem::skim::{Band, Finder, Sighting};

use super::SkimOptions;
use super::announcements::{Announcement, Announcements};
use super::clip::{Clip, Excerpt};
use super::fm::FmChannels;
use super::ranges::Ranges;
use super::receiver::Origin;
use super::roster::Roster;
use crate::Engine;

/// Frames of silence that bring the last samples out of the channelizer.
const CLOSING_FRAMES: f64 = 3.4;
const SILENCE_SAMPLES: usize = 65536;

pub(super) struct Sweep {
    engine: Engine,
    stream: Stream,
    options: SkimOptions,
    band: Band,
    ranges: Ranges,
    finder: Finder,
    /// Only in IQ.
    fm: Option<FmChannels>,
    announcements: Option<Announcements>,
    pub(super) roster: Roster,
    /// The time spent on the present step, and where in the band that step began.
    busy_s: (f64, f64),
}

impl Sweep {
    pub(super) fn new(
        engine: Engine,
        stream: Stream,
        options: SkimOptions,
    ) -> Result<Self, BlockError> {
        let origin = Origin {
            time_s: 0.0,
            center_hz: stream.center_hz,
            start_unix_ms: stream.start_unix_ms,
        };
        Ok(Self {
            band: Band::new(stream.rate_hz)?,
            finder: Finder::new(&[], Vec::new(), false),
            ranges: Ranges::default(),
            fm: None,
            announcements: None,
            roster: Roster::new(engine.clone(), origin, options.clone()),
            busy_s: (0.0, 0.0),
            engine,
            stream,
            options,
        })
    }

    pub(super) fn center_hz(&self) -> f64 {
        self.stream.center_hz
    }

    /// Cuts an excerpt from the history, if it is there.
    pub(super) fn clip(&self, excerpt: Excerpt) -> Option<Clip> {
        let of_fm = |channel| self.fm.as_ref()?.signal_of(channel);
        let excerpt = match excerpt {
            Excerpt::Station(channel) => of_fm(channel).map_or(excerpt, |it| Excerpt::Place {
                freq_hz: self.stream.center_hz + it.centre_hz,
                width_hz: 2.0 * it.reach_hz,
            }),
            _ => excerpt,
        };
        let of_channel = |channel| self.roster.sighting_of(channel);
        Clip::cut(&self.band, self.roster.origin(), self.stream, excerpt, of_channel)
    }

    /// Ends all stations, and begins again with samples from another time or frequency.
    pub(super) fn restart(&mut self, time_s: f64, center_hz: f64) -> Result<(), BlockError> {
        if self.band.time_s() > 0.0 {
            self.finish();
        }
        let (origin, is_audio) = (
            Origin { time_s, center_hz, ..self.roster.origin() },
            self.stream.item == ItemType::Real,
        );
        self.roster.restart(origin);
        self.stream.center_hz = center_hz;
        (self.band, self.busy_s) = (Band::new(self.stream.rate_hz)?, (0.0, 0.0));
        self.ranges = Ranges::new(&self.stream, &self.options);
        let searched = self.ranges.searched.clone();
        let started = Announcements::start(&self.engine, &self.band, origin, &searched, is_audio);
        self.announcements = Some(started.map_err(BlockError::new)?);
        self.finder = Finder::new(&self.options.modes, searched, is_audio);
        self.fm = (!is_audio)
            .then(|| FmChannels::new(self.engine.clone(), self.stream, self.options.clone()));
        Ok(())
    }

    pub(super) fn push(&mut self, mut samples: &[Complex32]) {
        let mut began = Instant::now();
        while self.band.push(&mut samples) {
            self.step(false);
            // Text that may be on the air now should not wait for the next step.
            if self.stream.is_live || self.stream.origin != toneflow_blocks::Origin::Stored {
                self.roster.collect(&self.band, |_| false);
            }
            if self.stream.is_live {
                let busy_s = self.busy_s.0
                    + std::mem::replace(&mut began, Instant::now()).elapsed().as_secs_f64();
                self.roster.note_load(busy_s / (self.band.time_s() - self.busy_s.1));
                self.busy_s = (0.0, self.band.time_s());
            }
        }
        self.busy_s.0 += began.elapsed().as_secs_f64();
    }

    pub(super) fn push_silence(&mut self, samples: usize) {
        let silence = vec![Complex32::ZERO; samples.min(SILENCE_SAMPLES)];
        (0..samples)
            .step_by(SILENCE_SAMPLES)
            .for_each(|done| self.push(&silence[..(samples - done).min(silence.len())]));
    }

    /// Has every receiver give what it holds for looking ahead.
    pub(super) fn catch_up(&mut self) {
        self.roster.catch_up(&self.band);
        self.fm.iter_mut().for_each(|fm| fm.catch_up(&mut self.roster));
    }

    /// Brings out the last samples, takes one more look, and ends every station.
    pub(super) fn finish(&mut self) {
        let closing_s = CLOSING_FRAMES * self.band.channelizer().hop_s();
        self.push_silence((closing_s * self.stream.rate_hz) as usize);
        self.step(true);
        self.roster.finish(&self.band);
    }

    fn step(&mut self, is_last: bool) {
        let Self { band, ranges, finder, fm, roster, .. } = self;
        // The receivers work on the last step meanwhile.
        fm.iter_mut().for_each(|fm| fm.step(band, ranges, roster, is_last));
        let claims = roster.refresh(band);
        let sightings = finder.find(band, &claims, is_last);
        let announced =
            self.announcements.as_mut().map(|it| it.take(band, finder, &claims, is_last));
        let (mut announced, origin) = (announced.unwrap_or_default(), roster.origin());
        announced.retain(|Announcement { id, .. }| {
            let centre_hz = id.sideband_hz().unwrap_or_default() - origin.center_hz;
            ranges.wants(centre_hz, id.audio_hz.map(|hz| centre_hz - hz))
                && fm.iter().all(|fm| !fm.accounts_for(centre_hz, id.time_s - origin.time_s))
        });
        announced.iter().filter(|it| it.is_sure).for_each(|it| roster.report(it.id.clone()));
        roster.retire(band, &claims);
        for Announcement { id, sighting, is_sure } in announced {
            if let Some(station) = sighting.and_then(|it| roster.admit(band, it)) {
                station.expect(band, (!is_sure).then_some(id));
            }
        }
        let in_iq =
            |it: Sighting| fm.as_ref().map_or(Some(it), |fm| Some(fm.leave(it)?.on_carrier(band)));
        for sighting in sightings.into_iter().filter_map(in_iq) {
            if ranges.wants(sighting.centre_hz, sighting.carrier.map(|it| it.centre_hz)) {
                roster.admit(band, sighting);
            }
        }
        roster.feed(band);
    }
}
