//! Lets one complex stage serve audio and IQ alike.

use std::borrow::Cow;

use crate::framework::item::Slice;
use crate::{BlockError, Complex32, Input, ItemType, Outputs, Setup, Stream, Tag};

/// The input as complex samples.
pub(super) fn complex(input: Input<'_>) -> Result<Cow<'_, [Complex32]>, BlockError> {
    match input.slice {
        Slice::Floats(audio) => Ok(audio.iter().map(Complex32::from).collect()),
        _ => input.items().map(Cow::Borrowed),
    }
}

/// Gives what `make` appends, or its real part if the output is audio.
pub(super) fn give(
    outputs: &mut Outputs,
    make: impl FnOnce(&mut Vec<Complex32>),
) -> Result<(), BlockError> {
    if let Ok(samples) = outputs.items() {
        make(samples);
        return Ok(());
    }
    let mut samples = Vec::new();
    make(&mut samples);
    outputs.items()?.extend(samples.iter().map(|sample| sample.re));
    Ok(())
}

/// Describes a demodulator's output. Audio counts from 0 Hz, wherever the radio is tuned.
pub(super) fn describe_audio(setup: &mut Setup) {
    setup.output(Stream { item: ItemType::Real, center_hz: 0.0, ..setup.input() });
}

/// Passes on the tags that still hold for a demodulator's audio.
pub(super) fn forward_to_audio(tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
    if !matches!(tag, Tag::Center(_)) {
        outputs.forward(tag);
    }
    Ok(())
}
