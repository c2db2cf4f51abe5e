//! Reading, replacing and removing graphs.

use axum::Json;
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use toneflow_flowgraphs::{Graph, Host};

use super::send::SENDER;
use super::{Shared, Text, Which, at_desk, blocking, edit, in_session};
use crate::refusal::{Refusal, Result};
use crate::session::Desk;

fn etag(desk: &Desk, name: &str) -> [(header::HeaderName, String); 1] {
    [(header::ETAG, format!("\"{}\"", desk.revision(name).unwrap_or(0)))]
}

/// Refuses an edit that was made to another revision than the present one.
pub(super) fn require_fresh(desk: &Desk, name: &str, headers: &HeaderMap) -> Result<()> {
    let revision = desk.revision(name).map(|revision| revision.to_string());
    let matches = |condition| {
        let tags = headers.get(condition)?.to_str().unwrap_or_default().split(',');
        let mut tags = tags.map(|tag| tag.trim().trim_matches('"'));
        Some(revision.as_ref().is_some_and(|own| tags.any(|tag| tag == "*" || tag == own)))
    };
    let problem = match (matches(header::IF_MATCH), matches(header::IF_NONE_MATCH)) {
        (Some(false), _) => format!("{name} has been changed elsewhere since this edit began"),
        (_, Some(true)) => format!("there is already a graph called {name}"),
        _ => return Ok(()),
    };
    Err(Refusal::new(StatusCode::PRECONDITION_FAILED, problem))
}

/// Runs `graph` under `name`, and gives its description with what became of it.
pub(super) fn start(desk: &mut Desk, name: &str, graph: Graph) -> Result<Value> {
    let applied = desk.put(name, graph)?;
    let mut described = desk.describe(&desk.graph(name)?);
    described["applied"] = json!(applied);
    Ok(described)
}

pub(super) fn answer(desk: &Desk, name: &str, described: Value) -> Response {
    (etag(desk, name), Json(described)).into_response()
}

pub(super) fn apply(desk: &mut Desk, name: &str, graph: Graph) -> Result<Response> {
    start(desk, name, graph).map(|described| answer(desk, name, described))
}

pub(super) async fn state(app: Shared, which: Which) -> Result<Json<Value>> {
    in_session(&app, move |session| session.state(which.source.as_deref()).map(Json)).await
}

pub(super) async fn list(app: Shared, which: Which) -> Result<Json<Value>> {
    at_desk(&app, which, |desk| Ok(Json(desk.graphs()))).await
}

pub(super) async fn get(app: Shared, which: Which, Path(name): Path<String>) -> Result<Response> {
    at_desk(&app, which, move |desk| Ok(answer(desk, &name, json!(desk.graph(&name)?.graph)))).await
}

pub(super) async fn export(
    app: Shared,
    which: Which,
    Path(name): Path<String>,
) -> Result<Response> {
    at_desk(&app, which, move |desk| {
        let toml = desk.graph(&name)?.graph.to_toml()?;
        let headers = [
            (header::CONTENT_TYPE, "application/toml".to_owned()),
            (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}.toml\"")),
        ];
        Ok((headers, toml).into_response())
    })
    .await
}

pub(super) async fn put(
    app: Shared,
    which: Which,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Text,
) -> Result<Response> {
    edit(&app, which, move |desk| {
        require_fresh(desk, &name, &headers)?;
        apply(desk, &name, Graph::parse(&body.0)?)
    })
    .await
}

pub(super) async fn delete(
    app: Shared,
    which: Which,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Result<StatusCode> {
    // This is how a client stops a message, wherever that went.
    let transceiver = app.hub.transceiver.get().filter(|_| name == SENDER).cloned();
    let is_aborted = blocking(move || Ok(transceiver.inspect(|it| it.abort()).is_some())).await?;
    edit(&app, which, move |desk| {
        require_fresh(desk, &name, &headers)?;
        desk.delete(&name).or_else(|refusal| if is_aborted { Ok(()) } else { Err(refusal) })
    })
    .await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn demo(app: Shared, which: Which) -> Result<Response> {
    edit(&app, which, |desk| apply(desk, Host::SOURCE, desk.demo()?)).await
}

/// Reads a file without running it, so that the editor can open one that has faults.
pub(super) async fn parse(body: Text) -> Result<Json<Graph>> {
    Ok(Json(Graph::parse(&body.0)?))
}
