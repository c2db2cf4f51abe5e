//! Capture and playback through ALSA.

use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use alsa::pcm::{Access, Format, Frames, HwParams, State};
use alsa::{Direction, PCM, ValueOr};

use super::{PERIOD_S, find, hush, lacks_channels, lacks_rate, names, no_such_card, unavailable};
use crate::channels::Selection;
use crate::error::Problem;
use crate::format::{Encoding, Number};
use crate::live::{Device, Loss, READ_TIMEOUT, Tuning};
use crate::{MOST_CHANNELS, Signal};

/// In order of preference, with their bytes.
const FORMATS: [(Format, Number, usize); 3] = [
    (Format::FloatLE, Number::Float, 4),
    (Format::S32LE, Number::Signed, 4),
    (Format::S16LE, Number::Signed, 2),
];
/// Periods in the card's buffer. When it plays they are a delay, which PTT must outlast.
const CAPTURED_PERIODS: Frames = 8;
const PLAYED_PERIODS: Frames = 2;
/// The devices that may be given arguments, as in `plughw:1,0`. Others, such as `file` and `tee`,
/// would let whoever edits a graph write files and run commands.
const WITH_ARGUMENTS: [&str; 9] =
    ["hw", "plughw", "dsnoop", "dmix", "default", "sysdefault", "front", "pulse", "pipewire"];
/// How often playback looks whether it is still wanted.
const HEEDING: Duration = Duration::from_millis(20);

impl From<alsa::Error> for Problem {
    fn from(error: alsa::Error) -> Self {
        match kind(error) {
            ErrorKind::ResourceBusy | ErrorKind::WouldBlock => Self::Unavailable(
                "the sound card is busy: another program, or the sound server, is using it".into(),
            ),
            ErrorKind::PermissionDenied => unavailable("permission denied; join the group audio"),
            _ => unavailable(error),
        }
    }
}

fn kind(error: alsa::Error) -> ErrorKind {
    std::io::Error::from_raw_os_error(error.errno()).kind()
}

/// Whether `name` is one that ALSA may know without listing it, and is safe to hand over.
fn is_alsa_name(name: &str) -> bool {
    let is_plain = |it: &str| it.chars().all(|c| c.is_ascii_alphanumeric() || "_-.,=".contains(c));
    match name.split_once(':') {
        Some((device, arguments)) => WITH_ARGUMENTS.contains(&device) && is_plain(arguments),
        None => is_plain(name),
    }
}

fn open_named(name: &str, direction: Direction) -> Result<PCM, Problem> {
    let open = |name: &str| PCM::new(name, direction, true);
    let listed = find(name, direction == Direction::Capture).map(|device| names(&device).0);
    match listed {
        // With arguments it is ALSA's own name, though it be part of another.
        Ok(id) if !(name.contains(':') && is_alsa_name(name)) => Ok(open(&id)?),
        _ if is_alsa_name(name) => open(name).or_else(|error| match (kind(error), listed) {
            (ErrorKind::ResourceBusy | ErrorKind::PermissionDenied, _) => Err(error.into()),
            (_, Ok(id)) => Ok(open(&id)?),
            _ => Err(no_such_card()),
        }),
        _ => Err(no_such_card()),
    }
}

/// An open card.
struct Card {
    pcm: PCM,
    encoding: Encoding,
    channels: usize,
    period_frames: usize,
}

impl Card {
    /// With the fewest channels that will do.
    fn open(
        name: &str,
        direction: Direction,
        rate_hz: f64,
        least_channels: usize,
    ) -> Result<Self, Problem> {
        let _hushed = hush();
        let pcm = open_named(name, direction)?;
        let hardware = HwParams::any(&pcm)?;
        hardware.set_access(Access::RWInterleaved)?;
        let channels = (least_channels..=MOST_CHANNELS.max(least_channels))
            .find(|&count| u32::try_from(count).is_ok_and(|it| hardware.test_channels(it).is_ok()))
            .ok_or_else(|| lacks_channels(least_channels))?;
        hardware.set_channels(channels as u32)?;
        let format = FORMATS.into_iter().find(|(format, ..)| hardware.test_format(*format).is_ok());
        let (format, number, bytes) = format.ok_or_else(|| lacks_channels(least_channels))?;
        hardware.set_format(format)?;
        let wanted_hz = rate_hz.round() as u32;
        let nearest_hz = hardware.set_rate_near(wanted_hz, ValueOr::Nearest)?;
        if nearest_hz != wanted_hz {
            return Err(lacks_rate(rate_hz, nearest_hz));
        }
        let period = (PERIOD_S * rate_hz) as Frames;
        let periods =
            if direction == Direction::Capture { CAPTURED_PERIODS } else { PLAYED_PERIODS };
        hardware.set_buffer_size_near(periods * period)?;
        hardware.set_period_size_near(period, ValueOr::Nearest)?;
        pcm.hw_params(&hardware)?;
        drop(hardware);
        let (buffer_frames, period_frames) = pcm.get_params()?;
        let software = pcm.sw_params_current()?;
        // Playback that began with less would run dry at the first delay.
        software.set_start_threshold(buffer_frames.min(2 * period_frames) as Frames)?;
        pcm.sw_params(&software)?;
        drop(software);
        let encoding = Encoding { number, bytes, is_big_endian: false };
        Ok(Self { pcm, encoding, channels, period_frames: period_frames as usize })
    }

    fn frame_bytes(&self) -> usize {
        self.channels * self.encoding.bytes
    }

    /// Moves what can be moved and tells how many bytes, or else waits up to `timeout` for more.
    /// It gives none after an xrun or a suspension, from which the card has then recovered.
    fn transfer(
        &self,
        timeout: Duration,
        frames: impl FnOnce(&PCM) -> alsa::Result<usize>,
    ) -> Result<Option<usize>, Problem> {
        // Waiting first would never end on a card that starts only once its buffer is full.
        let moved = match frames(&self.pcm) {
            Err(error) if kind(error) == ErrorKind::WouldBlock => Ok(0),
            moved => moved,
        };
        let waited = |count| match count {
            0 => self.pcm.wait(Some(timeout.as_millis() as u32)).map(|_| 0),
            _ => Ok(count),
        };
        match moved.and_then(waited) {
            Ok(count) => Ok(Some(count * self.frame_bytes())),
            Err(error) if kind(error) == ErrorKind::Interrupted => Ok(Some(0)),
            Err(error) => {
                // A plugin may tell of an xrun only when it is asked for its place.
                let error = self.pcm.avail().err().unwrap_or(error);
                Ok(self.pcm.try_recover(error, true).map(|()| None)?)
            }
        }
    }
}

pub(crate) struct Capture {
    card: Card,
    selection: Selection,
    buffer: Vec<u8>,
}

pub(crate) fn capture(
    name: &str,
    signal: Signal,
    channel: Option<usize>,
) -> Result<Capture, Problem> {
    let least_channels = super::least_channels(signal, channel);
    let card = Card::open(name, Direction::Capture, signal.rate_hz, least_channels)?;
    let selection = Selection::new(card.channels, signal.is_iq, channel)?;
    Ok(Capture { buffer: vec![0; card.period_frames * card.frame_bytes()], card, selection })
}

impl Device for Capture {
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem> {
        if self.card.pcm.state() == State::Prepared {
            self.card.pcm.start()?;
        }
        let read = |pcm: &PCM| pcm.io_bytes().readi(&mut self.buffer);
        let Some(count) = self.card.transfer(READ_TIMEOUT, read)? else {
            return Ok(Some(Loss::Overflow(None)));
        };
        self.card.encoding.decode(&mut self.buffer[..count], values);
        self.selection.apply(values);
        Ok(None)
    }

    /// The centre of IQ from a sound card is only a label.
    fn tune(&mut self, _: &Tuning, _: Option<&Tuning>) -> Result<(), Problem> {
        Ok(())
    }
}

/// Dropping it waits until the card is closed.
pub(crate) struct Playing(Option<JoinHandle<()>>);

impl Drop for Playing {
    fn drop(&mut self) {
        drop(self.0.take().map(JoinHandle::join));
    }
}

/// Plays `pieces` until they end or `is_silenced` is set. A card that fails takes no more of them,
/// which is what gets reported.
pub(crate) fn play(
    name: &str,
    signal: Signal,
    pieces: Receiver<Vec<f32>>,
    is_silenced: Arc<AtomicBool>,
) -> Result<Playing, Problem> {
    let width = signal.values_per_sample();
    let card = Card::open(name, Direction::Playback, signal.rate_hz, width)?;
    let work = move || {
        drop(feed(&card, width, &pieces, &is_silenced));
        // What is still in the card's buffer is silence, or unwanted.
        card.pcm.drop().unwrap_or_default();
    };
    Ok(Playing(Some(std::thread::Builder::new().name("speaker".into()).spawn(work)?)))
}

fn feed(
    card: &Card,
    width: usize,
    pieces: &Receiver<Vec<f32>>,
    is_silenced: &AtomicBool,
) -> Result<(), Problem> {
    let (mut bytes, mut idle, mut has_warned) = (Vec::new(), Duration::ZERO, false);
    while !is_silenced.load(Ordering::SeqCst) {
        if !bytes.is_empty() {
            match card.transfer(HEEDING, |pcm| pcm.io_bytes().writei(&bytes))? {
                Some(count) => {
                    bytes.drain(..count);
                    idle = Duration::ZERO;
                }
                // Running dry between two messages is no fault.
                None if idle.is_zero() && !std::mem::replace(&mut has_warned, true) => {
                    tracing::warn!("the sound card ran dry, which left a break in the audio");
                }
                None => {}
            }
            continue;
        }
        match pieces.recv_timeout(HEEDING) {
            Ok(piece) => super::spread(&piece, width, card.channels)
                .for_each(|it| store(card, it, &mut bytes)),
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => {
                idle += HEEDING;
                // A message's end may be too short to start the card by itself.
                let is_holding = card.pcm.state() == State::Prepared
                    && card.pcm.delay().is_ok_and(|frames| frames > 0);
                if is_holding && idle.as_secs_f64() > 2.0 * PERIOD_S {
                    card.pcm.start()?;
                }
            }
        }
    }
    Ok(())
}

fn store(card: &Card, value: f32, bytes: &mut Vec<u8>) {
    match (card.encoding.number, card.encoding.bytes) {
        (Number::Float, _) => bytes.extend(value.to_le_bytes()),
        (_, 4) => bytes.extend(((value * i32::MAX as f32) as i32).to_le_bytes()),
        _ => bytes.extend(((value * f32::from(i16::MAX)).round() as i16).to_le_bytes()),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_name_can_make_alsa_write_a_file_or_run_a_command() {
        for name in ["plughw:1,0", "hw:CARD=CODEC,DEV=0", "dsnoop:1", "rig"] {
            assert!(super::is_alsa_name(name), "{name}");
        }
        for name in ["file:a.wav", "tee:default,a.wav", "plug:file:a", "dmix:{type file}", "a b"] {
            assert!(!super::is_alsa_name(name), "{name}");
        }
    }
}
