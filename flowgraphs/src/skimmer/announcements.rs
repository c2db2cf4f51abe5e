//! The RSIDs of one band: which are reported at once, and which signals they promise.

use std::ops::Range;

use toneflow_blocks::Event;
use toneflow_modem::skim::{Band, Carrier, Finder, Sighting};

use super::placing::put_on_found_carrier;
use super::receiver::{Origin, Receiver};
use super::twins::UPRIGHT_DB;
use crate::signal::{Signal, rsid_detector};
use crate::{Engine, GraphError};

/// Up to this width a band is searched for RSIDs throughout, and not only where power appears.
const WIDEST_BAND_HZ: f64 = 12500.0;
const LOWEST_AUDIO_HZ: f64 = 30.0;
/// Neighbouring searches can find one ID twice: within these times and frequencies it is the same.
const SAME_ID: (f64, f64) = (1.0, 90.0);
const REMEMBERED_S: f64 = 20.0;
/// IDs for one mode that end this close together are one ID and its twins.
const TOGETHER_S: f64 = 0.1;
/// Other people's signals now and then spell an ID that is weaker than this.
const SURE_DB: f64 = -15.0;

/// How wide an ID is, and how long its last word lasts.
const ID: (f64, f64) = (172.0, 1.5);

/// An RSID, with the signal that it promises if that is wanted.
pub(super) struct Announcement {
    pub(super) id: Event,
    pub(super) sighting: Option<Sighting>,
    /// If not, it is reported only with its station's text.
    pub(super) is_sure: bool,
}

pub(super) struct Announcements {
    origin: Origin,
    is_audio: bool,
    throughout: Option<Receiver>,
    recent: Vec<Event>,
}

fn standing(id: &Event) -> f64 {
    id.snr_db.unwrap_or_default() + if id.reverse == Some(true) { 0.0 } else { UPRIGHT_DB }
}

impl Announcements {
    /// For the `ranges_hz` of a band that has just begun.
    pub(super) fn start(
        engine: &Engine,
        band: &Band,
        origin: Origin,
        ranges_hz: &[Range<f64>],
        is_audio: bool,
    ) -> Result<Self, GraphError> {
        let span = ranges_hz.first().zip(ranges_hz.last()).map(|(low, high)| low.start..high.end);
        let listen = |Range { start, end }: Range<f64>| {
            let tap = band.channelizer().tap((start + end) / 2.0, (end - start) / 2.0 + 200.0);
            Receiver::start(engine, &rsid_detector(None)?, band, origin, (tap, None), 0.0)
        };
        let throughout = span.filter(|it| it.end - it.start <= WIDEST_BAND_HZ).map(listen);
        Ok(Self { origin, is_audio, throughout: throughout.transpose()?, recent: Vec::new() })
    }

    /// Call after each step.
    pub(super) fn take(
        &mut self,
        band: &Band,
        finder: &mut Finder,
        claims: &[Sighting],
        is_last: bool,
    ) -> Vec<Announcement> {
        let Origin { time_s: zero_s, center_hz, .. } = self.origin;
        let mut ids = match &mut self.throughout {
            Some(receiver) => {
                let lowest_hz = if self.is_audio { LOWEST_AUDIO_HZ } else { f64::MIN };
                receiver.feed(band, &(lowest_hz..f64::MAX));
                receiver.events()
            }
            None => {
                let found = finder.identify(band, claims, is_last).into_iter();
                found.map(|(id, time_s)| Event::rsid(&id, zero_s + time_s, center_hz)).collect()
            }
        };
        ids.extend(self.throughout.take_if(|_| is_last).into_iter().flat_map(Receiver::drain));
        ids.sort_by(|a, b| standing(b).total_cmp(&standing(a)));
        self.recent.retain(|known| zero_s + band.time_s() - known.time_s < REMEMBERED_S);
        let mut announcements = Vec::new();
        for mut id in ids {
            let mut centre_hz = id.freq_hz.unwrap_or_default() - center_hz;
            let is_covered = finder.covers(centre_hz);
            let find = || Carrier::find(band, centre_hz, ID.0, id.time_s - zero_s - ID.1);
            let carrier = (!self.is_audio).then(find).flatten();
            if let Some(carrier) = carrier.filter(|it| it.centre_hz > centre_hz) {
                centre_hz = carrier.mirror_hz(centre_hz);
                (id.freq_hz, id.reverse) = (Some(center_hz + centre_hz), id.reverse.map(|it| !it));
            }
            let is_same = |it: &Event| {
                (it.time_s - id.time_s).abs() < SAME_ID.0
                    && (it.freq_hz.unwrap_or_default() - center_hz - centre_hz).abs() < SAME_ID.1
            };
            if self.recent.iter().any(is_same) || !is_covered {
                continue;
            }
            let is_twin =
                |it: &Event| it.mode == id.mode && (it.time_s - id.time_s).abs() < TOGETHER_S;
            let is_sure = id.snr_db > Some(SURE_DB) && !self.recent.iter().any(is_twin);
            let promised = |Signal { mode, reverse, .. }| {
                let mut it =
                    Sighting::announced(band, mode, centre_hz, reverse, id.time_s - zero_s);
                (it.is_certain, it.carrier) = (is_sure, carrier);
                it
            };
            let signal = Signal::announced_by(&id).filter(|it| finder.wants(it.mode, centre_hz));
            self.recent.push(id.clone());
            let sighting = signal.map(promised);
            carrier.iter().for_each(|it| put_on_found_carrier(&mut id, it, self.origin));
            announcements.push(Announcement { sighting, id, is_sure });
        }
        announcements.sort_by(|a, b| a.id.time_s.total_cmp(&b.id.time_s));
        announcements
    }
}
