//! `GET /metrics`, in Prometheus's text format 0.0.4, which every scraper reads.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::extract::Request;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::health::{Health, Outlet};
use super::sites::Tally;
use super::worker::Worker;
use super::{OutletError, lock};
use crate::http;

const MOST_CLIENTS: usize = 16;
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) fn serve(address: SocketAddr, health: Arc<Health>) -> Result<Worker, OutletError> {
    let (worker, taken) = Worker::serve(
        "metrics server",
        address,
        MOST_CLIENTS,
        move |client, _| {
            let health = health.clone();
            let answer = move |request| std::future::ready(answer(&request, &health));
            async move { tokio::time::timeout(PATIENCE, http::attend(client, PATIENCE, answer)).await? }
        },
    )?;
    tracing::info!("metrics are at http://{taken}/metrics");
    Ok(worker)
}

fn answer(request: &Request, health: &Health) -> Response {
    let (status, body) = match (request.method(), request.uri().path()) {
        (&Method::GET | &Method::HEAD, "/metrics") => (StatusCode::OK, render(health)),
        _ => (StatusCode::NOT_FOUND, "There is only GET /metrics.\n".into()),
    };
    let kind = "text/plain; version=0.0.4; charset=utf-8";
    (status, [(header::CONTENT_TYPE, kind), (header::CONNECTION, "close")], body).into_response()
}

#[derive(Default)]
struct Exposition(String);

impl Exposition {
    /// Samples have labels and a value. A name that ends in `_total` is a counter's.
    fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, f64)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        for (place, (labels, value)) in samples.into_iter().enumerate() {
            if place == 0 {
                self.0 += &format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");
            }
            let labels = if labels.is_empty() { labels } else { format!("{{{labels}}}") };
            self.0 += &format!("{name}{labels} {value}\n");
        }
    }

    fn single(&mut self, name: &str, help: &str, value: Option<f64>) {
        self.family(name, help, value.map(|value| (String::new(), value)));
    }
}

fn render(health: &Health) -> String {
    let mut page = Exposition::default();
    let version = format!("version=\"{}\"", env!("CARGO_PKG_VERSION"));
    page.family("toneflow_build_info", "The running release.", [(version, 1.0)]);
    let started_s = health.started_ms as f64 / 1e3;
    page.single("process_start_time_seconds", "When the process began.", Some(started_s));
    let resident_bytes = memory_stats::memory_stats().map(|it| it.physical_mem as f64);
    page.single("process_resident_memory_bytes", "Resident memory.", resident_bytes);
    let intakes = lock(&health.intakes).clone();
    let label = |name| format!("source=\"{name}\"");
    let positions = intakes
        .iter()
        .filter_map(|it| Some((it.name().map(label).unwrap_or_default(), it.position_s()?)));
    page.family("toneflow_source_seconds_total", "Signal that the source has given.", positions);
    render_sites(health, &mut page);
    render_outlets(health, &mut page);
    page.0
}

fn render_sites(health: &Health, page: &mut Exposition) {
    let sites = lock(&health.sites);
    let tallies = || {
        let labels =
            |(is_remote, name): &(bool, _)| format!("site=\"{name}\",remote=\"{is_remote}\"");
        sites.0.iter().map(move |(key, tally)| (labels(key), tally))
    };
    let events = tallies().flat_map(|(labels, tally)| {
        tally.events.iter().map(move |(kind, count)| {
            (format!("{labels},event={}", serde_json::json!(kind)), *count as f64)
        })
    });
    page.family("toneflow_events_total", "Events of each kind.", events);
    let mut each = |name, help, value: fn(&Tally) -> Option<f64>| {
        page.family(name, help, tallies().filter_map(|(labels, it)| Some((labels, value(it)?))));
    };
    each("toneflow_characters_total", "Characters copied.", |it| Some(it.characters as f64));
    each("toneflow_gap_seconds_total", "Signal lost in gaps.", |it| Some(it.gap_s));
    each("toneflow_site_up", "Whether the site is online.", |it| Some(it.is_online.into()));
    each("toneflow_last_event_timestamp_seconds", "When its last event came.", |it| {
        Some(it.heard_ms? as f64 / 1e3)
    });
}

fn render_outlets(health: &Health, page: &mut Exposition) {
    let outlets = [
        ("log", &health.log),
        ("mqtt", &health.publisher),
        ("subscribe", &health.subscriber),
        ("pskreporter", &health.pskreporter),
    ];
    let mut each = |name, help, value: fn(&Outlet) -> f64| {
        let open = outlets.iter().filter(|(_, outlet)| outlet.is_open.load(Relaxed));
        page.family(name, help, open.map(|(name, it)| (format!("outlet=\"{name}\""), value(it))));
    };
    each("toneflow_outlet_up", "Whether it is writing or connected.", |it| {
        it.is_up.load(Relaxed).into()
    });
    each("toneflow_outlet_lost_total", "Events or entries that it lost.", |it| {
        it.losses.total() as f64
    });
    let of = |outlet: &Outlet, value: u64| outlet.is_open.load(Relaxed).then_some(value as f64);
    let log_bytes = of(&health.log, health.log_bytes.load(Relaxed));
    page.single("toneflow_log_size_bytes", "The log, and the pictures that it prunes.", log_bytes);
    let backlog = of(&health.publisher, health.publisher_backlog.load(Relaxed));
    page.single("toneflow_mqtt_backlog_events", "Events that wait for the broker.", backlog);
    let refused = of(&health.subscriber, health.refused.total());
    page.single("toneflow_mqtt_refused_total", "Messages that were not valid events.", refused);
    let clients = health.cluster_clients.load(Relaxed) as f64;
    page.single("toneflow_cluster_clients", "Clients logged in for spots.", Some(clients));
}
