//! Writes recordings.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use crate::error::{Problem, refuse};
use crate::{SdrError, Signal};

/// The 16-bit values that fit in a WAV file, whose lengths have 32 bits.
const MOST_WAV_VALUES: usize = (u32::MAX as usize - 64) / 2;

/// A 16-bit WAV file being written: mono for audio, stereo for IQ.
pub struct Recorder {
    path: PathBuf,
    writer: hound::WavWriter<BufWriter<File>>,
}

impl From<hound::Error> for Problem {
    fn from(error: hound::Error) -> Self {
        match error {
            hound::Error::IoError(error) => Self::Io(error),
            other => Self::Refused(other.to_string()),
        }
    }
}

impl Recorder {
    /// Creates or replaces the file.
    pub fn create(path: &Path, signal: Signal) -> Result<Self, SdrError> {
        let spec = hound::WavSpec {
            channels: signal.values_per_sample() as u16,
            sample_rate: signal.rate_hz.round() as u32,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let writer = hound::WavWriter::create(path, spec)
            .map_err(|e| Problem::from(e).at(path.display()))?;
        Ok(Self { path: path.to_owned(), writer })
    }

    /// Appends samples, clipping those beyond full scale.
    pub fn write(&mut self, values: &[f32]) -> Result<(), SdrError> {
        self.append(values).map_err(|problem| problem.at(self.path.display()))
    }

    fn append(&mut self, values: &[f32]) -> Result<(), Problem> {
        if self.writer.len() as usize + values.len() > MOST_WAV_VALUES {
            refuse!("a WAV file cannot hold more than 4 GiB");
        }
        let mut writer = self.writer.get_i16_writer(values.len() as u32);
        values.iter().for_each(|value| writer.write_sample((value * 32767.0).round() as i16));
        Ok(writer.flush()?)
    }

    /// Completes the header.
    pub fn finish(self) -> Result<(), SdrError> {
        self.writer.finalize().map_err(|error| Problem::from(error).at(self.path.display()))
    }
}
