//! THOR's pictures: analogue FM within a text transmission.
