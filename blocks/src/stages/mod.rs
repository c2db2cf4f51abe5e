//! The blocks that ship with toneflow, one file each.

mod afc;
mod channel;
mod convolutional_encoder;
mod events;
mod file_sink;
mod file_source;
mod gate;
mod ifk_demapper;
mod ifk_detector;
mod ifk_modulator;
mod input;
mod interleaver;
mod output;
mod power_meter;
mod resampler;
mod shared;
mod text_source;
mod thor_framer;
mod varicode;
mod viterbi;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    registry.add::<afc::Afc>();
    registry.add::<channel::Channel>();
    registry.add::<convolutional_encoder::ConvolutionalEncoder>();
    registry.add::<events::Events>();
    registry.add::<file_sink::FileSink>();
    registry.add::<file_source::FileSource>();
    registry.add::<gate::Gate>();
    registry.add::<ifk_demapper::IfkDemapper>();
    registry.add::<ifk_detector::IfkDetector>();
    registry.add::<ifk_modulator::IfkModulator>();
    registry.add::<input::GraphInput>();
    registry.add::<interleaver::Deinterleaver>();
    registry.add::<interleaver::Interleaver>();
    registry.add::<output::GraphOutput>();
    registry.add::<power_meter::PowerMeter>();
    registry.add::<resampler::Resampler>();
    registry.add::<text_source::TextSource>();
    registry.add::<thor_framer::ThorFramer>();
    registry.add::<varicode::Varicode>();
    registry.add::<varicode::VaricodeEncoder>();
    registry.add::<viterbi::Viterbi>();
}
