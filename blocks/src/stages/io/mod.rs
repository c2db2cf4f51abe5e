//! Sources and sinks.

mod audio_sink;
mod audio_source;
mod file_sink;
mod file_source;
mod gap;
mod input;
mod live;
mod mailbox;
mod outbox;
mod output;
mod playback;
mod player;
mod rtl_tcp_source;
mod soapy_source;
mod text_source;
mod upconverter;

use crate::Registry;

pub(super) fn register(registry: &mut Registry) {
    registry.add::<audio_sink::AudioSink>();
    registry.add::<audio_source::AudioSource>();
    registry.add::<file_sink::FileSink>();
    registry.add::<file_source::FileSource>();
    registry.add::<input::GraphInput>();
    registry.add::<output::GraphOutput>();
    registry.add::<rtl_tcp_source::RtlTcpSource>();
    registry.add::<soapy_source::SoapySource>();
    registry.add::<text_source::TextSource>();
    registry.add::<upconverter::Upconverter>();
}
