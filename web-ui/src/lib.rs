//! The HTTP API and the web panel.
