//! bits → real: any preamble, then one tone for every four bits.

use std::collections::VecDeque;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::dsp::Waveform;
use toneflow_modem::ifk::Modulator;
use toneflow_modem::picture::{Format, Picture};

use super::ifk_keying::KeyingParams;
use crate::pictures::load;
use crate::{Bit, Block, BlockError, Flow, Input, ItemType, Outputs, Port, Setup, Stream, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    keying: KeyingParams,
    /// The middle of the tones.
    freq_hz: f64,
    /// The audio's sample rate. Unset, it is the one that fldigi uses for the mode, or 8000 Hz.
    #[schemars(range(min = 1000, max = 768000))]
    rate_hz: Option<f64>,
    /// Mirrors the tones, for the other sideband.
    #[serde(default)]
    reverse: bool,
    /// Fades in and out, as fldigi 4.2.13 does.
    #[serde(default)]
    shaped: bool,
    /// Whether `shaped` also ramps every symbol, as in THOR.
    #[serde(default = "super::shared::yes")]
    ramps: bool,
    /// The peak level, against full scale.
    #[serde(default = "super::shared::default_level_db")]
    #[schemars(range(min = -120, max = 0))]
    level_db: f64,
    /// A PNG, JPEG, GIF, BMP or WebP file, sent where `thor-framer` has announced it.
    picture: Option<PathBuf>,
    /// The format that the picture is fitted to, which must be the one announced.
    picture_format: Option<String>,
}

pub(super) struct IfkModulator {
    modulator: Modulator,
    picture: Option<Picture>,
    /// What waits behind a picture, which goes out a row at a time.
    backlog: VecDeque<Job>,
}

enum Job {
    Bit(bool),
    Row(usize),
    Tag(Tag),
}

impl IfkModulator {
    /// Works off the backlog, as far as the next row.
    fn send(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        while let Some(job) = self.backlog.pop_front() {
            match (job, &self.picture) {
                (Job::Bit(bit), _) => self.modulator.push(bit, outputs.items()?),
                (Job::Row(row), Some(picture)) => {
                    self.modulator.send_row(picture, row, outputs.items()?);
                    break;
                }
                (Job::Row(_), None) => {}
                (Job::Tag(tag), _) => {
                    if tag == Tag::End {
                        self.modulator.flush(outputs.items()?);
                    }
                    outputs.tag(tag);
                }
            }
        }
        Ok(())
    }
}

impl Block for IfkModulator {
    const NAME: &str = "ifk-modulator";
    const SUMMARY: &str =
        "Sends IFK+: any preamble, then one phase-continuous tone for every four bits.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mut keying = params.keying.keying()?;
        keying.has_ramps = params.ramps;
        let mut waveform = Waveform::new(
            params.rate_hz.unwrap_or(keying.figures().native_rate_hz),
            params.freq_hz,
        );
        (waveform.reverse, waveform.shaped) = (params.reverse, params.shaped);
        waveform.level = 10f64.powf(params.level_db / 20.0);
        setup.output(Stream::new(ItemType::Real, waveform.rate_hz));
        let modulator = Modulator::keyed(keying, waveform)?;
        let picture = match (params.picture, params.picture_format) {
            (None, _) => None,
            (Some(_), None) => {
                return Err(BlockError::parameter("picture_format", "a picture needs one"));
            }
            (Some(path), Some(format)) => {
                modulator.check_room_for_pictures()?;
                Some(load(&path, Format::named(&format)?)?)
            }
        };
        Ok(Self { modulator, picture, backlog: VecDeque::new() })
    }

    fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        self.send(outputs).map(|()| Flow::More)
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.backlog.extend(input.items::<Bit>()?.iter().map(|bit| Job::Bit(bit.value)));
        self.send(outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        if let Tag::Pause(_) = tag {
            let unset = || BlockError::parameter("picture", "one is announced, but none is set");
            let rows = self.picture.as_ref().ok_or_else(unset)?.format().height();
            self.backlog.extend((0..rows).map(Job::Row));
        } else {
            self.backlog.push_back(Job::Tag(tag));
        }
        self.send(outputs)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.modulator.flush(outputs.items()?);
        Ok(())
    }
}
