//! The blocks that ship with toneflow, one file each.

mod afc;
mod channel;
mod convolutional_encoder;
mod events;
mod gate;
mod ifk_demapper;
mod ifk_detector;
mod ifk_modulator;
mod interleaver;
mod io;
mod picture;
mod power_meter;
mod resampler;
mod shared;
mod thor_framer;
mod varicode;
mod viterbi;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    io::register(registry);
    picture::register(registry);
    registry.add::<afc::Afc>();
    registry.add::<channel::Channel>();
    registry.add::<convolutional_encoder::ConvolutionalEncoder>();
    registry.add::<events::Events>();
    registry.add::<gate::Gate>();
    registry.add::<ifk_demapper::IfkDemapper>();
    registry.add::<ifk_detector::IfkDetector>();
    registry.add::<ifk_modulator::IfkModulator>();
    registry.add::<interleaver::Deinterleaver>();
    registry.add::<interleaver::Interleaver>();
    registry.add::<power_meter::PowerMeter>();
    registry.add::<resampler::Resampler>();
    registry.add::<thor_framer::ThorFramer>();
    registry.add::<varicode::Varicode>();
    registry.add::<varicode::VaricodeEncoder>();
    registry.add::<viterbi::Viterbi>();
}
