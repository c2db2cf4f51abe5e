//! Sources and sinks.

mod file_sink;
mod file_source;
mod input;
mod mailbox;
mod output;
mod text_source;

use crate::Registry;

pub(super) fn register(registry: &mut Registry) {
    registry.add::<file_sink::FileSink>();
    registry.add::<file_source::FileSource>();
    registry.add::<input::GraphInput>();
    registry.add::<output::GraphOutput>();
    registry.add::<text_source::TextSource>();
}
