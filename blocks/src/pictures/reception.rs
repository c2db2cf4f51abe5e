//! The events and files of one picture.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::picture::{CallSign, Demodulator};

use super::store::{keep_avatar, save};
use super::{about, to_png};
use crate::{BlockError, Event, EventKind, Outputs, PictureReport, Status, Stream};

/// The parameters of a block that receives pictures.
#[derive(Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ReceptionParams {
    /// The mode.
    pub mode: String,
    /// Where to save pictures. Empty, they are reported but not saved.
    #[serde(default)]
    folder: PathBuf,
    /// Reports each row as it comes, with its pixels.
    #[serde(default)]
    rows: bool,
    /// The number by which the events tell this receiver from others.
    #[serde(default)]
    channel: u32,
}

impl ReceptionParams {
    /// For the block's `start`: a folder that cannot be made is refused then, and not after a
    /// picture has been heard.
    pub fn make_folder(&self) -> Result<(), BlockError> {
        match std::fs::create_dir_all(&self.folder) {
            // There may be room by then.
            Err(error) if error.kind() == std::io::ErrorKind::StorageFull => Ok(()),
            made => made.map_err(|error| about(&self.folder, error)),
        }
    }
}

/// One picture under way: it reports its rows, and saves it.
pub struct Reception {
    /// To be given the samples.
    pub demodulator: Demodulator,
    /// Whose avatar it is.
    pub(crate) sender: Option<CallSign>,
    stream: Stream,
    announced_s: f64,
    status: Status,
    rows_reported: usize,
}

impl Reception {
    /// For a demodulator whose input begins at `time_s` of `stream`.
    pub fn new(demodulator: Demodulator, stream: Stream, time_s: f64, freq_hz: f64) -> Self {
        let status = Status { time_s, freq_hz, snr_db: 0.0 };
        Self { demodulator, sender: None, stream, announced_s: time_s, status, rows_reported: 0 }
    }

    /// Reports the rows that have come by `elapsed_s` after the announcement.
    pub fn advance(&mut self, elapsed_s: f64, params: &ReceptionParams, outputs: &mut Outputs) {
        self.status.time_s = self.announced_s + elapsed_s;
        self.status.snr_db = self.demodulator.snr_db().unwrap_or_default();
        while params.rows
            && let Some(rgb) = self.demodulator.row(self.rows_reported)
        {
            self.rows_reported += 1;
            let report =
                PictureReport { rows: self.rows_reported, rgb: Some(rgb), ..self.report() };
            outputs.event(Event {
                picture: Some(report.into()),
                ..self.event(EventKind::Row, params)
            });
        }
    }

    /// Saves and reports the picture, as far as it came.
    pub fn finish(self, params: &ReceptionParams, outputs: &mut Outputs) -> Result<(), BlockError> {
        let (mut event, mut report) = (self.event(EventKind::Picture, params), self.report());
        let Some(scan) = self.demodulator.finish() else { return Ok(()) };
        let alignment = scan.alignment();
        report.rows = scan.rows();
        report.slant_ppm = Some((alignment.slant_ppm * 100.0).round() / 100.0);
        report.phase_pixels = Some((alignment.phase_pixels * 100.0).round() / 100.0);
        if !params.folder.as_os_str().is_empty() {
            let text = |path: &Path| Some(path.display().to_string());
            let png = to_png(&scan.render(alignment))?;
            // Part of an avatar must not replace a whole one.
            let owner = self.sender.filter(|_| report.rows == report.height);
            // A full disk costs the picture, and not the text after it.
            let heard = self.stream.time_of_day(self.status.time_s);
            let heard = heard.unwrap_or_else(jiff::Timestamp::now);
            match save(&params.folder, (heard, self.status.freq_hz), &scan, &png) {
                Ok([path, scan_path]) => {
                    let avatar =
                        owner.and_then(|call| keep_avatar(&params.folder, call, &png).ok());
                    (event.path, report.scan_path) =
                        (text(&avatar.unwrap_or(path)), text(&scan_path));
                }
                Err(error) => report.unsaved = Some(error.message),
            }
        }
        outputs.event(Event { picture: Some(report.into()), ..event });
        Ok(())
    }

    fn event(&self, kind: EventKind, params: &ReceptionParams) -> Event {
        let mode = Some(params.mode.clone());
        Event { mode, channel: params.channel, ..Event::about(kind, self.status) }
    }

    fn report(&self) -> PictureReport {
        let (format, sender) = (self.demodulator.format(), self.sender);
        PictureReport {
            format: format.to_string(),
            width: format.width(),
            height: format.height(),
            call: sender.map(|call| call.to_string()),
            ..PictureReport::default()
        }
    }
}
