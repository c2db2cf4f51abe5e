//! HTTP/1 for the ports that count their own clients.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

const LARGEST_BUFFER_BYTES: usize = 1 << 16;
/// For how long a client that has been answered may go on sending.
const LINGER: Duration = Duration::from_secs(10);

/// Answers one client's requests, until it leaves or has sent no whole head for `patience`.
pub(crate) async fn attend<F: Future<Output = Response>>(
    mut client: TcpStream,
    patience: Duration,
    answer: impl Fn(Request) -> F,
) -> io::Result<()> {
    let service = service_fn(|request: Request<_>| {
        let answered = answer(request.map(Body::new));
        async { Ok::<_, Infallible>(answered.await) }
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(patience).half_close(true);
    builder.max_buf_size(LARGEST_BUFFER_BYTES).title_case_headers(true);
    builder.serve_connection(TokioIo::new(&mut client), service).await.map_err(io::Error::other)?;
    // Closing on unread bytes would reset the connection, and lose a refusal.
    client.shutdown().await?;
    tokio::time::timeout(LINGER, tokio::io::copy(&mut client, &mut tokio::io::sink()))
        .await?
        .map(drop)
}
