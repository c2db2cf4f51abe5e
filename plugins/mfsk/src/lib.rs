//! MFSK: THOR's varicode, code and interleaver on absolute tones, with pictures of any size.
//!
//! toneflow's own blocks tune the signal, find its phase and read the varicode. This crate adds the
//! choice of the band, an iterative decoder, the pictures' framing and the graphs.
//!
//! ```
//! use toneflow_flowgraphs::{Mode, Registry, install};
//!
//! install(&toneflow_mfsk::Mfsk, &mut Registry::standard())?;
//! assert_eq!(Mode::named("MFSK32")?.name(), "mfsk-32");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod band;
mod decoder;
mod demapper;
mod detector;
mod framer;
mod keying;
mod modulator;
mod parity;
mod picture;
mod probe;
mod speeds;
mod turbo;

use toneflow_blocks::{BlockError, Registry, Unpaced};
use toneflow_flowgraphs::{Mode, Plugin};

/// The family, for [`toneflow_flowgraphs::install`].
pub struct Mfsk;

impl Plugin for Mfsk {
    fn modes(&self) -> Vec<Mode> {
        speeds::modes()
    }

    fn graphs(&self) -> &[&'static str] {
        &[
            include_str!("../graphs/mfsk.toml"),
            include_str!("../graphs/mfsk-staged.toml"),
            include_str!("../graphs/mfsk-tx.toml"),
        ]
    }

    fn register_blocks(&self, registry: &mut Registry) -> Result<(), BlockError> {
        registry.add::<decoder::Decoder>();
        registry.add::<demapper::Demapper>();
        registry.add::<detector::Detector>();
        registry.add::<Unpaced<framer::Framer>>();
        registry.add::<modulator::Modulator>();
        registry.add::<picture::Pictures>();
        Ok(())
    }
}
