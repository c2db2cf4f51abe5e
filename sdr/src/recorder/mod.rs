//! Writes recordings.

mod wav;

use std::fs::File;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::error::{Problem, STANDARD_OUTPUT, refuse};
use crate::recording::{names, sigmf};
use crate::{STANDARD_STREAM, SampleFormat, SdrError, Signal};

/// Keeps the description within what can be read back.
const MOST_CAPTURES: usize = 100_000;

/// A recording being written. The path's ending chooses SigMF or raw samples, `-` is raw samples
/// on standard output, and anything else is WAV. One that is dropped is finished too.
pub struct Recorder {
    name: String,
    /// Standard output if there is none.
    file: Option<File>,
    container: Container,
    signal: Signal,
    format: SampleFormat,
    written_values: u64,
    bytes: Vec<u8>,
}

enum Container {
    /// Also any other, once it is finished.
    Raw,
    Wav,
    Sigmf {
        meta: PathBuf,
        captures: Vec<Value>,
    },
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn plan(
    path: &Path,
    signal: Signal,
    format: Option<SampleFormat>,
) -> Result<(Container, SampleFormat), Problem> {
    signal.checked()?;
    let extension = extension(path);
    let by_name = names::raw_format(path);
    let usual = if signal.is_iq { SampleFormat::Cs16 } else { SampleFormat::S16 };
    let chosen = format.or(by_name).unwrap_or(usual);
    chosen.check_holds(signal)?;
    let container = match &*extension {
        "flac" | "mp3" | "ogg" | "opus" | "m4a" | "sigmf" => {
            refuse!(".{extension} cannot be written; use .wav, .sigmf-meta or a raw format")
        }
        sigmf::META | sigmf::DATA => {
            let captures = vec![capture(0, signal.center_hz)];
            Container::Sigmf { meta: path.with_extension(sigmf::META), captures }
        }
        "raw" | "bin" | "iq" | "pcm" => Container::Raw,
        _ if by_name.is_some() || path == Path::new(STANDARD_STREAM) => Container::Raw,
        _ if chosen == SampleFormat::Cs8 => refuse!("WAV cannot hold cs8; use cu8"),
        _ => Container::Wav,
    };
    Ok((container, chosen))
}

fn capture(sample: u64, center_hz: Option<f64>) -> Value {
    let mut capture = json!({"core:sample_start": sample});
    center_hz.into_iter().for_each(|center_hz| capture["core:frequency"] = center_hz.into());
    capture
}

fn name_of(path: &Path) -> String {
    let is_stdout = path == Path::new(STANDARD_STREAM);
    if is_stdout { STANDARD_OUTPUT.into() } else { path.display().to_string() }
}

impl Recorder {
    /// Creates or replaces the file, with 16-bit samples unless its name says otherwise.
    pub fn create(path: &Path, signal: Signal) -> Result<Self, SdrError> {
        Self::create_as(path, signal, None)
    }

    /// The files that [`Self::create`] would write: one, or both of a SigMF pair.
    pub fn files(path: &Path) -> Vec<PathBuf> {
        match &*extension(path) {
            sigmf::META | sigmf::DATA => {
                [sigmf::META, sigmf::DATA].map(|it| path.with_extension(it)).into()
            }
            _ => vec![path.into()],
        }
    }

    /// Refuses what [`Self::create_as`] could never write, without touching the file.
    pub fn check(
        path: &Path,
        signal: Signal,
        format: Option<SampleFormat>,
    ) -> Result<(), SdrError> {
        plan(path, signal, format).map(drop).map_err(|problem| problem.at(name_of(path)))
    }

    /// Creates or replaces the file, with samples in `format` if that is given.
    pub fn create_as(
        path: &Path,
        signal: Signal,
        format: Option<SampleFormat>,
    ) -> Result<Self, SdrError> {
        let create = || {
            let (container, format) = plan(path, signal, format)?;
            let file = match container {
                _ if path == Path::new(STANDARD_STREAM) => None,
                Container::Sigmf { .. } => Some(File::create(path.with_extension(sigmf::DATA))?),
                _ => Some(File::create(path)?),
            };
            let (name, bytes) = (name_of(path), Vec::new());
            let mut recorder =
                Self { name, file, container, signal, format, written_values: 0, bytes };
            // Until its end the description leaves the length open, so a crash loses nothing.
            recorder.describe(None)?;
            Ok(recorder)
        };
        create().map_err(|problem: Problem| problem.at(name_of(path)))
    }

    /// Appends samples. In whole-number formats, those beyond full scale are clipped.
    pub fn write(&mut self, values: &[f32]) -> Result<(), SdrError> {
        self.bytes.clear();
        self.format.encode(values, &mut self.bytes);
        let written = match &mut self.file {
            Some(file) => file.write_all(&self.bytes),
            None => {
                let mut stdout = std::io::stdout().lock();
                stdout.write_all(&self.bytes).and_then(|()| stdout.flush())
            }
        };
        written.map_err(|error| Problem::from(error).at(&self.name))?;
        self.written_values += values.len() as u64;
        Ok(())
    }

    /// Notes that the next samples have another centre. Only SigMF can hold that.
    pub fn retune(&mut self, center_hz: f64) {
        let sample = self.written_values / self.signal.values_per_sample() as u64;
        match &mut self.container {
            Container::Sigmf { captures, .. } if captures.len() < MOST_CAPTURES => {
                captures.pop_if(|last| last["core:sample_start"] == sample);
                captures.push(capture(sample, Some(center_hz)));
            }
            _ if sample == 0 => self.signal.center_hz = Some(center_hz),
            _ => tracing::warn!("{}: it cannot note the new centre, {center_hz} Hz", self.name),
        }
    }

    /// Notes when the latest centre's first sample was taken, in ISO 8601 and UTC. Only SigMF
    /// holds that.
    pub fn date(&mut self, datetime: &str) {
        if let Container::Sigmf { captures, .. } = &mut self.container {
            captures.last_mut().into_iter().for_each(|it| it["core:datetime"] = datetime.into());
        }
    }

    /// Completes the header or the description.
    pub fn finish(mut self) -> Result<(), SdrError> {
        self.complete().map_err(|problem| problem.at(&self.name))
    }

    fn complete(&mut self) -> Result<(), Problem> {
        // A pipe cannot be rewound, and keeps the header that it was given.
        let can_rewrite = self.file.as_mut().is_some_and(|file| file.rewind().is_ok());
        let data_bytes = self.written_values * self.format.encoding().bytes as u64;
        let described = if can_rewrite { self.describe(Some(data_bytes)) } else { Ok(()) };
        self.container = Container::Raw;
        described
    }

    fn describe(&mut self, data_bytes: Option<u64>) -> Result<(), Problem> {
        match (&self.container, &mut self.file) {
            (Container::Wav, Some(file)) => {
                file.write_all(&wav::header(self.signal, self.format, data_bytes))?;
            }
            (Container::Sigmf { meta, captures }, _) => {
                let global = json!({
                    "core:datatype": self.format.sigmf_name(),
                    "core:sample_rate": self.signal.rate_hz,
                    "core:version": "1.2.0",
                    "core:recorder": "toneflow",
                });
                let all = json!({"global": global, "captures": captures, "annotations": []});
                std::fs::write(meta, format!("{all:#}\n"))?;
            }
            _ => {}
        }
        Ok(())
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        // Whatever cut the recording short is the failure worth telling.
        drop(self.complete());
    }
}
