//! Sends a message: the shipped transmitter, joined to a file or a sound card.

use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use toneflow_blocks::pictures::{Format, nearest_format};
use toneflow_flowgraphs::{Graph, Mode};

use super::graphs::apply;
use super::{Shared, Text, blocking, in_session};
use crate::folder::{FILES, Folder, unused};
use crate::refusal::{Refusal, Result};

const SENDER: &str = "send";
/// Every sound card has this rate.
const CARD_RATE_HZ: f64 = 48000.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Message {
    mode: String,
    #[serde(default)]
    text: String,
    freq_hz: Option<f64>,
    #[serde(default)]
    reverse: bool,
    rsid: Option<bool>,
    picture: Option<String>,
    picture_format: Option<String>,
    #[serde(default)]
    grey: bool,
    file: Option<String>,
    device: Option<String>,
}

impl Message {
    fn graph(self, folder: &Folder) -> Result<Graph> {
        let mode = Mode::named(&self.mode).map_err(Refusal::invalid)?;
        let mut graph = Graph::transmitter(mode);
        if self.text.is_empty() && self.picture.is_none() {
            return Err(Refusal::invalid("there is nothing to send: give a text or a picture"));
        }
        graph.set("text.text", self.text)?;
        graph.set("reverse", self.reverse)?;
        self.freq_hz.map_or(Ok(()), |freq_hz| graph.set("freq_hz", freq_hz))?;
        self.rsid.map_or(Ok(()), |rsid| graph.set("rsid", rsid))?;
        if let Some(name) = &self.picture {
            if !mode.abilities().pictures {
                return Err(Refusal::invalid(format!("{} cannot send pictures", mode.name())));
            }
            let nearest = nearest_format(&folder.file(FILES, name)?, !self.grey)?;
            let named = self.picture_format.as_deref().map(Format::named).transpose();
            let format = named.map_err(|error| Refusal::invalid(error.problem))?.unwrap_or(nearest);
            graph.set("modulator.picture", format!("{FILES}/{name}"))?;
            graph.set("modulator.picture_format", format.to_string())?;
            graph.set("framer.picture_format", format.to_string())?;
        }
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
            _ => return Err(Refusal::invalid("give either a file or a device to send to")),
        };
        graph.blocks["output"].kind = Some(kind.into());
        Ok(graph)
    }
}

pub(super) async fn post(app: Shared, body: Text) -> Result<Response> {
    let (message, folder) = (body.json::<Message>()?, app.folder.clone());
    let graph = blocking(move || message.graph(&folder)).await?;
    in_session(&app, |session| {
        if session.entry(SENDER).is_ok_and(|entry| entry.is_running()) {
            return Err(Refusal::new(StatusCode::CONFLICT, "the last message is still being sent"));
        }
        apply(session, SENDER, graph)
    })
    .await
}
