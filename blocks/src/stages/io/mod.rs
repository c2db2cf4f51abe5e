//! Sources and sinks.

mod audio_sink;
mod audio_source;
mod file_sink;
mod file_source;
mod gap;
mod input;
mod kiwi_source;
mod live;
mod mailbox;
mod npy;
mod outbox;
mod output;
mod pacer;
mod playback;
mod player;
mod rtl_tcp_source;
mod schemes;
mod soapy_source;
mod socket_sink;
mod socket_source;
mod text_source;
mod upconverter;

use schemes::{Tcp, Udp, Zmq};
use socket_sink::SocketSink;
use socket_source::SocketSource;
use toneflow_sdr::SampleFormat;

use crate::Registry;

/// The formats of `file-source`, `file-sink` and `record`.
pub(super) fn file_formats() -> Vec<&'static str> {
    SampleFormat::NAMES.into_iter().chain([npy::NAME]).collect()
}

pub(super) fn register(registry: &mut Registry) {
    registry.add::<audio_sink::AudioSink>();
    registry.add::<audio_source::AudioSource>();
    registry.add::<file_sink::FileSink>();
    registry.add::<file_source::FileSource>();
    registry.add::<input::GraphInput>();
    registry.add::<kiwi_source::KiwiSource>();
    registry.add::<output::GraphOutput>();
    registry.add::<rtl_tcp_source::RtlTcpSource>();
    registry.add::<soapy_source::SoapySource>();
    registry.add::<SocketSink<Tcp>>();
    registry.add::<SocketSink<Udp>>();
    registry.add::<SocketSink<Zmq>>();
    registry.add::<SocketSource<Tcp>>();
    registry.add::<SocketSource<Udp>>();
    registry.add::<SocketSource<Zmq>>();
    registry.add::<text_source::TextSource>();
    registry.add::<upconverter::Upconverter>();
}
