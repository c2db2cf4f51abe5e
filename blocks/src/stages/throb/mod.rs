//! THROB and THROBX.

mod alphabet;
mod detector;
mod modulator;

use toneflow_modem::Mode;
use toneflow_modem::throb::ThrobMode;

use super::shared::mode_of;
use crate::Unpaced;
use crate::{BlockError, Registry};

pub(super) fn register(registry: &mut Registry) {
    registry.add::<alphabet::ThrobAlphabet>();
    registry.add::<detector::ThrobDetector>();
    registry.add::<Unpaced<modulator::ThrobModulator>>();
}

fn throb_mode(name: &str) -> Result<&'static ThrobMode, BlockError> {
    mode_of(name, "THROB", Mode::throb)
}
