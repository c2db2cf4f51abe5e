//! `toneflow modem`, as its clients and its radio see it.

mod bridges;
mod calls;
mod client;
mod guards;
mod ptt;
mod radio;
mod rigs;
mod served;
