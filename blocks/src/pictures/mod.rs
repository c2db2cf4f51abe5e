//! Picture files: reading one to send, and rendering a received one again.

mod load;
mod reception;
mod store;

pub use load::{format_to_send, load, nearest_format};
pub use reception::{Reception, ReceptionParams};
pub use store::{read_scan, realign, to_png};
pub use toneflow_modem::picture::{Alignment, Announcement, CallSign, Format, Picture, Scan};

use crate::BlockError;

pub(crate) fn about(path: &std::path::Path, problem: impl std::fmt::Display) -> BlockError {
    BlockError::new(format!("{}: {problem}", path.display()).replace('\n', " "))
}
