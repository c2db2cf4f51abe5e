//! The demo band, as a file in the data folder.

use toneflow_flowgraphs::{DEMO_BAND_S, Engine, Graph, demo_band_with_plugins};
use toneflow_sdr::{Recorder, Recording};

use crate::folder::FILES;
use crate::refusal::Result;

const DEMO_BAND: &str = "demo-band.sigmf-meta";
const DEMO_SEED: u64 = 1;

/// The source that plays it.
pub(super) fn source() -> Result<Graph> {
    let mut source = Graph::line(&["file-source", "output"]);
    source.set("file-source.path", format!("{FILES}/{DEMO_BAND}"))?;
    source.set("file-source.speed", 1)?;
    source.set("file-source.repeat", true)?;
    Ok(source)
}

/// Writes it, unless all of it is there.
pub(super) fn write(engine: &Engine) -> Result<()> {
    let path = format!("{FILES}/{DEMO_BAND}");
    let written = Recording::open(path.as_ref(), Default::default());
    if written.ok().and_then(|it| it.expected_duration_s()).is_none_or(|it| it < DEMO_BAND_S) {
        let mut sink = Graph::line(&["input", "file-sink"]);
        sink.set("file-sink.path", path.as_str())?;
        // A part of it would only keep a full disk full.
        let remove = |file| drop(std::fs::remove_file(file));
        demo_band_with_plugins(engine, DEMO_SEED, &sink)
            .inspect_err(|_| Recorder::files(path.as_ref()).into_iter().for_each(remove))?;
    }
    Ok(())
}
