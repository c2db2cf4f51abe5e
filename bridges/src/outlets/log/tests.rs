//! Entries, retention and search, on real files.
