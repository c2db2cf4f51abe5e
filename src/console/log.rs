//! What the other crates log, as lines on standard error.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use toneflow_sdr::path_from_text;
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id};
use tracing::{Event, Level, Metadata};
use tracing_subscriber::Registry;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::say;

type Taker = Arc<dyn Fn(String) + Send + Sync>;

/// Who takes the lines about each recording, by its name.
static TAKERS: Mutex<BTreeMap<String, Taker>> = Mutex::new(BTreeMap::new());

fn takers() -> MutexGuard<'static, BTreeMap<String, Taker>> {
    TAKERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sends toneflow's log here, and silences FutureSDR's, whose failures arrive as errors.
pub(crate) fn install() {
    drop(tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Log)));
    // Panics are caught, and reported in one line like any other failure.
    if std::env::var_os("TONEFLOW_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
}

/// A line that names its source, once.
pub(crate) fn about(source: &str, line: String) -> String {
    let name = path_from_text(source).display().to_string();
    if line.contains(&name) { line } else { format!("{name}: {line}") }
}

/// Ends a diversion when it is dropped.
pub(crate) struct Diverted(String);

/// Gives `take` what is logged about a recording, so that it can be said in its turn.
pub(crate) fn divert(source: &str, take: impl Fn(String) + Send + Sync + 'static) -> Diverted {
    let name = path_from_text(source).display().to_string();
    takers().insert(name.clone(), Arc::new(take));
    Diverted(name)
}

impl Drop for Diverted {
    fn drop(&mut self) {
        takers().remove(&self.0);
    }
}

/// The name in the span that a recording is read within.
#[derive(Default)]
struct Named(String);

impl Visit for Named {
    fn record_str(&mut self, _: &Field, name: &str) {
        self.0 = name.into();
    }

    fn record_debug(&mut self, _: &Field, _: &dyn Debug) {}
}

struct Log;

impl Layer<Registry> for Log {
    fn enabled(&self, metadata: &Metadata, _: Context<Registry>) -> bool {
        *metadata.level() <= Level::INFO && metadata.target().starts_with("toneflow")
    }

    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<Registry>) {
        let mut named = Named::default();
        attributes.record(&mut named);
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(named);
        }
    }

    fn on_event(&self, event: &Event, context: Context<Registry>) {
        let label = if *event.metadata().level() <= Level::WARN { "warning: " } else { "" };
        let name = context
            .event_span(event)
            .and_then(|it| Some(it.extensions().get::<Named>()?.0.clone()));
        let taker = name.and_then(|name| takers().get(&name).cloned().zip(Some(name)));
        event.record(&mut |_: &Field, message: &dyn Debug| match &taker {
            Some((take, name)) => take(format!("{label}{}", about(name, format!("{message:?}")))),
            None => say(format_args!("{label}{message:?}")),
        });
    }
}
