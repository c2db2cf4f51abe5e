//! → any type, from a recording.

use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Hints, Recording, is_pipe, parse_unix_ms, path_from_text};

use super::file_formats;
use super::npy::{self, NpyPlayer, Settings};
use super::playback::Playback;
use super::player::{Nature, Player, PlayerParams, STALL};
use crate::{Block, BlockError, Flow, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// A WAV, SigMF, compressed, raw or NumPy recording; `-` is standard input.
    path: String,
    /// The sample rate, where the file does not tell it or is wrong.
    rate_hz: Option<f64>,
    /// The radio frequency at the middle of IQ.
    center_hz: Option<f64>,
    /// How raw samples are stored, or `npy` for a named pipe that holds a NumPy file.
    #[schemars(extend("enum" = file_formats()))]
    format: Option<String>,
    /// Whether two channels are I and Q, and not stereo.
    iq: Option<bool>,
    /// The one channel to take, from 0. Unset, stereo audio is mixed.
    channel: Option<usize>,
    /// Plays it as a radio would give it, at this many times real time. Unset, it is read as fast
    /// as it is taken.
    #[schemars(range(min = 0.1, max = 1000))]
    speed: Option<f64>,
    /// Starts again at its end.
    #[serde(default)]
    repeat: bool,
    /// Where to begin. Times still count from the recording's beginning.
    #[schemars(range(min = 0))]
    start_s: Option<f64>,
    /// When the recording began, such as `2026-03-14T09:15:00Z`. Unset, its header or its name may
    /// tell.
    recorded: Option<String>,
    #[serde(flatten)]
    player: PlayerParams,
}

/// What is read ahead to tell IQ from stereo, or else a decoder's state.
const READER_BYTES: f64 = (16 << 20) as f64;

pub(super) enum FileSource {
    Samples(Player),
    Npy(NpyPlayer),
}

/// Opening a pipe waits for its first samples. This says so if they are long in coming, unless the
/// result has been dropped by then.
fn reminder() -> Result<impl Sized, BlockError> {
    let (opening, opened) = channel::<()>();
    let remind = move || {
        if opened.recv_timeout(STALL) == Err(RecvTimeoutError::Timeout) {
            tracing::info!("the pipe has given no samples yet; still waiting");
        }
    };
    std::thread::Builder::new().name("reminder".into()).spawn(remind).map_err(BlockError::new)?;
    Ok(opening)
}

impl Params {
    fn samples(self, path: PathBuf, setup: &mut Setup) -> Result<Player, BlockError> {
        let mut hints = Hints::default();
        (hints.rate_hz, hints.center_hz) = (self.rate_hz, self.center_hz);
        (hints.is_iq, hints.channel) = (self.iq, self.channel);
        hints.format = self.format.and_then(|name| name.parse().ok());
        setup.reserve_memory(READER_BYTES)?;
        let (recording, is_pipe) = (Recording::open(&path, hints)?, is_pipe(&path));
        let (signal, length_s) = (recording.signal(), recording.expected_duration_s());
        let start_s = self.start_s.unwrap_or(0.0);
        if let Some(length_s) = length_s.filter(|it| start_s > 0.0 && start_s >= *it) {
            let problem = format!("{} is only {length_s:.1} s long", path.display());
            return Err(BlockError::parameter("start_s", problem));
        }
        let unreadable = || BlockError::parameter("recorded", "write it like 2026-03-14T09:15:00Z");
        let given =
            self.recorded.map(|it| parse_unix_ms(&it).ok_or_else(unreadable)).transpose()?;
        let start_unix_ms = given.or(recording.start_unix_ms().filter(|_| !self.repeat));
        let (is_paced, length_s) = (self.speed.is_some(), length_s.filter(|_| !self.repeat));
        let nature = Nature::File { is_pipe, is_paced, length_s, start_s, start_unix_ms };
        let again = self.repeat.then_some((path, hints));
        let mut playback = Playback::new(recording, again, self.speed, start_s);
        let read = Box::new(move || playback.read());
        Player::new(self.player, signal, nature, setup, read)
    }

    fn npy(self, path: PathBuf, setup: &mut Setup) -> Result<NpyPlayer, BlockError> {
        let Self { rate_hz, center_hz, speed, repeat: repeats, player, .. } = self;
        let unwanted = [
            ("iq", self.iq.is_some()),
            ("channel", self.channel.is_some()),
            ("start_s", self.start_s.is_some()),
            ("recorded", self.recorded.is_some()),
            ("swap_iq", player.swap_iq),
        ];
        if let Some((name, _)) = unwanted.into_iter().find(|(_, is_set)| *is_set) {
            return Err(BlockError::parameter(name, "it does not apply to a NumPy file"));
        }
        let duration_s = player.duration_s;
        NpyPlayer::open(path, Settings { rate_hz, center_hz, duration_s, speed, repeats }, setup)
    }
}

impl Block for FileSource {
    const NAME: &str = "file-source";
    const SUMMARY: &str = "Reads audio or IQ from a recording, or any type from a NumPy file.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::ALL)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let path = path_from_text(&params.path);
        let is_pipe = is_pipe(&path);
        if params.repeat && (is_pipe || params.path == toneflow_sdr::STANDARD_STREAM) {
            return Err(BlockError::parameter("repeat", "a pipe cannot be read again"));
        }
        let _reminding = is_pipe.then(reminder).transpose()?;
        let format = params.format.as_deref();
        // The first release wrote WAV under this ending too, so a file's contents decide.
        let is_npy = match format {
            None if !is_pipe || params.path == toneflow_sdr::STANDARD_STREAM => {
                npy::is_held_by(&path)
            }
            _ => npy::is_asked(&path, format),
        };
        match is_npy {
            true => params.npy(path, setup).map(Self::Npy),
            false => params.samples(path, setup).map(Self::Samples),
        }
    }

    fn start(&mut self) -> Result<(), BlockError> {
        match self {
            Self::Samples(player) => player.start(),
            Self::Npy(player) => player.start(),
        }
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        match self {
            Self::Samples(player) => player.generate(outputs),
            Self::Npy(player) => player.generate(outputs),
        }
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        if let Self::Samples(player) = self {
            player.finish(outputs);
        }
        Ok(())
    }
}
