//! fldigi's OFDM modes.

mod demapper;
mod detector;
mod equaliser;
mod fft;
mod framer;
mod modulator;
mod postamble;

use toneflow_modem::Mode;
use toneflow_modem::ofdm::OfdmMode;

use super::shared::mode_of;
use crate::Unpaced;
use crate::{BlockError, Registry};

pub(super) fn register(registry: &mut Registry) {
    registry.add::<demapper::PskDemapper>();
    registry.add::<detector::OfdmDetector>();
    registry.add::<equaliser::OfdmEqualiser>();
    registry.add::<fft::OfdmFft>();
    registry.add::<Unpaced<framer::OfdmDeframer>>();
    registry.add::<Unpaced<framer::OfdmFramer>>();
    registry.add::<Unpaced<modulator::OfdmModulator>>();
    registry.add::<postamble::OfdmPostamble>();
}

fn ofdm_mode(name: &str) -> Result<&'static OfdmMode, BlockError> {
    mode_of(name, "OFDM", Mode::ofdm)
}
