//! What a SOURCE or a SINK on the command line names.

mod sink;
mod source;

use std::path::Path;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
pub(crate) use sink::{SinkFlags, never_wait, sink_graph, sink_graph_as};
pub(crate) use source::{SOURCE_HELP, SourceFlags};
use toneflow_sdr::{STANDARD_STREAM, SampleFormat, is_pipe, path_as_text, path_from_text};

const FILE: &str = "file-source";
const AUDIO: &str = "audio-source";
const SOAPY: &str = "soapy-source";
const RTL_TCP: &str = "rtl-tcp-source";
const KIWI: &str = "kiwi-source";
const UDP: &str = "udp-source";
const TCP: &str = "tcp-source";
const ZMQ: &str = "zmq-source";
/// How each live source begins, its block, and the parameter that takes the rest.
const SCHEMES: [(&str, &str, &str); 7] = [
    ("audio:", AUDIO, "device"),
    ("soapy:", SOAPY, "device"),
    ("rtl_tcp://", RTL_TCP, "address"),
    ("kiwi://", KIWI, "address"),
    ("udp://", UDP, "address"),
    ("tcp://", TCP, "address"),
    ("zmq://", ZMQ, "address"),
];
const SOCKETS: [&str; 3] = [UDP, TCP, ZMQ];

/// Where a signal goes in IQ unless told: where `decode` looks in audio.
const USUAL_OFFSET_HZ: f64 = 1500.0;

/// The formats of raw samples, and that which holds any port type.
pub(crate) fn file_format() -> PossibleValuesParser {
    PossibleValuesParser::new(SampleFormat::NAMES.into_iter().chain(["npy"]))
}

/// The block for a source, the parameter that says where it is, and that parameter's value.
fn locate(source: &str) -> (&'static str, &'static str, &str) {
    let live = |(scheme, block, place)| Some((block, place, source.strip_prefix(scheme)?));
    SCHEMES.into_iter().find_map(live).unwrap_or((FILE, "path", source))
}

/// Whether a source or sink is a radio, a sound card or a socket.
pub(crate) fn is_live(name: &str) -> bool {
    locate(name).0 != FILE
}

/// Whether a source has a path.
pub(crate) fn is_file(source: &str) -> bool {
    !is_live(source) && source != STANDARD_STREAM
}

/// A source or a sink that means the same from any folder.
pub(crate) fn absolute(name: &str) -> Result<String> {
    if is_live(name) || name == STANDARD_STREAM || name.contains("://") && !Path::new(name).exists()
    {
        return Ok(name.into());
    }
    Ok(path_as_text(std::path::absolute(path_from_text(name))?.as_os_str()))
}

/// Whether a source gives the same samples when it is opened again.
pub(crate) fn is_repeatable(source: &str) -> bool {
    is_file(source) && !is_pipe(&path_from_text(source))
}
