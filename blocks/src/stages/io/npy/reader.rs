//! Reads a stream from a file or a pipe.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read};
use std::path::Path;

use toneflow_sdr::STANDARD_STREAM;

use super::records::{OPENING, VERSION, note_in, read_item, record_bytes, tag_of};
use super::{failure, header, name_of};
use crate::{BlockError, Piece, Status, Stream, Tag};

const BUFFER_BYTES: usize = 1 << 16;

pub(super) struct NpyReader {
    name: String,
    file: BufReader<Box<dyn Read + Send>>,
    /// As its opening notes describe it.
    pub(super) stream: Stream,
    /// Records still to come, if the header has told.
    left: Option<u64>,
    record: Vec<u8>,
    status: Status,
    /// It follows the items that were last given.
    held: Option<Tag>,
}

impl NpyReader {
    pub(super) fn open(path: &Path) -> Result<Self, BlockError> {
        let name = name_of(path, "standard input");
        let file: Box<dyn Read + Send> = match path == Path::new(STANDARD_STREAM) {
            true => Box::new(io::stdin()),
            false => Box::new(File::open(path).map_err(|error| failure(&name, error))?),
        };
        let mut file = BufReader::with_capacity(BUFFER_BYTES, file);
        let (item, count) = header::read(&mut file).map_err(|problem| failure(&name, problem))?;
        let mut record = vec![0; record_bytes(item)];
        let mut opening = |wanted: &str| {
            let note = file.read_exact(&mut record).ok().and_then(|()| note_in(&record));
            let value =
                note.filter(|(name, value)| *name == wanted.as_bytes() && value.is_finite());
            let lacking = || format!("it must begin with the records {}", OPENING.join(", "));
            value.map(|(_, value)| value).ok_or_else(|| failure(&name, lacking()))
        };
        let version = opening(OPENING[0])?;
        if version != VERSION {
            let problem = format!("it is of version {version}, but this toneflow reads {VERSION}");
            return Err(failure(&name, problem));
        }
        let rate_hz = opening(OPENING[1])?;
        let stream = Stream { center_hz: opening(OPENING[2])?, ..Stream::new(item, rate_hz) };
        let left = count.map(|count| count.saturating_sub(OPENING.len() as u64));
        Ok(Self { name, file, stream, left, record, status: Status::default(), held: None })
    }

    /// A tag, or up to `most` items: fewer if more would have to be waited for.
    pub(super) fn read(&mut self, most: usize) -> Result<Option<Piece>, BlockError> {
        let mut items = self.stream.item.none();
        while self.held.is_none()
            && (items.is_empty() || items.len() < most && self.has_record_at_hand())
            && self.read_record().map_err(|error| failure(&self.name, error))?
        {
            match note_in(&self.record) {
                Some(note) => self.held = tag_of(note, &mut self.status),
                None => read_item(&self.record, &mut items),
            }
        }
        Ok(if items.is_empty() {
            self.held.take().map(Piece::Tag)
        } else {
            Some(Piece::Items(items))
        })
    }

    fn has_record_at_hand(&self) -> bool {
        self.file.buffer().len() >= self.record.len()
    }

    /// Tells whether there was one.
    fn read_record(&mut self) -> io::Result<bool> {
        let mut filled = 0;
        while filled < self.record.len() && self.left != Some(0) {
            match self.file.read(&mut self.record[filled..]) {
                Ok(0) => {
                    if self.left.replace(0).is_some() || filled > 0 {
                        tracing::warn!("{}: it is cut off, and read as far as it goes", self.name);
                    }
                }
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.left = self.left.map(|left| left.saturating_sub(1));
        Ok(filled == self.record.len())
    }
}
