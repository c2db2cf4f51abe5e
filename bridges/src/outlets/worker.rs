//! An outlet's thread, and the port on which it serves.

use std::net::SocketAddr;
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::OutletError;

const WAITING_CLIENTS: u32 = 128;
/// How long clients get to take their last lines.
const FAREWELL: Duration = Duration::from_secs(2);
/// The pause when connections cannot be accepted, as for lack of file descriptors.
const ACCEPT_RETRY: Duration = Duration::from_millis(200);

/// Dropping it asks the thread to finish, and waits for that.
pub(super) struct Worker {
    closing: watch::Sender<bool>,
    thread: Option<JoinHandle<()>>,
}

/// Tells a worker that it should finish.
#[derive(Clone)]
pub(super) struct Closing(watch::Receiver<bool>);

impl Closing {
    pub(super) fn has_come(&self) -> bool {
        *self.0.borrow()
    }

    pub(super) async fn wait(&self) {
        drop(self.0.clone().wait_for(|is_closing| *is_closing).await);
    }

    /// Waits for `pause`, or less if the end comes first.
    pub(super) async fn sleep(&self, pause: Duration) {
        tokio::time::timeout(pause, self.wait()).await.unwrap_or_default();
    }
}

impl Worker {
    /// The work has the thread to itself, so it may block.
    pub(super) fn spawn(
        name: &str,
        work: impl AsyncFnOnce(Closing) + Send + 'static,
    ) -> Result<Self, OutletError> {
        let failed = |error| OutletError(format!("the {name} cannot start: {error}"));
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let (closing, receiver) = watch::channel(false);
        let run = move || {
            runtime.block_on(work(Closing(receiver)));
            // A name's lookup may still be hanging.
            runtime.shutdown_background();
        };
        let thread = std::thread::Builder::new().name(name.into()).spawn(run).map_err(failed)?;
        Ok(Self { closing, thread: Some(thread) })
    }

    /// Takes a port, and has `attend` serve each client. Those beyond `most_clients` are hung up on.
    pub(super) fn serve<F: Future<Output = std::io::Result<()>> + Send + 'static>(
        name: &'static str,
        address: SocketAddr,
        most_clients: usize,
        attend: impl Fn(TcpStream, Closing) -> F + Send + 'static,
    ) -> Result<(Self, SocketAddr), OutletError> {
        let failed = |error| OutletError(format!("the {name} cannot listen on {address}: {error}"));
        let socket = bound(address).map_err(failed)?;
        let (listening, outcome) = std::sync::mpsc::channel();
        let taken = socket.local_addr().map_err(failed)?;
        let worker = Self::spawn(name, async move |closing| {
            let listener = match socket.listen(WAITING_CLIENTS) {
                Ok(listener) => listener,
                Err(error) => return drop(listening.send(error)),
            };
            drop(listening);
            let mut clients = JoinSet::new();
            loop {
                tokio::select! {
                    biased;
                    () = closing.wait() => break,
                    Some(_) = clients.join_next() => {}
                    accepted = listener.accept() => match accepted {
                        Ok((client, _)) if clients.len() < most_clients => {
                            clients.spawn(attend(client, closing.clone()));
                        }
                        Ok(_) => {}
                        Err(_) => tokio::time::sleep(ACCEPT_RETRY).await,
                    },
                }
            }
            drop(tokio::time::timeout(FAREWELL, clients.join_all()).await);
        })?;
        outcome.recv().map_or(Ok((worker, taken)), |error| Err(failed(error)))
    }
}

fn bound(address: SocketAddr) -> std::io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // On Windows that would let two servers share a port.
    socket.set_reuseaddr(cfg!(unix))?;
    // Clients inherit it. In a quiet band one that has vanished would keep its place for good.
    socket.set_keepalive(true)?;
    socket.bind(address).map(|()| socket)
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.closing.send_replace(true);
        if let Some(thread) = self.thread.take() {
            let name = thread.thread().name().unwrap_or_default().to_owned();
            thread.join().unwrap_or_else(|_| tracing::warn!("the {name} had failed"));
        }
    }
}
