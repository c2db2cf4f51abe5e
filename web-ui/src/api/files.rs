//! Recordings and pictures that are uploaded, and transmissions and forms to download.

use std::time::UNIX_EPOCH;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use toneflow_blocks::FormReport;
use toneflow_sdr::Recorder;

use super::{Shared, blocking};
use crate::folder::{DRAFTS, FILES, FORMS, numbered};
use crate::refusal::{Refusal, Result};

const LARGEST_UPLOAD_BYTES: u64 = 1 << 30;
pub(super) const LARGEST_FOLDER_BYTES: u64 = 8 << 30;
const LARGEST_FORM_BYTES: u64 = 4 << 20;
const PIECE_BYTES: usize = 1 << 16;
/// An upload that has stopped is given up after this long.
const LONGEST_PAUSE: std::time::Duration = std::time::Duration::from_secs(30);

/// Uploads take turns, so that together they cannot overrun the folder's limit.
static UPLOADING: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

#[derive(Serialize)]
pub(super) struct Listed {
    pub(super) name: String,
    pub(super) bytes: u64,
    modified_ms: u64,
    /// For graphs, if it is not in its folder.
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
}

/// The files directly in a folder, newest first.
pub(super) async fn listing(folder: std::path::PathBuf) -> Result<Vec<Listed>> {
    let describe = |entry: std::fs::DirEntry| {
        let metadata = entry.metadata().ok().filter(|it| it.is_file())?;
        let modified_ms =
            metadata.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_millis() as u64;
        let name = entry.file_name().into_string().ok().filter(|name| !name.starts_with('.'))?;
        Some(Listed { name, bytes: metadata.len(), modified_ms, path: None })
    };
    blocking(move || {
        let mut files: Vec<_> = std::fs::read_dir(folder)?.flatten().filter_map(describe).collect();
        files.sort_by_key(|file| std::cmp::Reverse(file.modified_ms));
        Ok(files)
    })
    .await
}

pub(super) async fn list(app: Shared) -> Result<Json<Vec<Listed>>> {
    let (mut files, recordings) =
        (listing(app.folder.root().join(FILES)).await?, app.folder.recordings());
    let mut beside = listing(app.folder.root().into()).await?;
    beside.retain(|it| recordings.contains(&it.name));
    files.extend(beside.into_iter().map(|it| Listed { path: Some(it.name.clone()), ..it }));
    files.sort_by_key(|file| std::cmp::Reverse(file.modified_ms));
    Ok(Json(files))
}

pub(super) async fn get(app: Shared, Path(name): Path<String>) -> Result<Response> {
    Ok(download(tokio::fs::File::open(app.folder.listed(&name)?).await?))
}

pub(super) async fn list_forms(app: Shared) -> Result<Json<Vec<Listed>>> {
    // The folder is made for the first form.
    let folder = app.folder.place(FORMS);
    Ok(Json(if folder.exists() { listing(folder).await? } else { Vec::new() }))
}

pub(super) async fn get_form(app: Shared, Path(name): Path<String>) -> Result<Response> {
    Ok(download(tokio::fs::File::open(app.folder.file(FORMS, &name)?).await?))
}

pub(super) async fn read_form(app: Shared, Path(name): Path<String>) -> Result<Json<FormReport>> {
    let mut frame = Vec::new();
    let file = tokio::fs::File::open(app.folder.file(FORMS, &name)?).await?;
    file.take(LARGEST_FORM_BYTES).read_to_end(&mut frame).await?;
    blocking(move || Ok(Json(FormReport::of_frame(&frame)))).await
}

pub(super) async fn delete_form(app: Shared, Path(name): Path<String>) -> Result<StatusCode> {
    tokio::fs::remove_file(app.folder.file(FORMS, &name)?).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn download(file: tokio::fs::File) -> Response {
    let pieces = stream::try_unfold(file, async |mut file| {
        let mut piece = Vec::with_capacity(PIECE_BYTES);
        file.read_buf(&mut piece).await.map(|count| (count > 0).then_some((piece, file)))
    });
    // Never shown as a page, whatever it holds.
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream"),
        (header::CONTENT_DISPOSITION, "attachment"),
    ];
    (headers, Body::from_stream(pieces)).into_response()
}

#[derive(Deserialize)]
pub(super) struct Upload {
    /// It is the first half of a SigMF pair, and completes no earlier one.
    #[serde(default)]
    first: bool,
}

/// Where an upload goes. A half of a SigMF pair joins the last other half of its name that is alone.
fn place(path: &std::path::Path, is_first: bool, recordings: &[String]) -> std::path::PathBuf {
    let is_there = |path: &std::path::Path| {
        let is_recorded = |name: &String| path.file_name().is_some_and(|it| it == name.as_str());
        path.symlink_metadata().is_ok() || recordings.iter().any(is_recorded)
    };
    let lone = std::cell::RefCell::new(None);
    let fresh = numbered(path, |path| {
        let is_taken = is_there(path) || Recorder::files(path).iter().any(|it| is_there(it));
        if is_taken && !is_there(path) && !is_first {
            lone.replace(Some(path.to_owned()));
        }
        is_taken
    });
    lone.into_inner().unwrap_or(fresh)
}

pub(super) async fn put(
    app: Shared,
    Path(name): Path<String>,
    Query(upload): Query<Upload>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Value>> {
    let (path, folder) = (app.folder.file(FILES, &name)?, app.folder.root().join(FILES));
    let _turn = UPLOADING.lock().await;
    let used: u64 = listing(folder.clone()).await?.iter().map(|file| file.bytes).sum();
    let require_room = |bytes: u64| {
        let problem = "an upload may have 1 GiB, and all the files together 8 GiB";
        let fits = bytes <= LARGEST_UPLOAD_BYTES.min(LARGEST_FOLDER_BYTES.saturating_sub(used));
        fits.then_some(()).ok_or_else(|| Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, problem))
    };
    let announced =
        headers.get(header::CONTENT_LENGTH).and_then(|it| it.to_str().ok()?.parse().ok());
    require_room(announced.unwrap_or(0))?;
    // The draft is removed if the upload breaks off, or else when the next server starts.
    let (file, draft) = tempfile::NamedTempFile::with_prefix_in(DRAFTS[0], folder)?.into_parts();
    let (mut file, mut pieces, mut bytes) =
        (tokio::fs::File::from_std(file), body.into_data_stream(), 0);
    let stalled = |_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the upload has stopped");
    while let Some(piece) =
        tokio::time::timeout(LONGEST_PAUSE, pieces.next()).await.map_err(stalled)?
    {
        let piece = piece.map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error))?;
        bytes += piece.len() as u64;
        require_room(bytes)?;
        file.write_all(&piece).await?;
    }
    file.flush().await?;
    file.sync_data().await?;
    let path = place(&path, upload.first, &app.folder.recordings());
    draft.persist(&path).map_err(std::io::Error::from)?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    Ok(Json(json!({ "name": name, "path": format!("{FILES}/{name}"), "bytes": bytes })))
}

pub(super) async fn delete(app: Shared, Path(name): Path<String>) -> Result<StatusCode> {
    tokio::fs::remove_file(app.folder.listed(&name)?).await?;
    Ok(StatusCode::NO_CONTENT)
}
