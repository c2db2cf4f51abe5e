//! What there is to choose from.

use axum::Json;
use serde_json::{Value, json};
use toneflow_flowgraphs::{Graph, Mode, mode_properties, shipped_graphs};
use toneflow_sdr::Driver;

use super::{Shared, blocking};
use crate::refusal::Result;

pub(super) async fn blocks(app: Shared) -> Json<Value> {
    Json(json!(app.engine.registry().blocks()))
}

pub(super) async fn modes() -> Json<Value> {
    Json(Mode::all().iter().map(mode_properties).collect())
}

pub(super) async fn shipped() -> Result<Json<Value>> {
    let parsed = |&(name, file): &(&str, _)| Ok((name.to_owned(), json!(Graph::parse(file)?)));
    shipped_graphs().iter().map(parsed).collect::<Result<_>>().map(Value::Object).map(Json)
}

pub(super) async fn devices() -> Result<Json<Value>> {
    blocking(|| {
        let (mut devices, mut problems) = (Vec::new(), Vec::new());
        for driver in [Driver::Soapy(String::new()), Driver::Audio(String::new())] {
            match driver.attached() {
                Ok(found) => devices.extend(found),
                Err(error) => problems.push(error.to_string()),
            }
        }
        Ok(Json(json!({ "devices": devices, "problems": problems })))
    })
    .await
}
