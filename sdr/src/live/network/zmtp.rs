//! As much of ZeroMQ's wire protocol, ZMTP 3.0, as samples need: no security, and one direction.
//!
//! Both ends send a greeting of 64 bytes, then a `READY` command that names their kind of socket,
//! then frames: a byte of flags, a length of one byte or eight, and a body.
//!
//! The `zeromq` crate sets aside whatever length a peer claims, and queues 100 000 messages for each
//! subscriber. Here a body passes through in pieces, so no length costs memory.

use std::io::{Read, Write};

use crate::error::{Problem, refuse};

const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;
const READY: &[u8] = b"\x05READY";
const SOCKET_TYPE: &[u8] = b"Socket-Type";
/// The message that subscribes to every topic. A topic would follow.
const SUBSCRIBE: &[u8] = &[1];
const LONGEST_COMMAND_BYTES: u64 = 1 << 16;

/// Appends one whole message.
pub(super) fn push_message(body: &[u8], bytes: &mut Vec<u8>) {
    push_frame(0, body, bytes);
}

fn push_frame(flags: u8, body: &[u8], bytes: &mut Vec<u8>) {
    match u8::try_from(body.len()) {
        Ok(length) => bytes.extend([flags, length]),
        Err(_) => bytes.extend([flags | LONG].into_iter().chain((body.len() as u64).to_be_bytes())),
    }
    bytes.extend_from_slice(body);
}

/// The flags and the body's length, once `header` is whole.
fn parse_header(header: &[u8]) -> Result<Option<(u8, u64)>, Problem> {
    Ok(match *header {
        [flags, ..] if flags > MORE | LONG | COMMAND => {
            return Err(Problem::Unavailable("it sends what is not ZeroMQ".into()));
        }
        [flags, length] if flags & LONG == 0 => Some((flags, length.into())),
        [flags, ref length @ ..] => {
            length.try_into().ok().map(|it| (flags, u64::from_be_bytes(it)))
        }
        [] => None,
    })
}

fn read_exact(peer: &mut impl Read, bytes: &mut [u8]) -> Result<(), Problem> {
    let unanswered = |_| Problem::Unavailable("it does not answer as a ZeroMQ socket".into());
    peer.read_exact(bytes).map_err(unanswered)
}

/// The body of a frame of the handshake.
fn read_frame(peer: &mut impl Read) -> Result<Vec<u8>, Problem> {
    let mut header = [0; 9];
    read_exact(peer, &mut header[..1])?;
    let header = if header[0] & LONG == 0 { &mut header[..2] } else { &mut header[..] };
    read_exact(peer, &mut header[1..])?;
    let Some((_, length @ ..=LONGEST_COMMAND_BYTES)) = parse_header(header)? else {
        refuse!("its ZeroMQ handshake is too long");
    };
    let mut body = vec![0; length as usize];
    read_exact(peer, &mut body).map(|()| body)
}

fn greet(peer: &mut (impl Read + Write)) -> Result<(), Problem> {
    let mut ours = [0; 64];
    (ours[0], ours[9], ours[10]) = (0xFF, 0x7F, 3);
    ours[12..16].copy_from_slice(b"NULL");
    peer.write_all(&ours)?;
    // Older versions send less than a whole greeting.
    let mut theirs = [0; 64];
    read_exact(peer, &mut theirs[..11])?;
    if theirs[0] != 0xFF || theirs[9] & 1 == 0 || theirs[10] < 3 {
        refuse!("it is not a socket of ZeroMQ 4 or later; for plain bytes use tcp://");
    }
    read_exact(peer, &mut theirs[11..])?;
    if theirs[12..32] != ours[12..32] {
        refuse!("it asks for a password or a key, which toneflow cannot give");
    }
    Ok(())
}

fn ready(kind: &str) -> Vec<u8> {
    let (name_length, length) = ([SOCKET_TYPE.len() as u8], (kind.len() as u32).to_be_bytes());
    let mut bytes = Vec::new();
    let body = [READY, &name_length, SOCKET_TYPE, &length, kind.as_bytes()].concat();
    push_frame(COMMAND, &body, &mut bytes);
    bytes
}

/// The kind of socket that a `READY` command names among its properties.
fn kind_in(command: &[u8]) -> Option<String> {
    let mut properties = command.strip_prefix(READY)?;
    loop {
        let (&length, rest) = properties.split_first()?;
        let (name, rest) = rest.split_at_checked(length.into())?;
        let (&length, rest) = rest.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(u32::from_be_bytes(length) as usize)?;
        if name.eq_ignore_ascii_case(SOCKET_TYPE) {
            return Some(value[..value.len().min(16)].escape_ascii().to_string());
        }
        properties = rest;
    }
}

fn read_kind(peer: &mut impl Read) -> Result<String, Problem> {
    kind_in(&read_frame(peer)?).ok_or(Problem::Refused("it refuses the ZeroMQ handshake".into()))
}

/// Becomes a SUB socket that takes every topic, or a PULL socket, whichever suits the peer.
pub(super) fn subscribe(peer: &mut (impl Read + Write)) -> Result<(), Problem> {
    greet(peer)?;
    let answer = match &*read_kind(peer)? {
        "PUB" | "XPUB" => {
            let mut answer = ready("SUB");
            push_message(SUBSCRIBE, &mut answer);
            answer
        }
        "PUSH" => ready("PULL"),
        other => refuse!("it is a ZeroMQ {other} socket, but samples come from PUB or PUSH"),
    };
    Ok(peer.write_all(&answer)?)
}

/// Becomes a PUB socket, and waits for the peer to subscribe. Samples have no topic.
pub(super) fn publish(peer: &mut (impl Read + Write)) -> Result<(), Problem> {
    greet(peer)?;
    peer.write_all(&ready("PUB"))?;
    match &*read_kind(peer)? {
        "SUB" | "XSUB" => read_frame(peer).map(drop),
        other => refuse!("it is a ZeroMQ {other} socket, but samples go to SUB"),
    }
}

/// Takes the samples out of frames that arrive in any pieces. They are each message's last part;
/// what comes before that is its topic.
#[derive(Default)]
pub(super) struct Deframer {
    header: Vec<u8>,
    /// What is still to come of a body, and whether that is samples.
    left_bytes: u64,
    is_samples: bool,
}

impl Deframer {
    /// Appends the bytes of samples in `received`. A message must hold whole ones.
    pub(super) fn push(
        &mut self,
        mut received: &[u8],
        sample_bytes: usize,
        samples: &mut Vec<u8>,
    ) -> Result<(), Problem> {
        while let Some((&first, rest)) = received.split_first() {
            if self.left_bytes > 0 {
                let body;
                (body, received) =
                    received.split_at(self.left_bytes.min(received.len() as u64) as usize);
                samples.extend_from_slice(if self.is_samples { body } else { &[] });
                self.left_bytes -= body.len() as u64;
                continue;
            }
            self.header.push(first);
            received = rest;
            if let Some((flags, length)) = parse_header(&self.header)? {
                self.header.clear();
                (self.left_bytes, self.is_samples) = (length, flags & (MORE | COMMAND) == 0);
                if self.is_samples && length % sample_bytes as u64 != 0 {
                    refuse!(
                        "a message of {length} bytes is not whole samples; check --format, and \
                         that the sender passes no tags"
                    );
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn samples_come_out_of_any_pieces_without_topics_and_commands() {
        let (long, mut wire) = ((0..=255).cycle().take(600).collect::<Vec<u8>>(), Vec::new());
        push_frame(MORE, b"topic", &mut wire);
        push_message(&long, &mut wire);
        push_frame(COMMAND, b"\x04PING\0\0", &mut wire);
        push_message(&[], &mut wire);
        push_message(&[7, 8], &mut wire);
        for piece_bytes in [1, 2, 7, 1000] {
            let (mut deframer, mut samples) = (Deframer::default(), Vec::new());
            wire.chunks(piece_bytes).for_each(|it| deframer.push(it, 2, &mut samples).unwrap());
            assert_eq!(samples, [&long[..], &[7, 8]].concat());
        }
    }

    #[test]
    fn no_claimed_length_is_set_aside() {
        let huge = [&[LONG, 0x7F][..], &[0; 7], &[1, 2]].concat();
        let mut samples = Vec::new();
        Deframer::default().push(&huge, 2, &mut samples).unwrap();
        assert_eq!(samples, [1, 2]);
        assert!(read_frame(&mut &huge[..]).unwrap_err().to_string().contains("too long"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_bytes_are_read_or_refused(bytes in prop::collection::vec(0u8..9, 0..200)) {
            let mut samples = Vec::new();
            drop(Deframer::default().push(&bytes, 2, &mut samples));
            prop_assert!(samples.len() <= bytes.len());
            prop_assert_eq!(kind_in(&[READY, &bytes].concat()), None);
        }
    }
}
