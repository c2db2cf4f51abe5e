//! Audio for the browser, from any spot of the source.

use axum::extract::Query;
use axum::extract::ws::{Message, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use tokio::sync::mpsc;
use toneflow_blocks::{Feed, ItemType, Listener};
use toneflow_flowgraphs::{Engine, Graph, GraphError, event_channel};

use super::sockets::{admit, send};
use super::{Shared, Which, at_desk, blocking};
use crate::refusal::{Refusal, Result};

const RATE_HZ: f64 = 12000.0;
/// Twice the sum of 5 kHz of deviation and 3 kHz of audio, and a rate that holds it.
const FM_HZ: (f64, f64) = (16000.0, 24000.0);
const DEEMPHASIS_S: f64 = 0.00075;
/// Audio goes in pieces this long, and no more of them wait for a slow browser.
const PIECE_S: f64 = 0.1;
const QUEUED_PIECES: usize = 10;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Demodulation {
    Usb,
    Lsb,
    Am,
    Fm,
}

#[derive(Deserialize)]
pub(super) struct Spot {
    /// The dial. Unset, it is the source's 0 Hz.
    freq_hz: Option<f64>,
    demodulation: Demodulation,
}

impl Spot {
    fn graph(&self) -> std::result::Result<(Graph, f64), GraphError> {
        let kind = match self.demodulation {
            Demodulation::Usb | Demodulation::Lsb => "ssb-demod",
            Demodulation::Am => "am-demod",
            Demodulation::Fm => "fm-demod",
        };
        let mut graph = Graph::line(&["input", "resampler", kind, "agc", "output"]);
        let rate_hz = if self.demodulation == Demodulation::Fm { FM_HZ.1 } else { RATE_HZ };
        graph.set("resampler.freq_hz", self.freq_hz)?;
        graph.set("resampler.rate_hz", rate_hz)?;
        match self.demodulation {
            Demodulation::Lsb => graph.set("ssb-demod.sideband", "lower")?,
            Demodulation::Fm => {
                graph.set("resampler.bandwidth_hz", FM_HZ.0)?;
                graph.set("fm-demod.deemphasis_s", DEEMPHASIS_S)?;
            }
            Demodulation::Usb | Demodulation::Am => {}
        }
        Ok((graph, rate_hz))
    }

    /// Demodulates until the source ends or the pieces are no longer wanted. Its thread takes all
    /// that the graph gives, so that even a pipe never waits for a browser.
    fn start(&self, engine: &Engine, source: &Feed) -> Result<mpsc::Receiver<Vec<u8>>> {
        let (graph, rate_hz) = self.graph()?;
        let mut graph = engine.validate(&graph, Some(source.stream()))?;
        let lacking = || Refusal::internal("the demodulator has no input or output");
        let (input, audio) =
            (graph.take_inlet().ok_or_else(lacking)?, graph.feed().ok_or_else(lacking)?);
        let (inlet, listener) = Listener::new(&audio.stream());
        audio.connect(inlet);
        let running = engine.start(graph, &event_channel().0)?;
        let (source, (sender, pieces)) = (source.clone(), mpsc::channel(QUEUED_PIECES));
        let work = move || {
            let (subscription, mut piece) = (source.connect(input), Vec::new());
            for heard in listener.take_while(|_| !sender.is_closed()) {
                for sample in heard.items().get::<f32>().unwrap_or_default() {
                    if piece.is_empty() {
                        piece.extend((rate_hz as u32).to_le_bytes());
                    }
                    piece.extend(((sample * 32767.0) as i16).to_le_bytes());
                    if piece.len() as f64 >= 2.0 * PIECE_S * rate_hz {
                        drop(sender.try_send(std::mem::take(&mut piece)));
                    }
                }
            }
            source.disconnect(subscription);
            drop(running);
        };
        std::thread::Builder::new().name("listener".into()).spawn(work)?;
        Ok(pieces)
    }
}

pub(super) async fn get(
    app: Shared,
    which: Which,
    Query(spot): Query<Spot>,
    upgrade: WebSocketUpgrade,
) -> Result<Response> {
    let (upgrade, place) = admit(&app, upgrade)?;
    let feed = at_desk(&app, which, |desk| Ok(desk.host.feed())).await?;
    let silent = || Refusal::new(StatusCode::CONFLICT, "there is no source to listen to");
    let feed =
        feed.filter(|it| ItemType::SAMPLES.contains(&it.stream().item)).ok_or_else(silent)?;
    let mut pieces = blocking(move || spot.start(&app.engine, &feed)).await?;
    Ok(upgrade.on_upgrade(async move |mut socket| {
        let _place = place;
        loop {
            let sent = tokio::select! {
                piece = pieces.recv() => match piece {
                    Some(piece) => send(&mut socket, Message::binary(piece)).await,
                    None => None,
                },
                received = socket.recv() => received.and_then(|it| it.ok()).map(drop),
            };
            if sent.is_none() {
                return;
            }
        }
    }))
}
