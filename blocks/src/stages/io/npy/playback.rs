//! Gives a stream that is read back to a graph: once or round and round, at once or paced.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use toneflow_sdr::RATES_HZ;

use super::reader::NpyReader;
use crate::stages::io::mailbox::{Mail, Mailbox};
use crate::stages::io::pacer::Pacer;
use crate::stages::io::playback::{LONGEST_DELAY, PIECE_S};
use crate::{BlockError, Flow, ItemType, Outputs, Piece, Setup, Status, Stream, Tag};

/// Pieces that may wait.
const QUEUED: usize = 2;
/// The rates of what is not samples. The slowest text has a character in several seconds.
const ITEM_RATES_HZ: RangeInclusive<f64> = 0.01..=*RATES_HZ.end();

/// As the parameters of `file-source`.
pub(crate) struct Settings {
    pub(crate) rate_hz: Option<f64>,
    pub(crate) center_hz: Option<f64>,
    pub(crate) duration_s: Option<f64>,
    pub(crate) speed: Option<f64>,
    pub(crate) repeats: bool,
}

pub(crate) struct NpyPlayer {
    unstarted: Option<Playback>,
    mailbox: Option<Mailbox<Result<Piece, BlockError>>>,
}

struct Playback {
    reader: NpyReader,
    rate_hz: f64,
    /// How to open it again, if it repeats.
    again: Option<PathBuf>,
    pacer: Option<Pacer>,
    /// In items: how far it has come, where this round began, and where it ends.
    position: u64,
    round_start: u64,
    end: u64,
    /// The centre that it began with, once it has left that.
    center_hz: (f64, bool),
}

impl NpyPlayer {
    pub(crate) fn open(
        path: PathBuf,
        settings: Settings,
        setup: &mut Setup,
    ) -> Result<Self, BlockError> {
        let reader = NpyReader::open(&path)?;
        let (item, rate_hz) =
            (reader.stream.item, settings.rate_hz.unwrap_or(reader.stream.rate_hz));
        let is_samples = ItemType::SAMPLES.contains(&item);
        let rates_hz = if is_samples { RATES_HZ } else { ITEM_RATES_HZ };
        if !rates_hz.contains(&rate_hz) {
            let (lowest, highest) = rates_hz.into_inner();
            let problem = format!("{rate_hz} a second is outside {lowest} to {highest} for {item}");
            return Err(BlockError::parameter("rate_hz", problem));
        }
        let center_hz = settings.center_hz.unwrap_or(reader.stream.center_hz);
        let is_live = is_samples && settings.speed.is_some();
        setup.output(Stream { center_hz, is_live, ..Stream::new(item, rate_hz) });
        let playback = Playback {
            reader,
            rate_hz,
            again: settings.repeats.then_some(path),
            pacer: settings.speed.map(|speed| Pacer::new(rate_hz * speed, LONGEST_DELAY)),
            position: 0,
            round_start: 0,
            end: settings.duration_s.map_or(u64::MAX, |it| (it * rate_hz).round() as u64),
            center_hz: (center_hz, false),
        };
        Ok(Self { unstarted: Some(playback), mailbox: None })
    }

    pub(crate) fn start(&mut self) -> Result<(), BlockError> {
        if let Some(mut playback) = self.unstarted.take() {
            self.mailbox = Some(Mailbox::filled_by(QUEUED, move || playback.read())?);
        }
        Ok(())
    }

    pub(crate) fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        match self.mailbox.as_mut().map(|mailbox| mailbox.check(outputs)) {
            Some(Mail::Arrived(piece)) => match piece? {
                Piece::Items(items) => outputs.extend(items.as_slice())?,
                Piece::Tag(tag) => outputs.tag(tag),
            },
            Some(Mail::Awaited) => {}
            Some(Mail::Closed) | None => return Ok(Flow::Done),
        }
        Ok(Flow::More)
    }
}

impl Playback {
    fn read(&mut self) -> Result<Option<Piece>, BlockError> {
        let left = usize::try_from(self.end - self.position).unwrap_or(usize::MAX);
        if left == 0 {
            return Ok(None);
        }
        let most = self.pacer.as_ref().map_or(left, |pacer| pacer.items_in(PIECE_S).min(left));
        // Time runs on from one round to the next.
        let since_s = self.round_start as f64 / self.rate_hz;
        Ok(Some(match self.reader.read(most)? {
            None => return self.begin_again(),
            Some(Piece::Items(items)) => {
                self.pacer.iter_mut().for_each(|pacer| pacer.admit(items.len()));
                self.position += items.len() as u64;
                Piece::Items(items)
            }
            Some(Piece::Tag(Tag::Time(time_s))) => Piece::Tag(Tag::Time(since_s + time_s)),
            Some(Piece::Tag(Tag::Status(status))) => {
                Piece::Tag(Tag::Status(Status { time_s: since_s + status.time_s, ..status }))
            }
            Some(Piece::Tag(tag)) => {
                self.center_hz.1 |= matches!(tag, Tag::Center(_));
                Piece::Tag(tag)
            }
        }))
    }

    fn begin_again(&mut self) -> Result<Option<Piece>, BlockError> {
        let Some(path) = self.again.as_ref().filter(|_| self.position > self.round_start) else {
            return Ok(None);
        };
        let reopened = NpyReader::open(path)?;
        // The file has been replaced by another kind, which the graph was not built for.
        if reopened.stream != self.reader.stream {
            return Ok(None);
        }
        (self.reader, self.round_start) = (reopened, self.position);
        match std::mem::take(&mut self.center_hz.1) {
            true => Ok(Some(Piece::Tag(Tag::Center(self.center_hz.0)))),
            false => self.read(),
        }
    }
}
