//! Search in the log.

use axum::Json;
use axum::extract::Query;
use axum::extract::rejection::QueryRejection;
use axum::http::StatusCode;
use toneflow_bridges::outlets::{self, Page, SearchError};

use super::{Shared, blocking};
use crate::refusal::{Refusal, Result};

pub(super) async fn search(
    app: Shared,
    query: std::result::Result<Query<outlets::Query>, QueryRejection>,
) -> Result<Json<Page>> {
    let query = query.map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error.body_text()))?;
    let refusal = |error| match error {
        SearchError::Invalid(problem) => Refusal::invalid(problem),
        error => Refusal::internal(error),
    };
    blocking(move || app.hub.outlets.search(&query).map(Json).map_err(refusal)).await
}
