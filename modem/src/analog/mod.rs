//! Filters, gain control and analogue demodulation.
