//! THOR's pictures.

mod image_demod;
mod image_sync;

use crate::Registry;

pub(super) fn register(registry: &mut Registry) {
    registry.add::<image_demod::ImageDemod>();
    registry.add::<image_sync::ImageSync>();
}
