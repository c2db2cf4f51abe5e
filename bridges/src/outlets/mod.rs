//! Where events go besides the terminal.
