//! The panel's server. The panel itself is tested in a browser, by `web-ui/panel/tests`.

pub mod client;
mod edits;
mod guards;
mod limits;
mod sessions;
mod sources;
