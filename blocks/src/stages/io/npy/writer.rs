//! Writes a stream to a file or a pipe.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;

use toneflow_sdr::STANDARD_STREAM;

use super::records::{OPENING, VERSION, notes_of, push_items, push_note, record_bytes};
use super::{failure, header, name_of};
use crate::{BlockError, Cause, ItemType, Piece, Stream};

pub(crate) struct NpyWriter {
    name: String,
    /// Standard output if there is none.
    file: Option<File>,
    item: ItemType,
    records: u64,
}

impl NpyWriter {
    /// Until its end the header leaves the count open, so a crash loses nothing.
    pub(crate) fn create(path: &Path, stream: Stream) -> Result<Self, BlockError> {
        let name = name_of(path, "standard output");
        let file = (path != Path::new(STANDARD_STREAM)).then(|| File::create(path)).transpose();
        let file = file.map_err(|error| failure(&name, error))?;
        let mut bytes = header::write(stream.item, None);
        for note in OPENING.into_iter().zip([VERSION, stream.rate_hz, stream.center_hz]) {
            push_note(stream.item, note, &mut bytes);
        }
        let mut writer = Self { name, file, item: stream.item, records: OPENING.len() as u64 };
        writer.put(&bytes).map(|()| writer)
    }

    pub(crate) fn write(&mut self, piece: Piece) -> Result<(), BlockError> {
        let mut bytes = Vec::new();
        match piece {
            Piece::Items(items) => push_items(items.as_slice(), &mut bytes),
            Piece::Tag(tag) => match notes_of(tag) {
                Some(notes) => {
                    notes.into_iter().for_each(|it| push_note(self.item, it, &mut bytes))
                }
                None => tracing::warn!("{}: it cannot note that a picture begins", self.name),
            },
        }
        self.records += (bytes.len() / record_bytes(self.item)) as u64;
        self.put(&bytes)
    }

    pub(crate) fn finish(mut self) -> Result<(), BlockError> {
        // A pipe cannot be rewound, and keeps the header that it was given.
        match self.file.as_mut().is_some_and(|file| file.rewind().is_ok()) {
            true => self.put(&header::write(self.item, Some(self.records))),
            false => Ok(()),
        }
    }

    fn put(&mut self, bytes: &[u8]) -> Result<(), BlockError> {
        let written = match &mut self.file {
            Some(file) => file.write_all(bytes),
            None => {
                let mut stdout = io::stdout().lock();
                stdout.write_all(bytes).and_then(|()| stdout.flush())
            }
        };
        written.map_err(|error| {
            let is_closed = self.file.is_none() && error.kind() == io::ErrorKind::BrokenPipe;
            let cause = if is_closed { Cause::ClosedOutput } else { Cause::Other };
            BlockError { cause, ..failure(&self.name, error) }
        })
    }
}
