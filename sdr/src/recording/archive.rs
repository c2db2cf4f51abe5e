//! Reads single files out of an archive, without unpacking it.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::bufread::{DeflateDecoder, MultiGzDecoder};
use lzma_rust2::XzReader;
use zip::CompressionMethod;

use super::Bytes;
use super::contents::Packing;
use crate::error::{Problem, refuse};

const MOST_FILES: usize = 10_000;
/// `xz -9` needs 65 MiB.
const MOST_XZ_MEMORY_KIB: u32 = 128 << 10;

pub(super) struct Archive<'a> {
    path: &'a Path,
    packing: Packing,
    pub(super) members: Vec<Member>,
}

pub(super) struct Member {
    pub(super) name: PathBuf,
    /// Where its bytes begin: in the zip file, or in the tar stream.
    start: u64,
    size: u64,
    method: CompressionMethod,
}

impl<'a> Archive<'a> {
    /// Lists the files. What comes before any damage may still be a whole recording.
    pub(super) fn open(path: &'a Path, packing: Packing) -> Result<Self, Problem> {
        let mut archive = Self { path, packing, members: Vec::new() };
        archive.members = match packing {
            Packing::Tar => tar_members(tar::Archive::new(File::open(path)?).entries_with_seek()?),
            Packing::Zip => zip_members(path)?,
            _ => tar_members(tar::Archive::new(archive.stream_from(0)?).entries()?),
        };
        Ok(archive)
    }

    /// A member's bytes, and their number.
    pub(super) fn read(&self, member: &Member) -> Result<(Bytes, Option<u64>), Problem> {
        let stream = self.stream_from(member.start)?;
        let bytes: Bytes = match member.method {
            CompressionMethod::STORE => stream,
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(BufReader::new(stream))),
            method => refuse!("it is packed by {method}, which is not supported; unpack it"),
        };
        Ok((Box::new(Remainder(bytes.take(member.size))), Some(member.size)))
    }

    fn stream_from(&self, start: u64) -> io::Result<Bytes> {
        let mut file = BufReader::new(File::open(self.path)?);
        let mut stream: Bytes = match self.packing {
            Packing::TarGzip => Box::new(MultiGzDecoder::new(file)),
            Packing::TarXz => Box::new(XzReader::new_mem_limit(file, true, MOST_XZ_MEMORY_KIB)),
            Packing::Tar | Packing::Zip => {
                file.seek(SeekFrom::Start(start))?;
                return Ok(Box::new(file));
            }
        };
        io::copy(&mut stream.by_ref().take(start), &mut io::sink())?;
        Ok(stream)
    }
}

fn tar_members(entries: tar::Entries<impl Read>) -> Vec<Member> {
    let member = |entry: tar::Entry<_>| {
        let (name, method) = (entry.path().ok()?.into_owned(), CompressionMethod::STORE);
        Some(Member { name, start: entry.raw_file_position(), size: entry.size(), method })
    };
    entries.take(MOST_FILES).map_while(Result::ok).filter_map(member).collect()
}

fn zip_members(path: &Path) -> Result<Vec<Member>, Problem> {
    let damaged = |error| Problem::Refused(format!("it is a damaged zip archive: {error}"));
    let mut zip = zip::ZipArchive::new(BufReader::new(File::open(path)?)).map_err(damaged)?;
    let mut members = Vec::new();
    for index in 0..zip.len().min(MOST_FILES) {
        let file = zip.by_index_raw(index).map_err(damaged)?;
        if file.encrypted() {
            refuse!("it is a zip archive with a password; unpack it");
        }
        let name = String::from_utf8_lossy(file.name_raw()).into_owned().into();
        let (size, method) = (file.size(), file.compression());
        members.extend(file.data_start().map(|start| Member { name, start, size, method }));
    }
    Ok(members)
}

/// A member that is cut off is read as far as it goes, with a warning.
struct Remainder(io::Take<Bytes>);

impl Read for Remainder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.0.read(buffer) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => 0,
            other => other?,
        };
        if count == 0 && !buffer.is_empty() && self.0.limit() > 0 {
            super::warn_cut_off(self.0.limit());
            self.0.set_limit(0);
        }
        Ok(count)
    }
}
