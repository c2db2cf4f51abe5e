//! → real or complex, from a recording.

use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, channel};

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Hints, Recording, SampleFormat, is_pipe, path_from_text};

use super::playback::Playback;
use super::player::{Player, PlayerParams, STALL, played};
use crate::{Block, BlockError, ItemType, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// A WAV, SigMF, compressed or raw recording; `-` is standard input.
    path: String,
    /// The sample rate, where the file does not tell it or is wrong.
    rate_hz: Option<f64>,
    /// The radio frequency at the middle of IQ.
    center_hz: Option<f64>,
    /// How raw samples are stored.
    #[schemars(extend("enum" = SampleFormat::NAMES))]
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
    #[serde(flatten)]
    player: PlayerParams,
}

/// What is read ahead to tell IQ from stereo, or else a decoder's state.
const READER_BYTES: f64 = (16 << 20) as f64;

pub(super) struct FileSource(Player);

/// Opening waits for the first samples, and says so if they are long in coming.
fn open_pipe(path: &Path, hints: Hints) -> Result<Recording, BlockError> {
    let (_opening, opened) = channel::<()>();
    let remind = move || {
        if opened.recv_timeout(STALL) == Err(RecvTimeoutError::Timeout) {
            tracing::info!("the pipe has given no samples yet; still waiting");
        }
    };
    std::thread::Builder::new().name("reminder".into()).spawn(remind).map_err(BlockError::new)?;
    Ok(Recording::open(path, hints)?)
}

impl Block for FileSource {
    const NAME: &str = "file-source";
    const SUMMARY: &str = "Reads audio or IQ from a recording.";
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mut hints = Hints::default();
        (hints.rate_hz, hints.center_hz) = (params.rate_hz, params.center_hz);
        (hints.is_iq, hints.channel) = (params.iq, params.channel);
        hints.format = params.format.and_then(|name| name.parse().ok());
        let path = path_from_text(&params.path);
        let is_pipe = is_pipe(&path);
        if params.repeat && (is_pipe || params.path == toneflow_sdr::STANDARD_STREAM) {
            return Err(BlockError::parameter("repeat", "a pipe cannot be read again"));
        }
        setup.reserve_memory(READER_BYTES)?;
        let recording =
            if is_pipe { open_pipe(&path, hints)? } else { Recording::open(&path, hints)? };
        let (signal, length_s) = (recording.signal(), recording.expected_duration_s());
        let nature = (params.speed.is_some(), length_s.filter(|_| !params.repeat));
        let again = params.repeat.then_some((path, hints));
        let mut playback = Playback::new(recording, again, params.speed);
        let read = Box::new(move || playback.read());
        let player = Player::new(params.player, signal, nature, setup, read)?;
        Ok(Self(if is_pipe { player.reporting_stalls() } else { player }))
    }

    played!();
}
