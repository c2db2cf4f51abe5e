//! bits → real: coded bits in groups, through the interleaver, as phase-continuous tones.
//!
//! The interleaver is within it because a picture cuts into both: what does not fill a group
//! before one is dropped.

use std::collections::VecDeque;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::pictures::{Format, Picture, load};
use toneflow_blocks::{
    Bit, Block, BlockError, Flow, Input, ItemType, Outputs, Port, Setup, Stream, Tag,
};
use toneflow_modem::dsp::{Synthesiser, Waveform};
use toneflow_modem::fec::Interleaver;

use crate::keying::{Keying, LEAD_SAMPLES, tone_of};
use crate::picture::Header;
use crate::speeds::keying_of;

/// The hundredths of red, green and blue in grey.
const GREY: [u16; 3] = [31, 61, 8];
/// About how long a shaped transmission takes to fade in, and out.
const FADE_S: f64 = 0.1;

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Params {
    /// The MFSK mode.
    mode: String,
    /// The middle of the tones.
    freq_hz: f64,
    /// The audio's sample rate.
    #[schemars(range(min = 1000, max = 768000))]
    rate_hz: f64,
    /// Mirrors the tones and the pixels, for the other sideband.
    #[serde(default)]
    reverse: bool,
    /// Fades in and out over a tenth of a second, as fldigi 4.2.13 does, and not over half a symbol.
    #[serde(default)]
    shaped: bool,
    /// The peak level, against full scale.
    #[serde(default = "default_level_db")]
    #[schemars(range(min = -120, max = 0))]
    level_db: f64,
    /// A PNG, JPEG, GIF, BMP or WebP file, sent where `mfsk-framer` has announced it.
    picture: Option<PathBuf>,
    /// The format that the picture is fitted to, which must be the one announced.
    picture_format: Option<String>,
    /// As given to `mfsk-framer`.
    #[serde(default = "crate::picture::usual_speed")]
    picture_speed: u8,
}

fn default_level_db() -> f64 {
    -3.0
}

enum Job {
    Bit(bool),
    Row(usize),
    Tag(Tag),
}

/// Coded bits to tones.
pub(crate) struct Keyer {
    bits: usize,
    interleaver: Interleaver<bool>,
    group: Vec<bool>,
}

impl Keyer {
    pub(crate) fn new(keying: &Keying) -> Result<Self, BlockError> {
        let interleaver = Interleaver::forward(&keying.delays())?;
        Ok(Self { bits: keying.bits, interleaver, group: Vec::new() })
    }

    /// The tone that this bit completes.
    pub(crate) fn push(&mut self, bit: bool) -> Option<usize> {
        self.group.push(bit);
        (self.group.len() == self.bits).then_some(())?;
        let mut sent = Vec::new();
        self.interleaver.process(&std::mem::take(&mut self.group), &mut sent);
        Some(tone_of(sent.iter().fold(0, |value, &bit| value << 1 | usize::from(bit))))
    }
}

pub(crate) struct Modulator {
    keying: Keying,
    waveform: Waveform,
    picture: Option<(Picture, Header)>,
    /// What waits behind a picture, which goes out a row at a time.
    backlog: VecDeque<Job>,
    /// For the transmission under way.
    sender: Option<(Keyer, Synthesiser)>,
}

impl Modulator {
    fn fade_s(&self) -> f64 {
        let symbols =
            if self.waveform.shaped { (FADE_S * self.keying.baud()).floor() + 1.0 } else { 0.5 };
        symbols / self.keying.baud()
    }

    fn open(&self) -> Result<(Keyer, Synthesiser), BlockError> {
        // These zeros shift the groups as fldigi has them.
        let mut keyer = Keyer::new(&self.keying)?;
        keyer.group.resize(2 * self.keying.flush_bits % self.keying.bits, false);
        Ok((keyer, Synthesiser::new(self.waveform, self.keying.span_hz(), self.fade_s())?))
    }

    /// Works off the backlog, as far as the next row.
    fn send(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        let (keying, fade_s) = (self.keying, self.fade_s());
        while let Some(job) = self.backlog.pop_front() {
            if self.sender.is_none() && matches!(job, Job::Bit(_)) {
                self.sender = Some(self.open()?);
            }
            match (job, &mut self.sender, &self.picture) {
                (Job::Bit(bit), Some((keyer, audio)), _) => {
                    if let Some(tone) = keyer.push(bit) {
                        audio.send(keying.offset_hz(tone), 1.0 / keying.baud(), outputs.items()?);
                    }
                }
                (Job::Row(row), Some((keyer, audio)), Some((picture, header))) => {
                    let samples = outputs.items()?;
                    if row == 0 {
                        keyer.group.clear();
                        audio.send(
                            keying.offset_hz(0),
                            LEAD_SAMPLES / keying.native_rate_hz,
                            samples,
                        );
                    }
                    for level in picture.row_levels(row, GREY) {
                        let offset_hz = (f64::from(level) - 128.0) * keying.span_hz() / 256.0;
                        audio.send(offset_hz, 1.0 / header.pixel_rate_hz(&keying), samples);
                    }
                    break;
                }
                (Job::Tag(tag), ..) => {
                    if let Some((_, audio)) = self.sender.take_if(|_| tag == Tag::End) {
                        audio.fade_out(keying.offset_hz(0), fade_s, outputs.items()?);
                    }
                    outputs.tag(tag);
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl Block for Modulator {
    const NAME: &str = "mfsk-modulator";
    const SUMMARY: &str = "Interleaves coded bits, and sends them as MFSK's phase-continuous tones, with any picture.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (keying, mut waveform) =
            (keying_of(&params.mode)?, Waveform::new(params.rate_hz, params.freq_hz));
        (waveform.reverse, waveform.shaped) = (params.reverse, params.shaped);
        waveform.level = 10f64.powf(params.level_db / 20.0);
        setup.output(Stream::new(ItemType::Real, waveform.rate_hz));
        let read = |path: PathBuf| {
            let unset = || BlockError::parameter("picture_format", "a picture needs one");
            let format = Format::sized_as(params.picture_format.as_deref().ok_or_else(unset)?)?;
            Ok::<_, BlockError>((load(&path, format)?, Header::new(format, params.picture_speed)?))
        };
        let picture = params.picture.map(read).transpose()?;
        let modulator = Self { keying, waveform, picture, backlog: VecDeque::new(), sender: None };
        modulator.open().map(|_| modulator)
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
            let rows = self.picture.as_ref().ok_or_else(unset)?.1.format.height();
            self.backlog.extend((0..rows).map(Job::Row));
        } else {
            self.backlog.push_back(Job::Tag(tag));
        }
        self.send(outputs)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        if let Some((_, audio)) = self.sender.take() {
            audio.fade_out(self.keying.offset_hz(0), self.fade_s(), outputs.items()?);
        }
        Ok(())
    }
}
