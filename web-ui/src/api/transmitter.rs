//! The transmitter that the panel shares with the bridges' clients. None of this waits for an edit.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::Value;
use toneflow_flowgraphs::{Mode, Order, Transceiver};

use super::{Shared, Text, blocking, in_session};
use crate::refusal::{Refusal, Result};
use crate::session::{Macros, describe_transmitter};

/// Does something to the transmitter, and tells how it then stands.
pub(super) async fn with(
    app: &Shared,
    work: impl FnOnce(&Transceiver) -> Result<()> + Send + 'static,
) -> Result<Json<Value>> {
    let lacking = || {
        Refusal::new(
            StatusCode::CONFLICT,
            "there is no transmitter; start the server with --output",
        )
    };
    let transceiver = app.hub.transceiver.get().ok_or_else(lacking)?.clone();
    blocking(move || work(&transceiver).map(|()| Json(describe_transmitter(&transceiver)))).await
}

pub(super) async fn get(app: Shared) -> Result<Json<Value>> {
    with(&app, |_| Ok(())).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    mode: Option<String>,
    carrier_hz: Option<f64>,
    freq_hz: Option<f64>,
    reverse: Option<bool>,
    afc: Option<bool>,
    follows_rsid: Option<bool>,
    sends_rsid: Option<bool>,
}

pub(super) async fn tune(app: Shared, body: Text) -> Result<Json<Value>> {
    let wanted: Settings = body.json()?;
    let mode = wanted.mode.as_deref().map(Mode::named).transpose().map_err(Refusal::invalid)?;
    if wanted.carrier_hz.and(wanted.freq_hz).is_some() {
        return Err(Refusal::invalid("give either carrier_hz or freq_hz"));
    }
    with(&app, move |transceiver| {
        transceiver.retune(|tuning| {
            mode.into_iter().for_each(|mode| tuning.set_mode(mode));
            // With no radio to be on a dial, all of an IQ band is in reach.
            if let Some(hz) =
                wanted.freq_hz.filter(|_| transceiver.is_looped() && tuning.base_hz != 0.0)
            {
                tuning.base_hz = hz - tuning.mode.centre_hz();
            }
            let carrier_hz = wanted.carrier_hz.or(wanted.freq_hz.map(|hz| hz - tuning.base_hz));
            carrier_hz.into_iter().for_each(|carrier_hz| tuning.set_carrier(carrier_hz));
            tuning.reverse = wanted.reverse.unwrap_or(tuning.reverse);
            tuning.has_afc = wanted.afc.unwrap_or(tuning.has_afc);
            tuning.follows_rsid = wanted.follows_rsid.unwrap_or(tuning.follows_rsid);
            tuning.sends_rsid = wanted.sends_rsid.unwrap_or(tuning.sends_rsid);
        })?;
        Ok(())
    })
    .await
}

pub(super) async fn append(app: Shared, body: Text) -> Result<Json<Value>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Typed {
        text: String,
    }
    let Typed { text } = body.json()?;
    with(&app, move |transceiver| Ok(transceiver.order(Order::Type(&text))?)).await
}

pub(super) async fn clear(app: Shared) -> Result<Json<Value>> {
    with(&app, |transceiver| Ok(transceiver.order(Order::Clear)?)).await
}

pub(super) async fn order(app: Shared, Path(name): Path<String>) -> Result<Json<Value>> {
    with(&app, move |transceiver| {
        match name.as_str() {
            "idle" => transceiver.order(Order::Transmit)?,
            "end" => transceiver.order(Order::Finish)?,
            "tune" => transceiver.order(Order::Tune)?,
            "abort" => transceiver.abort(),
            _ => return Err(Refusal::missing("such order, only idle, end, tune and abort")),
        }
        Ok(())
    })
    .await
}

pub(super) async fn set_macros(app: Shared, body: Text) -> Result<StatusCode> {
    let macros = body.json::<Macros>()?.checked()?;
    in_session(&app, move |session| {
        session.macros = macros;
        session.commit().map(|()| StatusCode::NO_CONTENT)
    })
    .await
}
