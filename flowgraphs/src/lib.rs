//! Graph files, their validation, the engine that runs them on FutureSDR, and the [`Host`] that
//! owns a source and all that reads it.
//!
//! ```
//! use toneflow_flowgraphs::{Chain, Engine, Graph, Mode, Registry};
//!
//! let mode = Mode::named("thor-22")?;
//! let mut transmitter = Graph::transmitter(mode);
//! transmitter.set("text.text", "CQ de N0CALL")?;
//!
//! let engine = Engine::new(Registry::standard())?;
//! let chain = Chain::start(&engine, &[transmitter, Graph::receiver(mode)])?;
//! let copy: String = chain.events().filter_map(|event| event.text).collect();
//! chain.wait()?;
//! assert_eq!(copy, "CQ de N0CALL");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod activity;
mod chain;
mod demo;
mod document;
mod engine;
mod events;
mod fault;
mod file_uses;
mod graph;
mod handle;
mod host;
mod plugin;
mod receivers;
mod running;
mod shipped;
mod signal;
mod skimmer;
mod validate;

pub use chain::Chain;
pub use demo::{DEMO_BAND_S, demo_band, demo_band_with_plugins};
/// For the command's configuration. It is not part of the stable interface.
#[doc(hidden)]
pub use document::load_document;
pub use engine::Engine;
pub use events::{EventReceiver, EventSender, News, event_channel};
pub use fault::{Fault, GraphError};
pub use file_uses::FileUses;
pub use graph::{BlockSpec, FORMAT_VERSION, Graph};
pub use handle::Handle;
pub use host::{
    Applied, Host, HostError, Hosted, Keyer, KeyerError, Lifetime, Notice, Order, Output, Phase,
    Policy, Progress, Transceiver, TransceiverOptions, TransceiverStatus, Trust, Tuning,
};
pub use plugin::{Plugin, install};
pub use receivers::Receivers;
pub use running::Running;
pub use shipped::{mode_properties, shipped_graphs};
pub use skimmer::{Clip, Excerpt, SkimOptions, Skimmer};
pub use toneflow_blocks::{Event, EventKind, Registry};
pub use toneflow_modem::Mode;
pub use validate::{Validated, validate};

use toneflow_blocks::runtime::lock;
