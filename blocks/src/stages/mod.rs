//! The blocks that ship with toneflow, one file each.

mod afc;
mod analog;
mod blanker;
mod canceller;
mod channel;
mod convolutional_encoder;
mod events;
mod gate;
mod ifk_decoder;
mod ifk_demapper;
mod ifk_detector;
mod ifk_keying;
mod ifk_modulator;
mod ifk_phase;
mod interleaver;
mod io;
mod leveller;
mod ofdm;
mod pair_aligner;
mod picture;
mod power_meter;
mod puncturer;
mod resampler;
mod rsid_detector;
mod rsid_sender;
mod shared;
mod slicer;
mod slip_mender;
mod thor_framer;
mod throb;
mod varicode;
mod viterbi;

use crate::{Registry, Unpaced};

impl Registry {
    /// The blocks that ship with toneflow.
    pub fn standard() -> Self {
        let mut registry = Self::empty();
        register(&mut registry);
        registry
    }
}

fn register(registry: &mut Registry) {
    analog::register(registry);
    io::register(registry);
    ofdm::register(registry);
    picture::register(registry);
    throb::register(registry);
    registry.add::<afc::Afc>();
    registry.add::<blanker::Blanker>();
    registry.add::<canceller::Canceller>();
    registry.add::<channel::Channel>();
    registry.add::<convolutional_encoder::ConvolutionalEncoder>();
    registry.add::<events::Events>();
    registry.add::<gate::Gate>();
    registry.add::<ifk_decoder::IfkDecoder>();
    registry.add::<ifk_demapper::IfkDemapper>();
    registry.add::<ifk_detector::IfkDetector>();
    registry.add::<ifk_modulator::IfkModulator>();
    registry.add::<ifk_phase::IfkPhase>();
    registry.add::<interleaver::Deinterleaver>();
    registry.add::<interleaver::Interleaver>();
    registry.add::<leveller::Leveller>();
    registry.add::<pair_aligner::PairAligner>();
    registry.add::<power_meter::PowerMeter>();
    registry.add::<puncturer::Depuncturer>();
    registry.add::<puncturer::Puncturer>();
    registry.add::<resampler::Resampler>();
    registry.add::<rsid_detector::RsidDetector>();
    registry.add::<Unpaced<rsid_sender::RsidSender>>();
    registry.add::<slicer::Slicer>();
    registry.add::<slip_mender::SlipMender>();
    registry.add::<Unpaced<thor_framer::ThorFramer>>();
    registry.add::<Unpaced<varicode::Varicode>>();
    registry.add::<Unpaced<varicode::VaricodeEncoder>>();
    registry.add::<viterbi::Viterbi>();
}
