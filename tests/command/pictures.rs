//! THOR's pictures and avatars.
