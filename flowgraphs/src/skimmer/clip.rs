//! One station's IQ, cut from the skimmer's history after the fact.

use std::path::Path;

use jiff::{SignedDuration, Timestamp};
use toneflow_blocks::{Complex32, ItemType, Stream};
use toneflow_modem::skim::{Band, Sighting};
use toneflow_sdr::{Recorder, SampleFormat, SdrError, Signal};

use super::passband::channel_reach_hz;
use super::receiver::Origin;

/// How far a clip reaches either side of its centre. The skimmer takes no narrower band.
const REACH_HZ: (f64, f64) = (600.0, 24000.0);

/// Which part of a band to cut out.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Excerpt {
    /// The station that has this `channel`, with the room that its receiver has.
    Station(u32),
    /// Whatever is around a frequency of the source.
    Place {
        /// The middle.
        freq_hz: f64,
        /// The least width that is kept, up to 48 kHz.
        width_hz: f64,
    },
}

/// IQ, as far back as the history reaches.
#[non_exhaustive]
pub struct Clip {
    /// The samples.
    pub samples: Vec<Complex32>,
    /// Their rate.
    pub rate_hz: f64,
    /// The frequency of the source that their 0 Hz stands for.
    pub center_hz: f64,
    /// The source time of the first.
    pub time_s: f64,
    /// When the first came, by the recording's clock or else the computer's.
    began: Timestamp,
}

impl Clip {
    pub(super) fn cut(
        band: &Band,
        origin: Origin,
        stream: Stream,
        excerpt: Excerpt,
        of_channel: impl Fn(u32) -> Option<Sighting>,
    ) -> Option<Self> {
        let (centre_hz, reach_hz) = match excerpt {
            Excerpt::Station(channel) => {
                let Sighting { mode, centre_hz, carrier, .. } = of_channel(channel)?;
                let reach_hz = channel_reach_hz(mode, mode.speed().is_folded_at(centre_hz));
                let middle_hz = carrier.map_or(centre_hz, |it| it.centre_hz);
                (middle_hz, centre_hz - middle_hz + reach_hz)
            }
            Excerpt::Place { freq_hz, width_hz } => (freq_hz - origin.center_hz, width_hz / 2.0),
        };
        let half_hz = stream.rate_hz / 2.0;
        let lowest_hz = if stream.item == ItemType::Real { 0.0 } else { -half_hz };
        (lowest_hz..half_hz).contains(&centre_hz).then_some(())?;
        let (channelizer, reach_hz) =
            (band.channelizer(), reach_hz.max(REACH_HZ.0).min(REACH_HZ.1));
        let (mut tap, mut samples) = (channelizer.tap(centre_hz, reach_hz), Vec::new());
        let pass_hz = lowest_hz.max(centre_hz - reach_hz)..centre_hz + reach_hz;
        for frame in channelizer.frames() {
            channelizer.extract(&mut tap, frame, pass_hz.clone(), &mut samples);
        }
        (!samples.is_empty()).then(|| Self {
            samples,
            rate_hz: tap.rate_hz(),
            center_hz: origin.center_hz + tap.centre_hz(),
            time_s: origin.time_s + channelizer.frames().start as f64 * channelizer.hop_s(),
            began: Timestamp::UNIX_EPOCH,
        })
    }

    /// Sets it against the clock, by which the source came to `time_s` at `then`.
    pub(super) fn dated(self, (time_s, then): (f64, Timestamp)) -> Self {
        let age = SignedDuration::try_from_secs_f64(time_s - self.time_s).unwrap_or_default();
        Self { began: then.checked_sub(age).unwrap_or(then), ..self }
    }

    /// When its first sample came, in ISO 8601 and UTC, to the millisecond.
    pub fn datetime(&self) -> String {
        format!("{:.3}", self.began)
    }

    /// Creates or replaces a recording in floats. A SigMF description gets `core:datetime`.
    pub fn save(&self, path: &Path) -> Result<(), SdrError> {
        let signal = Signal::iq(self.rate_hz, Some(self.center_hz));
        let mut recorder = Recorder::create_as(path, signal, Some(SampleFormat::Cf32))?;
        recorder.date(&self.datetime());
        recorder.write(&self.samples.iter().flat_map(|it| [it.re, it.im]).collect::<Vec<_>>())?;
        recorder.finish()
    }
}
