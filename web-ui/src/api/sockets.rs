//! The two WebSockets. Each waits only for its own browser, which is told what it has missed.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::{Message, Utf8Bytes, WebSocket, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;
use tokio::sync::OwnedSemaphorePermit;
use tokio::sync::broadcast::error::RecvError;
use toneflow_flowgraphs::{Event, EventKind};

use super::{Picked, Shared, Which, at_desk, in_session};
use crate::App;
use crate::refusal::{Refusal, Result};
use crate::spectrum::Spectra;

/// Of all kinds together. Each costs memory, and a copy of every event.
pub(crate) const MOST_CLIENTS: usize = 64;
const LARGEST_MESSAGE_BYTES: usize = 4096;
const MOST_BINS: usize = 8192;
/// Item counts change without an edit, so the state is also sent this often.
const STATE_INTERVAL: Duration = Duration::from_secs(1);
/// A browser that takes nothing for this long has gone.
const LONGEST_STALL: Duration = Duration::from_secs(60);

/// The part of the spectrum that a browser shows.
#[derive(Deserialize)]
struct View {
    low_hz: f64,
    high_hz: f64,
    bins: usize,
}

pub(super) async fn send(socket: &mut WebSocket, message: Message) -> Option<()> {
    tokio::time::timeout(LONGEST_STALL, socket.send(message)).await.ok()?.ok()
}

/// Takes one of the places for clients, which is free again when the permit is dropped.
pub(super) fn admit(
    app: &App,
    upgrade: WebSocketUpgrade,
) -> Result<(WebSocketUpgrade, OwnedSemaphorePermit)> {
    let place = app.client_places.clone().try_acquire_owned().map_err(|_| {
        let problem =
            format!("there are {MOST_CLIENTS} WebSocket clients already; close one first");
        Refusal::new(StatusCode::CONFLICT, problem)
    })?;
    let upgrade =
        upgrade.max_message_size(LARGEST_MESSAGE_BYTES).max_frame_size(LARGEST_MESSAGE_BYTES);
    Ok((upgrade.read_buffer_size(LARGEST_MESSAGE_BYTES), place))
}

pub(super) async fn events(app: Shared, upgrade: WebSocketUpgrade) -> Result<Response> {
    let (upgrade, place) = admit(&app, upgrade)?;
    // Before the answer, so that a client misses nothing that it causes afterwards.
    let (_, mut events) = app.hub.subscribe();
    Ok(upgrade.on_upgrade(async move |mut socket| {
        let _place = place;
        loop {
            let event = tokio::select! {
                event = events.recv() => event,
                received = socket.recv() => match received {
                    Some(Ok(_)) => continue,
                    _ => return,
                },
            };
            let message = match event {
                Ok(event) => Message::Text(event),
                Err(RecvError::Lagged(count)) => {
                    let reason = format!("this client is too slow, and has missed {count} events");
                    Message::text(
                        json!(Event::new(EventKind::Gap, 0.0).with_text(reason)).to_string(),
                    )
                }
                Err(RecvError::Closed) => return,
            };
            if send(&mut socket, message).await.is_none() {
                return;
            }
        }
    }))
}

pub(super) async fn live(app: Shared, which: Which, upgrade: WebSocketUpgrade) -> Result<Response> {
    let spectra = at_desk(&app, which.clone(), |desk| Ok(desk.spectra.clone())).await?;
    let (upgrade, place) = admit(&app, upgrade)?;
    Ok(upgrade.on_upgrade(async move |socket| {
        follow(&app, &which, &spectra, socket).await;
        drop(place);
    }))
}

fn history(events: &[Utf8Bytes]) -> Message {
    let events: Vec<_> = events.iter().map(Utf8Bytes::as_str).collect();
    Message::text(format!("{{\"history\":[{}]}}", events.join(",")))
}

async fn state(app: &Arc<App>, which: &Picked) -> Option<Message> {
    let source = which.source.clone();
    let describe =
        in_session(app, move |it| Ok(json!({ "state": it.state(source.as_deref())? }).to_string()));
    describe.await.ok().map(Message::text)
}

async fn follow(
    app: &Arc<App>,
    which: &Picked,
    spectra: &Spectra,
    mut socket: WebSocket,
) -> Option<()> {
    let (recent, mut events) = app.hub.subscribe();
    let (mut changes, mut spectrum) = (app.hub.changes.subscribe(), spectra.subscribe());
    let mut ticks = tokio::time::interval(STATE_INTERVAL);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let mut view: Option<View> = None;
    send(&mut socket, history(&recent)).await?;
    loop {
        let message = tokio::select! {
            _ = ticks.tick() => state(app, which).await?,
            _ = changes.changed() => state(app, which).await?,
            event = events.recv() => match event {
                Ok(event) => Message::Text(event),
                Err(_) => {
                    let (recent, fresh) = app.hub.subscribe();
                    events = fresh;
                    history(&recent)
                }
            },
            _ = spectrum.changed() => {
                let frame = spectrum.borrow_and_update().clone();
                let Some((frame, view)) = frame.zip(view.as_ref()) else { continue };
                Message::binary(frame.encode([view.low_hz, view.high_hz], view.bins.min(MOST_BINS)))
            }
            received = socket.recv() => {
                if let Message::Text(text) = received?.ok()? {
                    view = serde_json::from_str(&text).ok();
                }
                continue;
            }
        };
        send(&mut socket, message).await?;
    }
}
