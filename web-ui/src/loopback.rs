//! The rule that keeps a graph's sockets on this computer.

use serde_json::Value;
use toneflow_sdr::{Protocol, SocketAddress};

/// Refuses the `address` of a block of type `kind` if it reaches further than a graph may.
pub(crate) fn confine(kind: &str, address: &Value) -> Result<(), String> {
    let named = |it: &Protocol| Some((*it, kind.strip_prefix(it.scheme())?));
    // A number is a port.
    let text = address.as_str().map_or_else(|| address.to_string(), str::to_owned);
    let (address, writes_any_bytes) = match Protocol::ALL.iter().find_map(named) {
        Some((protocol, "-source")) => (SocketAddress::of_source(protocol, &text), false),
        Some((protocol, "-sink")) => {
            (SocketAddress::of_sink(protocol, &text), protocol == Protocol::Tcp)
        }
        _ => return Ok(()),
    };
    match address {
        Ok(address) if !address.is_loopback() => Err(format!(
            "{address} is out of reach: a graph may use only loopback; another host can be given on the command line"
        )),
        // Samples can spell anything, and a service on loopback, such as rigctld, would obey them.
        Ok(address) if writes_any_bytes && !address.listens() => Err(format!(
            "{address} is out of reach: a graph may not connect a TCP sink; add ?listen, and let the reader connect"
        )),
        // What is no address is for the block to refuse.
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::confine;

    #[test]
    fn every_socket_block_is_held_to_loopback() {
        let registry = toneflow_blocks::Registry::standard();
        let has_address =
            |it: &&toneflow_blocks::Declaration| it.params().iter().any(|it| it.name == "address");
        let kinds = registry.blocks().iter().filter(has_address).map(|block| block.name());
        let kinds: Vec<_> =
            kinds.filter(|kind| !["rtl-tcp-source", "kiwi-source"].contains(kind)).collect();
        assert_eq!(kinds.len(), 6);
        for kind in kinds {
            let role = if kind == "tcp-sink" { "?listen" } else { "" };
            let judge = |place: &str| confine(kind, &format!("{place}{role}").into());
            for place in ["0.0.0.0:7355", "[::]:7355", "shack.invalid:7355"] {
                assert!(judge(place).is_err(), "{kind} {place}");
            }
            for place in ["7355", "localhost:7355", "[::1]:7355"] {
                assert_eq!(judge(place), Ok(()), "{kind} {place}");
            }
        }
    }
}
