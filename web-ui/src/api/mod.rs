//! The routes, one file for each topic.

mod catalogue;
mod clips;
mod files;
mod graphs;
mod listen;
mod log;
mod pictures;
mod probe;
mod receivers;
mod send;
mod sockets;
mod transmitter;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, FromRequest, Request};
use axum::http::{StatusCode, header};
use axum::routing::{delete, get, patch, post, put};
use axum::{Router, middleware};
use serde::Deserialize;
use serde::de::DeserializeOwned;

pub(crate) use self::sockets::MOST_CLIENTS;
use crate::access::{Access, admit};
use crate::refusal::{Refusal, Result};
use crate::session::{Desk, Session};
use crate::{App, lock};

/// As for a graph file.
const LARGEST_BODY_BYTES: usize = 1 << 20;

type Shared = axum::extract::State<Arc<App>>;

pub(crate) fn routes(app: Arc<App>, access: Arc<Access>) -> Router {
    let asset = |kind: &'static str, text: &'static str| {
        get(async move || ([(header::CONTENT_TYPE, kind)], text))
    };
    Router::new()
        .route("/", asset("text/html; charset=utf-8", include_str!("../../panel/index.html")))
        .route(
            "/panel.js",
            asset(
                "text/javascript; charset=utf-8",
                include_str!(concat!(env!("OUT_DIR"), "/panel.js")),
            ),
        )
        .route(
            "/panel.css",
            asset("text/css; charset=utf-8", include_str!(concat!(env!("OUT_DIR"), "/panel.css"))),
        )
        .route("/api/blocks", get(catalogue::blocks))
        .route("/api/modes", get(catalogue::modes))
        .route("/api/devices", get(catalogue::devices))
        .route("/api/shipped", get(catalogue::shipped))
        .route("/api/parse", post(graphs::parse))
        .route("/api/state", get(graphs::state))
        .route("/api/graphs", get(graphs::list))
        .route("/api/graphs/{name}", get(graphs::get).put(graphs::put).delete(graphs::delete))
        .route("/api/graphs/{name}/export", get(graphs::export))
        .route("/api/graphs/{name}/probe/{output}", get(probe::get))
        .route("/api/receivers", post(receivers::open))
        .route("/api/receivers/{name}", patch(receivers::tune))
        .route("/api/skimmer", put(receivers::skim))
        .route("/api/skimmer/receivers", post(receivers::use_for_family))
        .route("/api/skimmer/receivers/{name}", delete(receivers::use_shipped))
        .route("/api/macros", put(transmitter::set_macros))
        .route("/api/demo", post(graphs::demo))
        .route("/api/send", post(send::post))
        .route("/api/transmitter", get(transmitter::get).patch(transmitter::tune))
        .route("/api/transmitter/text", post(transmitter::append).delete(transmitter::clear))
        .route("/api/transmitter/{order}", post(transmitter::order))
        .route("/api/clips", post(clips::post))
        .route("/api/forms", get(files::list_forms))
        .route("/api/forms/{name}", get(files::get_form).delete(files::delete_form))
        .route("/api/forms/{name}/fields", get(files::read_form))
        .route("/api/files", get(files::list))
        .route("/api/files/{name}", get(files::get).put(files::put).delete(files::delete))
        .route("/api/pictures", get(pictures::list))
        .route("/api/pictures/{name}", get(pictures::get).delete(pictures::delete))
        .route("/api/pictures/{name}/preview", get(pictures::preview))
        .route("/api/pictures/{name}/alignment", get(pictures::alignment).put(pictures::align))
        .route("/api/avatars/{name}", get(pictures::avatar))
        .route("/api/log", get(log::search))
        .route("/api/log/{name}", get(log::export))
        .route("/api/events", get(sockets::events))
        .route("/api/live", get(sockets::live))
        .route("/api/listen", get(listen::get))
        .fallback(async || Refusal::missing("such route"))
        .layer(DefaultBodyLimit::max(LARGEST_BODY_BYTES))
        .layer(middleware::from_fn_with_state(access, admit))
        .with_state(app)
}

/// Does work that may block, away from the threads that serve.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Refusal::internal)?
}

/// Edits happen one at a time, and to their end even if the browser leaves.
async fn in_session<T: Send + 'static>(
    app: &Arc<App>,
    work: impl FnOnce(&mut Session) -> Result<T> + Send + 'static,
) -> Result<T> {
    let app = app.clone();
    blocking(move || work(&mut lock(&app.session))).await
}

/// `?source=NAME`, which picks a source other than the first.
#[derive(Clone, Deserialize)]
struct Picked {
    source: Option<String>,
}

type Which = axum::extract::Query<Picked>;

/// Looks at one source's graphs.
async fn at_desk<T: Send + 'static>(
    app: &Arc<App>,
    which: Which,
    work: impl FnOnce(&mut Desk) -> Result<T> + Send + 'static,
) -> Result<T> {
    in_session(app, move |session| work(session.desk(which.source.as_deref())?)).await
}

/// Changes them, and saves the session before the answer.
async fn edit<T: Send + 'static>(
    app: &Arc<App>,
    which: Which,
    work: impl FnOnce(&mut Desk) -> Result<T> + Send + 'static,
) -> Result<T> {
    in_session(app, move |session| {
        let answer = work(session.desk(which.source.as_deref())?)?;
        session.commit().map(|()| answer)
    })
    .await
}

/// A request's text, of any content type. It is refused in the API's own form.
struct Text(String);

impl<S: Send + Sync> FromRequest<S> for Text {
    type Rejection = Refusal;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        let text = String::from_request(request, state).await;
        text.map(Self).map_err(|error| Refusal::new(error.status(), error.body_text()))
    }
}

impl Text {
    fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_str(&self.0).map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error))
    }
}
