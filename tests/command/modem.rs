//! `toneflow modem`, as its clients and its radio see it.

mod bridges;
mod calls;
mod client;
mod guards;
#[cfg(unix)]
mod ptt;
mod radio;
#[cfg(unix)]
mod rigs;
mod served;
