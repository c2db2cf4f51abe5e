//! The gallery.

use std::path::PathBuf;

use axum::Json;
use axum::extract::{Path, Query};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use toneflow_blocks::pictures::{Alignment, read_scan, realign, to_png};

use super::files::{Listed, listing};
use super::{Shared, Text, blocking, in_session};
use crate::folder::PICTURES;
use crate::refusal::{Refusal, Result};
use crate::session::Straightening;

/// Far beyond any sound card's error, and any picture's width.
const MOST_SLANT_PPM: f64 = 20_000.0;
const MOST_PHASE_PIXELS: f64 = 2000.0;

fn png(bytes: Vec<u8>) -> Response {
    ([(header::CONTENT_TYPE, "image/png")], bytes).into_response()
}

fn picture(app: &Shared, name: &str) -> Result<PathBuf> {
    let path = Some(app.folder.file(PICTURES, name)?)
        .filter(|path| name.ends_with(".png") && path.is_file());
    path.ok_or_else(|| Refusal::missing("such picture"))
}

fn checked(Straightening { slant_ppm, phase_pixels }: Straightening) -> Result<Alignment> {
    if slant_ppm.abs() <= MOST_SLANT_PPM && phase_pixels.abs() <= MOST_PHASE_PIXELS {
        return Ok(Alignment { slant_ppm, phase_pixels });
    }
    Err(Refusal::invalid(format!(
        "slant is within ±{MOST_SLANT_PPM} ppm, and phase within ±{MOST_PHASE_PIXELS} pixels"
    )))
}

pub(super) async fn list(app: Shared) -> Result<Json<Vec<Listed>>> {
    let mut files = listing(app.folder.place(PICTURES)).await?;
    files.retain(|file| file.name.ends_with(".png"));
    Ok(Json(files))
}

pub(super) async fn get(app: Shared, Path(name): Path<String>) -> Result<Response> {
    Ok(png(tokio::fs::read(picture(&app, &name)?).await?))
}

pub(super) async fn avatar(app: Shared, Path(name): Path<String>) -> Result<Response> {
    Ok(png(tokio::fs::read(app.folder.file(&format!("{PICTURES}/avatars"), &name)?).await?))
}

pub(super) async fn preview(
    app: Shared,
    Path(name): Path<String>,
    Query(wanted): Query<Straightening>,
) -> Result<Response> {
    let (path, alignment) = (picture(&app, &name)?, checked(wanted)?);
    blocking(move || Ok(png(to_png(&read_scan(&path)?.render(alignment))?))).await
}

pub(super) async fn alignment(app: Shared, Path(name): Path<String>) -> Result<Json<Value>> {
    let path = picture(&app, &name)?;
    let Alignment { slant_ppm, phase_pixels } =
        blocking(move || Ok(read_scan(&path)?.alignment())).await?;
    let estimated = Straightening { slant_ppm, phase_pixels };
    let chosen = in_session(&app, move |session| Ok(session.pictures.get(&name).copied())).await?;
    Ok(Json(json!({ "current": chosen.unwrap_or(estimated), "estimated": estimated })))
}

pub(super) async fn align(app: Shared, Path(name): Path<String>, body: Text) -> Result<StatusCode> {
    let wanted = body.json()?;
    let (path, alignment) = (picture(&app, &name)?, checked(wanted)?);
    blocking(move || {
        // The gallery gives the file's time as that of reception.
        let received = path.metadata()?.modified()?;
        let png = std::fs::File::options().write(true).open(realign(&path, alignment)?)?;
        Ok(png.set_modified(received)?)
    })
    .await?;
    in_session(&app, move |session| {
        session.pictures.insert(name, wanted);
        session.commit().map(|()| StatusCode::NO_CONTENT)
    })
    .await
}

pub(super) async fn delete(app: Shared, Path(name): Path<String>) -> Result<StatusCode> {
    let path = picture(&app, &name)?;
    in_session(&app, move |session| {
        std::fs::remove_file(&path)?;
        // A picture that was put there by hand has no scan.
        drop(std::fs::remove_file(path.with_extension("scan")));
        session.pictures.remove(&name);
        session.commit().map(|()| StatusCode::NO_CONTENT)
    })
    .await
}
