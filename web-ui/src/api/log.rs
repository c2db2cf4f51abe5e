//! Search in the log, and its export.

use std::io::{self, BufWriter, Write};

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Path, Query};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use tokio::sync::mpsc;
use toneflow_bridges::outlets::{self, ExportFormat, Page, SearchError};

use super::{Shared, blocking};
use crate::refusal::{Refusal, Result};

type Asked = std::result::Result<Query<outlets::Query>, QueryRejection>;

fn read(query: Asked) -> Result<outlets::Query> {
    query.map(|it| it.0).map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error.body_text()))
}

fn refusal(error: SearchError) -> Refusal {
    match error {
        SearchError::Invalid(problem) => Refusal::invalid(problem),
        error => Refusal::internal(error),
    }
}

pub(super) async fn search(app: Shared, query: Asked) -> Result<Json<Page>> {
    let query = read(query)?;
    blocking(move || app.hub.outlets.search(&query).map(Json).map_err(refusal)).await
}

/// Writes into a response, as fast as the browser takes it.
struct Pieces(mpsc::Sender<std::result::Result<Vec<u8>, SearchError>>);

impl Write for Pieces {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0
            .blocking_send(Ok(bytes.into()))
            .map(|()| bytes.len())
            .or(Err(io::ErrorKind::BrokenPipe.into()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) async fn export(
    app: Shared,
    Path(name): Path<String>,
    query: Asked,
) -> Result<Response> {
    let (format, kind) = match name.as_str() {
        "toneflow.adi" => (ExportFormat::Adif, "text/plain"),
        "toneflow.csv" => (ExportFormat::Csv, "text/csv; charset=utf-8"),
        _ => return Err(Refusal::missing("such export, only toneflow.adi and toneflow.csv")),
    };
    let (query, (sender, mut pieces)) = (read(query)?, mpsc::channel(4));
    tokio::task::spawn_blocking(move || {
        let exported =
            app.hub.outlets.export(&query, format, BufWriter::new(Pieces(sender.clone())));
        drop(exported.map_err(|error| sender.blocking_send(Err(error))));
    });
    // A bad query is refused, and a later failure breaks the download off.
    let mut first = pieces.recv().await.transpose().map_err(refusal)?.map(Ok);
    let body = stream::poll_fn(move |context| match first.take() {
        None => pieces.poll_recv(context),
        first => first.into(),
    });
    let headers = [(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, "attachment")];
    Ok((headers, Body::from_stream(body)).into_response())
}
