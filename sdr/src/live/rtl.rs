//! What holds of an RTL-SDR, whether SoapySDR or rtl_tcp drives it.

use super::{DirectSampling, Tuning};

/// The common tuners do not lock below this, and do not say so.
pub(super) const LOWEST_TUNED_HZ: f64 = 24e6;
/// The tuner of the RTL-SDR Blog V4, which converts HF up by itself: its name and its number.
pub(super) const UPCONVERTING_TUNER: (&str, u32) = ("R828D", 6);

/// The input to sample without the tuner, as librtlsdr numbers them, where 0 is the tuner. With no
/// centre to judge by, the dongle is left as it is.
pub(super) fn direct_input(tuning: &Tuning, converts_up: bool) -> Option<u32> {
    match tuning.direct_sampling {
        DirectSampling::Auto => {
            tuning.center_hz.map(|hz| if hz < LOWEST_TUNED_HZ && !converts_up { 2 } else { 0 })
        }
        DirectSampling::Off => Some(0),
        DirectSampling::I => Some(1),
        DirectSampling::Q => Some(2),
    }
}

/// What its user should know of a centre that the tuner cannot reach.
pub(super) fn remark(tuning: &Tuning, converts_up: bool) -> Option<String> {
    let center_hz = tuning.center_hz.filter(|&hz| hz < LOWEST_TUNED_HZ && !converts_up)?;
    let outcome = match tuning.direct_sampling {
        DirectSampling::Auto => "so the Q input is sampled directly; --direct-sampling overrides",
        DirectSampling::Off => "so it may hear nothing without --direct-sampling q",
        DirectSampling::I | DirectSampling::Q => return None,
    };
    Some(format!("{center_hz} Hz is below its tuner's range, {outcome}"))
}
