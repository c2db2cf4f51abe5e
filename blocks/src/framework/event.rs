//! What receivers report.

use serde::{Deserialize, Serialize};

use crate::{FormReport, Status};

/// What an [`Event`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EventKind {
    /// A transmission has begun.
    Start,
    /// Part of its message. Consecutive ones concatenate.
    Text,
    /// Part of the secondary text.
    Secondary,
    /// A picture has ended. `picture` describes it, and `path` is set if it was saved.
    Picture,
    /// A row of a picture has come, in `picture`.
    Row,
    /// An RSID has announced `mode` at `freq_hz`.
    Rsid,
    /// The transmission has ended.
    End,
    /// Samples were lost, for `duration_s` if that is known; `text` says why.
    Gap,
    /// A `power-meter` block's reading, in `level_db`.
    Level,
    /// A graph has failed; `text` says why.
    Error,
    /// The station `call` has named itself.
    Spot,
    /// A WRAP frame has ended. `form` describes it, and `path` is set if it was saved.
    Form,
    /// This station has gone on the air, in `mode` at `freq_hz`.
    Transmit,
    /// It has sent `text`. Consecutive ones concatenate.
    Sent,
    /// It has gone off the air. If it was cut, `text` says why.
    Receive,
}

/// How a signal rides on a carrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Modulation {
    /// Amplitude modulation.
    Am,
    /// Frequency or phase modulation.
    Fm,
}

impl std::fmt::Display for Modulation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Am => "AM",
            Self::Fm => "FM",
        })
    }
}

/// One thing that happened. As JSON, fields without a value are left out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub event: EventKind,
    /// Seconds since the source began.
    pub time_s: f64,
    /// Which receiver it came from.
    #[serde(default)]
    pub channel: u32,
    /// The mode's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<String>,
    /// The signal's centre, or its carrier if it has a `modulation`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub freq_hz: Option<f64>,
    /// How it rides on a carrier, if it does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub modulation: Option<Modulation>,
    /// Its centre in that carrier's audio.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audio_hz: Option<f64>,
    /// The radio frequency, if it is known: on a spot, and wherever `freq_hz` is not one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radio_hz: Option<f64>,
    /// Signal over noise in 2500 Hz.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snr_db: Option<f64>,
    /// The characters received, or an error's message.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// A spot's call sign, in capitals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call: Option<String>,
    /// Whether a spotted station was calling CQ or QRZ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cq: Option<bool>,
    /// Whether an RSID was heard on the other sideband. A skimmer's station has it only if it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reverse: Option<bool>,
    /// How long a gap lasted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration_s: Option<f64>,
    /// Mean power against full scale.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level_db: Option<f64>,
    /// Where a picture or a form was saved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// The picture that has ended or grown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub picture: Option<Box<PictureReport>>,
    /// The form that has come.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub form: Option<Box<FormReport>>,
}

/// The state of a picture, in an [`Event`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PictureReport {
    /// Such as `160x120`, `160x120-grey` or `avatar`.
    pub format: String,
    /// Pixels across.
    pub width: usize,
    /// Pixels down.
    pub height: usize,
    /// How many rows have come.
    pub rows: usize,
    /// Red, green and blue for each pixel of the newest row.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rgb: Option<Vec<u8>>,
    /// The slant that was taken out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slant_ppm: Option<f64>,
    /// The phase that was taken out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phase_pixels: Option<f64>,
    /// The file from which it can be rendered again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scan_path: Option<String>,
    /// Whose avatar it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call: Option<String>,
    /// Why it could not be saved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unsaved: Option<String>,
}

fn rounded(value: f64, per_unit: f64) -> f64 {
    (value * per_unit).round() / per_unit
}

impl Event {
    /// An event that is not about any one signal.
    pub fn new(event: EventKind, time_s: f64) -> Self {
        let time_s = rounded(time_s, 100.0);
        Self {
            event,
            time_s,
            channel: 0,
            mode: None,
            freq_hz: None,
            modulation: None,
            audio_hz: None,
            radio_hz: None,
            snr_db: None,
            text: None,
            call: None,
            cq: None,
            reverse: None,
            duration_s: None,
            level_db: None,
            path: None,
            picture: None,
            form: None,
        }
    }

    /// An event about a signal.
    pub fn about(event: EventKind, status: Status) -> Self {
        Self {
            freq_hz: Some(rounded(status.freq_hz, 10.0)),
            snr_db: Some(rounded(status.snr_db, 10.0)),
            ..Self::new(event, status.time_s)
        }
    }

    /// The `rsid` event for an ID that ended at `time_s`, in a stream centred on `center_hz`.
    pub fn rsid(id: &toneflow_modem::rsid::Identified, time_s: f64, center_hz: f64) -> Self {
        let status = Status { time_s, freq_hz: center_hz + id.offset_hz, snr_db: id.snr_db };
        Self {
            mode: Some(id.name.to_owned()),
            reverse: Some(id.reverse),
            ..Self::about(EventKind::Rsid, status)
        }
    }

    /// Where its signal lies in the spectrum: on a carrier, that is in the upper sideband.
    pub fn sideband_hz(&self) -> Option<f64> {
        Some(self.freq_hz? + self.audio_hz.unwrap_or(0.0))
    }

    /// The same event with a text.
    pub fn with_text(self, text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..self }
    }
}
