//! What sets apart the blocks of each network protocol.

use toneflow_sdr::Protocol;

pub(super) trait Scheme: Send + 'static {
    const PROTOCOL: Protocol;
    /// Each block's name and summary.
    const SOURCE: (&str, &str);
    const SINK: (&str, &str);
}

pub(super) struct Udp;
pub(super) struct Tcp;
pub(super) struct Zmq;

impl Scheme for Udp {
    const PROTOCOL: Protocol = Protocol::Udp;
    const SOURCE: (&str, &str) = ("udp-source", "Listens for raw audio or IQ in UDP datagrams.");
    const SINK: (&str, &str) = ("udp-sink", "Sends raw audio or IQ in UDP datagrams.");
}

impl Scheme for Tcp {
    const PROTOCOL: Protocol = Protocol::Tcp;
    const SOURCE: (&str, &str) = ("tcp-source", "Takes raw audio or IQ from a TCP connection.");
    const SINK: (&str, &str) = ("tcp-sink", "Sends raw audio or IQ over TCP.");
}

impl Scheme for Zmq {
    const PROTOCOL: Protocol = Protocol::Zmq;
    const SOURCE: (&str, &str) =
        ("zmq-source", "Takes raw audio or IQ from a ZeroMQ PUB or PUSH socket.");
    const SINK: (&str, &str) = ("zmq-sink", "Publishes raw audio or IQ on a ZeroMQ PUB socket.");
}
