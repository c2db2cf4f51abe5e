//! The ordinary blocks of a receive chain.

mod agc;
mod am_demod;
mod filter;
mod fm_demod;
mod frequency_shift;
mod gain;
mod notch;
mod record;
mod samples;
mod ssb_demod;
mod throttle;

use crate::Registry;

pub(super) fn register(registry: &mut Registry) {
    registry.add::<agc::Agc>();
    registry.add::<am_demod::AmDemod>();
    registry.add::<filter::Filter>();
    registry.add::<fm_demod::FmDemod>();
    registry.add::<frequency_shift::FrequencyShift>();
    registry.add::<gain::Gain>();
    registry.add::<notch::Notch>();
    registry.add::<record::Record>();
    registry.add::<ssb_demod::SsbDemod>();
    registry.add::<throttle::Throttle>();
}
