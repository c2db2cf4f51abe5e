//! Reading, replacing and removing graphs.

use axum::Json;
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use toneflow_flowgraphs::Graph;

use super::{Shared, Text, in_session};
use crate::refusal::{Refusal, Result};
use crate::session::{Applied, SOURCE, Session};

fn etag(revision: u64) -> [(header::HeaderName, String); 1] {
    [(header::ETAG, format!("\"{revision}\""))]
}

/// Refuses an edit that was made to another revision than the present one.
pub(super) fn require_fresh(session: &Session, name: &str, headers: &HeaderMap) -> Result<()> {
    let revision = session.entry(name).ok().map(|entry| entry.revision.to_string());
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

/// Runs `graph` under `name`, and answers with what became of it.
pub(super) fn apply(session: &mut Session, name: &str, graph: Graph) -> Result<Response> {
    let applied: Applied = session.put(name, graph)?;
    let entry = session.entry(name)?;
    let mut described = entry.describe();
    described["applied"] = json!(applied);
    Ok((etag(entry.revision), Json(described)).into_response())
}

pub(super) async fn state(app: Shared) -> Result<Json<Value>> {
    in_session(&app, |session| Ok(Json(session.state()))).await
}

pub(super) async fn list(app: Shared) -> Result<Json<Value>> {
    in_session(&app, |session| Ok(Json(session.graphs()))).await
}

pub(super) async fn get(app: Shared, Path(name): Path<String>) -> Result<Response> {
    in_session(&app, move |session| {
        let entry = session.entry(&name)?;
        Ok((etag(entry.revision), Json(&entry.graph)).into_response())
    })
    .await
}

pub(super) async fn export(app: Shared, Path(name): Path<String>) -> Result<Response> {
    in_session(&app, move |session| {
        let toml = session.entry(&name)?.graph.to_toml()?;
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
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Text,
) -> Result<Response> {
    in_session(&app, move |session| {
        require_fresh(session, &name, &headers)?;
        apply(session, &name, Graph::parse(&body.0)?)
    })
    .await
}

pub(super) async fn delete(
    app: Shared,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Result<StatusCode> {
    in_session(&app, move |session| {
        require_fresh(session, &name, &headers)?;
        session.delete(&name).map(|()| StatusCode::NO_CONTENT)
    })
    .await
}

pub(super) async fn demo(app: Shared) -> Result<Response> {
    in_session(&app, |session| apply(session, SOURCE, session.demo()?)).await
}
