//! What a transceiver is set to.

use super::HostError;
use crate::Mode;
use crate::signal::Signal;

/// The top of the audio band, which holds the widest mode.
pub(super) const HIGHEST_AUDIO_HZ: f64 = 8000.0;
/// A carrier that has to move keeps the signal above a radio's low cut.
const LOWEST_AUDIO_HZ: f64 = 200.0;

/// Whether all of a signal lies within the audio band.
fn is_audio(mode: &Mode, freq_hz: f64) -> bool {
    let half_hz = mode.width_hz() / 2.0;
    (half_hz..=HIGHEST_AUDIO_HZ - half_hz).contains(&freq_hz)
}

/// Why a signal does not.
pub(super) fn outside_audio(mode: &Mode) -> HostError {
    let lowest_hz = (mode.width_hz() / 2.0).ceil();
    HostError::Carrier { mode: mode.name(), lowest_hz, highest_hz: HIGHEST_AUDIO_HZ - lowest_hz }
}

/// The settings that all of a transceiver's clients share. Frequencies are audio frequencies.
#[derive(Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The mode. [`Self::set_mode`] changes it.
    pub mode: &'static Mode,
    /// Where it sends. AFC and RSID move that within the receiver's reach, and
    /// [`Self::set_carrier`] moves the receiver too.
    pub carrier_hz: f64,
    /// The middle of the receiver's search.
    listen_hz: f64,
    /// Where it sends instead, while the transmit frequency is locked.
    pub locked_hz: Option<f64>,
    /// For IQ, the frequency in the source that 0 Hz of audio stands for.
    pub base_hz: f64,
    /// Whether the signal is mirrored.
    pub reverse: bool,
    /// Whether the carrier follows the station that is copied.
    pub has_afc: bool,
    /// Whether an RSID sets the mode and the carrier.
    pub follows_rsid: bool,
    /// Whether each over begins with one.
    pub sends_rsid: bool,
    /// Whether the bytes of a signal below `squelch_level` are kept from the clients.
    pub has_squelch: bool,
    /// On the scale of [`TransceiverStatus::quality`](crate::TransceiverStatus::quality).
    pub squelch_level: f64,
}

impl Tuning {
    /// A `freq_hz` that is no audio frequency is one in IQ, and stands for the usual centre.
    pub(super) fn new(mode: &'static Mode, freq_hz: Option<f64>) -> Self {
        let audio_hz = freq_hz.filter(|&freq_hz| is_audio(mode, freq_hz));
        let carrier_hz = audio_hz.unwrap_or(mode.centre_hz());
        Self {
            mode,
            carrier_hz,
            listen_hz: carrier_hz,
            locked_hz: None,
            base_hz: freq_hz.map_or(0.0, |freq_hz| freq_hz - carrier_hz),
            reverse: false,
            has_afc: false,
            follows_rsid: false,
            sends_rsid: false,
            has_squelch: false,
            squelch_level: 0.0,
        }
    }

    pub(super) fn check(&self) -> Result<(), HostError> {
        let fits = [self.carrier_hz, self.sent(false).freq_hz].map(|it| is_audio(self.mode, it));
        (fits == [true; 2]).then_some(()).ok_or_else(|| outside_audio(self.mode))
    }

    /// Listens and sends here.
    pub fn set_carrier(&mut self, freq_hz: f64) {
        (self.carrier_hz, self.listen_hz) = (freq_hz, freq_hz);
    }

    /// The carrier stays, unless either mode has a centre of its own or the new one would not fit.
    pub fn set_mode(&mut self, mode: &'static Mode) {
        let old = std::mem::replace(&mut self.mode, mode);
        let is_too_low = self.carrier_hz - mode.width_hz() / 2.0 < LOWEST_AUDIO_HZ;
        if old != mode && (old.centre_hz() != mode.centre_hz() || is_too_low) {
            self.set_carrier(mode.centre_hz());
        }
    }

    /// Goes where an RSID says. A receiver that can copy the station is left to it.
    pub(super) fn follow(&mut self, heard: Signal, is_lower_sideband: bool) {
        let is_in_reach = (heard.freq_hz - self.listen_hz).abs() < 0.9 * heard.mode.search_hz();
        // fldigi mirrors an RSID even where it does not mirror the signal.
        let reverse = match heard.mode.abilities().ignores_sideband {
            true => self.reverse,
            false => heard.reverse != is_lower_sideband,
        };
        if !is_in_reach || (heard.mode, reverse) != (self.mode, self.reverse) {
            self.listen_hz = heard.freq_hz;
        }
        (self.mode, self.reverse, self.carrier_hz) = (heard.mode, reverse, heard.freq_hz);
    }

    /// Moves the carrier onto a station at this frequency of the source, unless that is the last
    /// word of a receiver which was tuned elsewhere.
    pub(super) fn drift_to(&mut self, freq_hz: f64) {
        let heard = self.signal(freq_hz - self.base_hz, false);
        if is_audio(self.mode, heard.freq_hz)
            && (heard.freq_hz - self.listen_hz).abs() <= self.mode.search_hz()
        {
            self.carrier_hz = heard.freq_hz;
        }
    }

    /// As in fldigi, the lower sideband mirrors the tones back.
    fn signal(&self, freq_hz: f64, is_lower_sideband: bool) -> Signal {
        let is_mirrored = is_lower_sideband && !self.mode.abilities().ignores_sideband;
        Signal { mode: self.mode, freq_hz, reverse: self.reverse != is_mirrored }
    }

    /// What is listened for, in the source's frequencies.
    pub(super) fn received(&self, is_lower_sideband: bool) -> Signal {
        self.signal(self.base_hz + self.listen_hz, is_lower_sideband)
    }

    pub(super) fn sent(&self, is_lower_sideband: bool) -> Signal {
        self.signal(self.locked_hz.unwrap_or(self.carrier_hz), is_lower_sideband)
    }
}
