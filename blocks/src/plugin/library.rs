//! Opens a plugin's file, and finds its description.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use libloading::Library;

use super::abi;

/// The description in a library, if it is of a version that can be read.
///
/// # Safety
/// The library must keep to the header.
pub(super) unsafe fn open(path: &Path) -> Result<&'static abi::Plugin, String> {
    // The loader would look for a bare name in the system's folders, and not in this one.
    let path = whole_file(path).and_then(|()| path.canonicalize()).map_err(|it| it.to_string())?;
    // SAFETY: the library's initialisers are part of what the caller vouches for.
    let library = unsafe { load(&path) }.map_err(|error| {
        let reason = error.to_string().replace(&format!("{}: ", path.display()), "");
        format!("it cannot be loaded as a shared library: {reason}")
    })?;
    // Its functions may be called until the process ends.
    let library = Box::leak(Box::new(library));
    // SAFETY: the header gives the symbol this type.
    let describe = unsafe { library.get::<abi::Entry>(abi::ENTRY.as_bytes()) }
        .map_err(|_| format!("it is not a toneflow plugin: it has no function {}", abi::ENTRY))?;
    // SAFETY: it takes nothing, and returns null or a description.
    let plugin = unsafe { describe() };
    // SAFETY: the description of every version begins with that version; the rest may differ.
    match unsafe { plugin.cast::<u32>().as_ref() } {
        None => Err(format!("{} returned NULL", abi::ENTRY)),
        // SAFETY: these versions share this layout.
        Some(1..=abi::VERSION) => Ok(unsafe { &*plugin }),
        Some(version) => Err(format!(
            "it is built for version {version} of the plugin interface, but this toneflow has \
             version {}",
            abi::VERSION
        )),
    }
}

/// Refuses what would hang or crash the loader: a pipe, or a library that has been cut short.
fn whole_file(path: &Path) -> io::Result<()> {
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    let mut header = [0; 64];
    // Of a 64-bit little-endian ELF file, the table of sections is the last part.
    if File::open(path)?.read_exact(&mut header).is_ok() && header.starts_with(b"\x7fELF\x02\x01") {
        let field = |at: usize, bytes: usize| {
            header[at..at + bytes].iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
        };
        let (table, entry_bytes, entries) = (field(40, 8), field(58, 2), field(60, 2));
        if table.saturating_add(entry_bytes * entries) > metadata.len() {
            return Err(io::Error::other("the library has been cut short"));
        }
    }
    Ok(())
}

/// Resolves every symbol now: one found missing at its first use would end the process.
#[cfg(unix)]
unsafe fn load(path: &Path) -> Result<Library, libloading::Error> {
    use libloading::os::unix::{self, RTLD_LOCAL, RTLD_NOW};
    // SAFETY: as for `open`.
    unsafe { unix::Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) }.map(Library::from)
}

#[cfg(not(unix))]
unsafe fn load(path: &Path) -> Result<Library, libloading::Error> {
    // SAFETY: as for `open`.
    unsafe { Library::new(path) }
}
