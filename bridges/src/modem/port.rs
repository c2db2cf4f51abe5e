//! What the bridges' TCP ports have in common.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use toneflow_flowgraphs::HostError;

use super::inbox::Bulletin;
use super::station::Station;

/// On each port. One more is hung up on.
pub(super) const MOST_CLIENTS: usize = 16;
/// A client that takes nothing for this long is hung up on.
const WRITE_PATIENCE: Duration = Duration::from_secs(10);
/// What a client had queued ends with a pause this long.
pub(super) const QUEUE_END: Duration = Duration::from_millis(300);
/// How the connections begin that a web page can make: HTTP, and TLS.
const BROWSER_OPENINGS: [&[u8]; 5] =
    [b"GET /", b"POST /", b"HEAD /", b"OPTIONS /", b"\x16\x03\x01"];

/// Talks to one client until it leaves.
pub(super) type Serve = fn(&Station, &TcpStream) -> io::Result<()>;

/// Gives each client a thread.
pub(super) fn accept(station: &Arc<Station>, listener: &TcpListener, name: &str, serve: Serve) {
    let (seats, mut has_warned) = (Arc::new(()), false);
    for client in listener.incoming() {
        let Ok(client) = client else {
            // As when the process is out of file descriptors.
            std::thread::sleep(Duration::from_millis(100));
            continue;
        };
        let is_full = Arc::strong_count(&seats) > MOST_CLIENTS;
        if is_full && !has_warned {
            tracing::warn!("{name} has {MOST_CLIENTS} clients, and takes no more");
        }
        has_warned = is_full;
        let (station, seat) = (station.clone(), seats.clone());
        let talk = move || {
            let _seat = seat;
            client.set_nodelay(true)?;
            client.set_write_timeout(Some(WRITE_PATIENCE))?;
            serve(&station, &client)
        };
        if !is_full {
            // However a client goes, it is no concern of the others.
            drop(std::thread::Builder::new().name(name.into()).spawn(talk));
        }
    }
}

pub(super) fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

/// Serves a client that streams bytes both ways, and may rightly be silent for days.
///
/// `take` gets what it sends, and nothing after each `pause` without any, and at the end. If it
/// is aborted, what the client has queued in its socket and its own buffers is dropped. `tell` turns
/// the modem's bulletins into bytes for it.
pub(super) fn converse(
    station: &Station,
    mut client: &TcpStream,
    pause: Duration,
    mut take: impl FnMut(&[u8]) -> Result<(), HostError>,
    mut tell: impl FnMut(Bulletin) -> Vec<u8> + Send,
) -> io::Result<()> {
    client.set_read_timeout(Some(pause))?;
    let (subscription, bulletins) = station.state().inbox.subscribe();
    let write = move || {
        drop(bulletins.into_iter().try_for_each(|bulletin| client.write_all(&tell(bulletin))));
        drop(client.shutdown(Shutdown::Both));
    };
    let mut read = || {
        let (mut bytes, mut is_first, mut is_dropping) = ([0; 4096], true, false);
        loop {
            let count = match client.read(&mut bytes) {
                Ok(count @ 1..) => count,
                Err(error) if is_timeout(&error) => 0,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                ended => {
                    take(&[]).unwrap_or_default();
                    return ended.map(drop);
                }
            };
            let bytes = &bytes[..count];
            if is_first && BROWSER_OPENINGS.iter().any(|opening| bytes.starts_with(opening)) {
                tracing::warn!("a web request to the ARQ or KISS port was refused");
                return Ok(());
            }
            is_first &= bytes.is_empty();
            let was_dropping = is_dropping;
            is_dropping = if was_dropping { count > 0 } else { take(bytes).is_err() };
            if is_dropping != was_dropping {
                client.set_read_timeout(Some(if is_dropping { QUEUE_END } else { pause }))?;
            }
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(write);
        let _unsubscribe = Unsubscribe(station, subscription);
        read()
    })
}

/// Ends a client's writer, however its reader ends.
struct Unsubscribe<'a>(&'a Station, u64);

impl Drop for Unsubscribe<'_> {
    fn drop(&mut self) {
        self.0.state().inbox.unsubscribe(self.1);
    }
}
