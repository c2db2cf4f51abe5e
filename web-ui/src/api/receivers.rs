//! Short cuts for the modes' receivers, and what the skimmer runs.

use std::sync::atomic::Ordering::Relaxed;

use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use toneflow_flowgraphs::{Graph, Mode, Receivers};

use super::graphs::{apply, require_fresh};
use super::{Shared, Text, Which, edit};
use crate::folder::PICTURES;
use crate::refusal::{Refusal, Result};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tuning {
    mode: Option<String>,
    freq_hz: Option<f64>,
    reverse: Option<bool>,
}

impl Tuning {
    fn mode(&self) -> Result<Option<&'static Mode>> {
        self.mode.as_deref().map(Mode::named).transpose().map_err(Refusal::invalid)
    }

    fn apply_to(&self, graph: &mut Graph) -> Result<()> {
        let mode = self.mode()?.map(Mode::name);
        // A user's own graph need not have the parameter, unless the other sideband is wanted.
        let reverse = self.reverse.filter(|&it| it || graph.parameters.contains_key("reverse"));
        let values =
            [("mode", json!(mode)), ("freq_hz", json!(self.freq_hz)), ("reverse", json!(reverse))];
        let mut given = values.into_iter().filter(|(_, value)| !value.is_null());
        Ok(given.try_for_each(|(name, value)| graph.set(name, value))?)
    }
}

/// The mode's receiver, set to save its pictures and report their rows.
fn receiver(receivers: &Receivers, mode: &Mode) -> Graph {
    let mut graph = receivers.graph(mode);
    graph.set_known(&Map::from_iter([
        ("pictures".into(), PICTURES.into()),
        ("rows".into(), true.into()),
    ]));
    graph
}

pub(super) async fn open(app: Shared, which: Which, body: Text) -> Result<Response> {
    let tuning: Tuning = body.json()?;
    let mode = tuning.mode()?.ok_or_else(|| Refusal::invalid("a receiver needs a mode"))?;
    edit(&app, which, move |desk| {
        let mut graph = receiver(&desk.skimming.receivers, mode);
        tuning.apply_to(&mut graph)?;
        let mut channel = desk.context.receivers_opened.load(Relaxed) + 1;
        while desk.revision(&format!("rx{channel}")).is_some() {
            channel += 1;
        }
        graph.set_known(&Map::from_iter([("channel".into(), channel.into())]));
        apply(desk, &format!("rx{channel}"), graph)
            .inspect(|_| desk.context.receivers_opened.store(channel, Relaxed))
    })
    .await
}

pub(super) async fn tune(
    app: Shared,
    which: Which,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Text,
) -> Result<Response> {
    let tuning: Tuning = body.json()?;
    edit(&app, which, move |desk| {
        require_fresh(desk, &name, &headers)?;
        let mut graph = desk.graph(&name)?.graph;
        let old = graph
            .parameters
            .get("mode")
            .and_then(Value::as_str)
            .and_then(|it| Mode::named(it).ok());
        // Within a family the user's edits stay. Another family needs other blocks.
        if let Some((old, new)) = old.zip(tuning.mode()?)
            && old.speed().graphs()[0] != new.speed().graphs()[0]
        {
            let mut kept =
                std::mem::replace(&mut graph, receiver(&desk.skimming.receivers, new)).parameters;
            kept.retain(|name, _| ["freq_hz", "reverse", "channel"].contains(&name.as_str()));
            graph.set_known(&kept);
        }
        tuning.apply_to(&mut graph)?;
        apply(desk, &name, graph)
    })
    .await
}

pub(super) async fn skim(app: Shared, which: Which, body: Text) -> Result<StatusCode> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Switch {
        on: bool,
    }
    let Switch { on } = body.json()?;
    edit(&app, which, move |desk| desk.set_skimmer(on).map(|()| StatusCode::NO_CONTENT)).await
}

/// Has the skimmer, and each new receiver of its family, be as this graph is now.
pub(super) async fn use_for_family(app: Shared, which: Which, body: Text) -> Result<StatusCode> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Named {
        graph: String,
    }
    let Named { graph } = body.json()?;
    edit(&app, which, move |desk| {
        let own = desk.own_receivers.with(desk.graph(&graph)?.graph);
        desk.set_own_receivers(own).map(|()| StatusCode::NO_CONTENT)
    })
    .await
}

pub(super) async fn use_shipped(
    app: Shared,
    which: Which,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    edit(&app, which, move |desk| {
        desk.set_own_receivers(desk.own_receivers.without(&name)).map(|()| StatusCode::NO_CONTENT)
    })
    .await
}
