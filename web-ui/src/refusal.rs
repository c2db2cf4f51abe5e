//! Why a request was not carried out.

use std::fmt::Display;
use std::io::ErrorKind;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::json;
use toneflow_blocks::BlockError;
use toneflow_flowgraphs::{Fault, GraphError, HostError};

pub(crate) type Result<T> = std::result::Result<T, Refusal>;

#[derive(Clone, Debug)]
pub(crate) struct Refusal {
    status: StatusCode,
    pub(crate) message: String,
    pub(crate) faults: Vec<Fault>,
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, message: impl Display) -> Self {
        Self { status, message: message.to_string(), faults: Vec::new() }
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, message)
    }

    pub(crate) fn missing(what: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, format_args!("there is no {what}"))
    }

    pub(crate) fn internal(message: impl Display) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, message)
    }
}

impl From<GraphError> for Refusal {
    fn from(error: GraphError) -> Self {
        Self { faults: error.faults().to_vec(), ..Self::invalid(error) }
    }
}

impl From<HostError> for Refusal {
    fn from(error: HostError) -> Self {
        use HostError::{Busy, Graph, OverBudget, QueueFull, Stopped, Thread};
        match error {
            Graph(error) => error.into(),
            OverBudget { .. } | QueueFull(_) | Busy | Stopped => {
                Self::new(StatusCode::CONFLICT, error)
            }
            Thread(_) => Self::internal(error),
            _ => Self::invalid(error),
        }
    }
}

impl From<BlockError> for Refusal {
    fn from(error: BlockError) -> Self {
        Self::invalid(error)
    }
}

impl From<std::io::Error> for Refusal {
    fn from(error: std::io::Error) -> Self {
        if error.kind() == ErrorKind::NotFound {
            Self::missing("such file")
        } else {
            Self::internal(error)
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, Json(json!({ "error": self.message, "faults": self.faults }))).into_response()
    }
}
