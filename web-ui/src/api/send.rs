//! Sends a whole message: through the station's transmitter, or else to a file or a sound card.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::{Map, Value};
use toneflow_blocks::pictures::format_to_send;
use toneflow_flowgraphs::{Graph, Mode, Transceiver};

use super::graphs::{answer, start};
use super::{Shared, Text, Which, blocking, edit, transmitter};
use crate::folder::{FILES, Folder, unused};
use crate::refusal::{Refusal, Result};

pub(super) const SENDER: &str = "send";
/// Every sound card has this rate.
const CARD_RATE_HZ: f64 = 48000.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Message {
    mode: Option<String>,
    #[serde(default)]
    text: String,
    freq_hz: Option<f64>,
    reverse: Option<bool>,
    rsid: Option<bool>,
    picture: Option<String>,
    picture_format: Option<String>,
    #[serde(default)]
    grey: bool,
    file: Option<String>,
    device: Option<String>,
}

impl Message {
    fn mode(&self) -> Result<Option<&'static Mode>> {
        self.mode.as_deref().map(Mode::named).transpose().map_err(Refusal::invalid)
    }

    /// The parameters of its transmitter that hold for this message alone.
    fn settings(&self, mode: &Mode, folder: &Folder) -> Result<Map<String, Value>> {
        if self.text.is_empty() && self.picture.is_none() {
            return Err(Refusal::invalid("there is nothing to send: give a text or a picture"));
        }
        let mut settings = Map::from_iter(self.rsid.map(|rsid| ("rsid".into(), rsid.into())));
        if let Some(name) = &self.picture {
            let (path, named) = (folder.file(FILES, name)?, self.picture_format.as_deref());
            let format = format_to_send(mode, &path, named, self.grey)?;
            settings.insert("modulator.picture".into(), format!("{FILES}/{name}").into());
            settings.insert("modulator.picture_format".into(), format.to_string().into());
            settings.insert("framer.picture_format".into(), format.to_string().into());
        }
        Ok(settings)
    }

    /// What it leaves out stays as the transmitter has it.
    fn transmit(self, transceiver: &Transceiver, folder: &Folder) -> Result<()> {
        let mode = self.mode()?.unwrap_or(transceiver.status().tuning.mode);
        Ok(transceiver.send_over(&self.text, self.settings(mode, folder)?, |tuning| {
            tuning.set_mode(mode);
            self.freq_hz.into_iter().for_each(|freq_hz| tuning.set_carrier(freq_hz));
            tuning.reverse = self.reverse.unwrap_or(tuning.reverse);
        })?)
    }

    fn graph(self, folder: &Folder) -> Result<Graph> {
        let mode = self
            .mode()?
            .ok_or_else(|| Refusal::new(StatusCode::BAD_REQUEST, "a message needs a mode"))?;
        let mut graph = Graph::transmitter(mode);
        self.settings(mode, folder)?
            .into_iter()
            .try_for_each(|(key, value)| graph.set(&key, value))?;
        graph.set("text.text", self.text)?;
        graph.set("reverse", self.reverse == Some(true))?;
        self.freq_hz.map_or(Ok(()), |freq_hz| graph.set("freq_hz", freq_hz))?;
        let kind = match (self.file, self.device) {
            (Some(name), None) => {
                let path = unused(&folder.file(FILES, &name)?);
                graph.set(
                    "output.path",
                    format!("{FILES}/{}", path.file_name().unwrap_or_default().display()),
                )?;
                "file-sink"
            }
            (None, Some(device)) => {
                graph.set("rate_hz", CARD_RATE_HZ)?;
                graph.set("output.device", device)?;
                "audio-sink"
            }
            _ => {
                return Err(Refusal::invalid(
                    "give either a file or a device to send to, or start the server with --output",
                ));
            }
        };
        graph.blocks["output"].kind = Some(kind.into());
        Ok(graph)
    }
}

pub(super) async fn post(app: Shared, which: Which, body: Text) -> Result<Response> {
    let (message, folder) = (body.json::<Message>()?, app.folder.clone());
    let (is_to_card, has_output) = (message.device.is_some(), app.hub.transceiver.get().is_some());
    if has_output && !is_to_card && message.file.is_none() {
        return Ok(transmitter::with(&app, move |it| message.transmit(it, &folder))
            .await?
            .into_response());
    }
    let graph = blocking(move || message.graph(&folder)).await?;
    edit(&app, which, move |desk| {
        if desk.graph(SENDER).is_ok_and(|it| it.is_running) {
            return Err(Refusal::new(StatusCode::CONFLICT, "the last message is still being sent"));
        }
        let mut described = start(desk, SENDER, graph)?;
        if is_to_card {
            let advice =
                if has_output { "leave out the device" } else { "start the server with --output" };
            let warning =
                format!("it goes to the sound card, and no radio is keyed; for that, {advice}");
            tracing::info!("a message is being sent: {warning}");
            described["warning"] = warning.into();
        }
        Ok(answer(desk, SENDER, described))
    })
    .await
}
