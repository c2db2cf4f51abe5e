//! toneflow's stages as FutureSDR blocks, and the registry that graph files build them from.
//!
//! A block is one type that implements [`Block`]. Its name, ports and parameters are declared
//! there once; validation, `toneflow blocks` and the block reference all read that declaration.
//!
//! ```
//! use toneflow_blocks::{Block, BlockError, Input, ItemType, Outputs, Port, Registry, Setup};
//!
//! /// Settings are a serde and schemars struct, whose comments become their descriptions.
//! #[derive(serde::Deserialize, schemars::JsonSchema)]
//! struct Gain {
//!     /// How much louder the output is.
//!     #[schemars(range(min = -60, max = 60))]
//!     gain_db: f32,
//! }
//!
//! impl Block for Gain {
//!     const NAME: &str = "my-gain";
//!     const SUMMARY: &str = "Makes audio louder.";
//!     const INPUTS: &[Port] = &[Port::input(&[ItemType::Real])];
//!     const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
//!     type Params = Self;
//!
//!     fn new(params: Self, _: &mut Setup) -> Result<Self, BlockError> {
//!         Ok(params)
//!     }
//!
//!     fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
//!         let factor = 10f32.powf(self.gain_db / 20.0);
//!         outputs.items()?.extend(input.items::<f32>()?.iter().map(|sample| sample * factor));
//!         Ok(())
//!     }
//! }
//!
//! let mut registry = Registry::standard();
//! registry.register::<Gain>()?;
//! assert_eq!(registry.get("my-gain").unwrap().params()[0].unit, Some("dB"));
//! # Ok::<(), BlockError>(())
//! ```

mod forms;
mod framework;
pub mod pictures;
mod plugin;
mod stages;

pub use forms::{FormField, FormReport};
pub use framework::block::{Block, Flow, Input, Port, Setup};
pub use framework::error::{BlockError, Cause, Subject};
pub use framework::event::{Event, EventKind, Modulation, PictureReport};
pub use framework::feed::{Feed, Inlet, Link, Subscription};
pub use framework::instance::{Instance, Piece};
pub use framework::item::{Item, ItemType, Items};
pub use framework::listener::{Heard, Listener};
pub use framework::memory::GRAPH_BUDGET_BYTES;
pub use framework::outputs::Outputs;
pub use framework::params::{Param, ParamKind};
pub use framework::registry::{Declaration, Registry};
pub use framework::stream::{Origin, Status, Stream, StreamClock, Tag};
pub use framework::unpaced::Unpaced;
pub use plugin::PLUGIN_HEADER;
pub use toneflow_modem::Complex32;
pub use toneflow_modem::dsp::Tones;
pub use toneflow_modem::fec::Bit;
pub use toneflow_modem::text::Character;

/// For the engine in `toneflow-flowgraphs`. It names FutureSDR's types, so it changes with them
/// and is not part of the stable interface.
#[doc(hidden)]
pub mod runtime {
    pub use toneflow_sdr::lock;

    pub use crate::framework::adapter::{EventQueue, add_block};
    pub use crate::framework::control::Control;
    pub use crate::framework::error::catch_panic;
    pub use crate::framework::params::suggestion;
}
