//! Picture files: reading one to send, and rendering a received one again.

mod load;
mod store;

pub use load::{load, nearest_format};
pub(crate) use store::{keep_avatar, save};
pub use store::{read_scan, realign, to_png};
pub use toneflow_modem::picture::{Alignment, Announcement, CallSign, Format, Picture, Scan};

use crate::BlockError;

pub(crate) fn about(path: &std::path::Path, problem: impl std::fmt::Display) -> BlockError {
    BlockError::new(format!("{}: {problem}", path.display()).replace('\n', " "))
}
