//! Raw samples to and from other programs, over UDP, TCP and ZeroMQ.

mod address;
mod peers;
mod receiver;
mod sender;
mod socket;
mod zmtp;

pub use address::{Protocol, SocketAddress};
pub(super) use receiver::open;
pub use sender::SocketSender;
