//! Saves a station's IQ from the skimmer's history.

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};
use toneflow_flowgraphs::Excerpt;

use super::files::{LARGEST_FOLDER_BYTES, listing};
use super::{Shared, Text, Which, at_desk};
use crate::folder::{FILES, unused};
use crate::refusal::{Refusal, Result};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Wanted {
    channel: Option<u32>,
    freq_hz: Option<f64>,
    width_hz: Option<f64>,
}

pub(super) async fn post(app: Shared, which: Which, body: Text) -> Result<Json<Value>> {
    let excerpt = match body.json()? {
        Wanted { channel: Some(channel), freq_hz: None, width_hz: None } => {
            Excerpt::Station(channel)
        }
        Wanted { channel: None, freq_hz: Some(freq_hz), width_hz } => {
            Excerpt::Place { freq_hz, width_hz: width_hz.unwrap_or(3000.0) }
        }
        _ => {
            return Err(Refusal::invalid(
                "give a station's channel, or else freq_hz and any width_hz",
            ));
        }
    };
    let used: u64 = listing(app.folder.place(FILES)).await?.iter().map(|file| file.bytes).sum();
    if used >= LARGEST_FOLDER_BYTES {
        return Err(Refusal::new(
            StatusCode::CONFLICT,
            "the files have their 8 GiB; delete some first",
        ));
    }
    // In the session, so that no other clip takes the name meanwhile.
    at_desk(&app, which, move |desk| {
        if !desk.host.skimming().0 {
            return Err(Refusal::new(
                StatusCode::CONFLICT,
                "only the skimmer keeps a history; turn it on",
            ));
        }
        let gone = || Refusal::missing("such station or frequency in the skimmer's history");
        let clip = desk.host.clip(excerpt).ok_or_else(gone)?;
        let time: String =
            clip.datetime().chars().filter(char::is_ascii_alphanumeric).take(15).collect();
        let name = format!("clip_{time}Z_{:.0}Hz.sigmf-meta", clip.center_hz);
        let path = unused(&desk.context.folder.file(FILES, &name)?);
        clip.save(&path).map_err(|error| {
            toneflow_sdr::Recorder::files(&path)
                .iter()
                .for_each(|file| drop(std::fs::remove_file(file)));
            Refusal::internal(error)
        })?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        Ok(Json(json!({
            "name": name,
            "path": format!("{FILES}/{name}"),
            "center_hz": clip.center_hz,
            "rate_hz": clip.rate_hz,
            "time_s": clip.time_s,
            "duration_s": clip.samples.len() as f64 / clip.rate_hz,
            "datetime": clip.datetime(),
        })))
    })
    .await
}
