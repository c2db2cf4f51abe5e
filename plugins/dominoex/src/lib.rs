//! DominoEX: text in a varicode of nibbles, one nibble to each step of IFK+, with no error correction.
//!
//! The tones are THOR's, so toneflow's own blocks send and detect them. This crate adds the
//! alphabet, a decoder that weighs it against the tones, and the two graphs.
//!
//! ```
//! use toneflow_flowgraphs::{Mode, Registry, install};
//!
//! install(&toneflow_dominoex::DominoEx, &mut Registry::standard())?;
//! assert_eq!(Mode::named("DOMX11")?.name(), "dominoex-11");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod decoder;
mod encoder;
mod prior;
mod search;
mod speeds;
mod varicode;

use toneflow_blocks::{BlockError, Registry, Unpaced};
use toneflow_flowgraphs::{Mode, Plugin};

/// The family, for [`toneflow_flowgraphs::install`].
pub struct DominoEx;

impl Plugin for DominoEx {
    fn modes(&self) -> Vec<Mode> {
        speeds::modes()
    }

    fn graphs(&self) -> &[&'static str] {
        &[include_str!("../graphs/dominoex.toml"), include_str!("../graphs/dominoex-tx.toml")]
    }

    fn register_blocks(&self, registry: &mut Registry) -> Result<(), BlockError> {
        registry.add::<decoder::Decoder>();
        registry.add::<Unpaced<encoder::Encoder>>();
        Ok(())
    }
}
