//! Graph files, their validation, and the engine that runs them on FutureSDR.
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
mod engine;
mod fault;
mod file_uses;
mod graph;
mod handle;
mod plugin;
mod receivers;
mod shipped;
mod skimmer;
mod validate;

pub use chain::Chain;
pub use demo::{DEMO_BAND_S, demo_band};
pub use engine::{Engine, EventReceiver, EventSender, Running, event_channel};
pub use fault::{Fault, GraphError};
pub use file_uses::FileUses;
pub use graph::{BlockSpec, FORMAT_VERSION, Graph};
pub use handle::Handle;
pub use plugin::{Plugin, install};
pub use receivers::Receivers;
pub use shipped::{mode_properties, shipped_graphs};
pub use skimmer::{SkimOptions, Skimmer};
pub use toneflow_blocks::{Event, EventKind, Registry};
pub use toneflow_modem::Mode;
pub use validate::{Validated, validate};
