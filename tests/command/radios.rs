//! Live sources and sinks.
