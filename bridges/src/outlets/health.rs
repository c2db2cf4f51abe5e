//! How the outlets are getting on, for the metrics and the panel.

use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

use toneflow_blocks::{Event, EventKind};

use super::alarm::{Alarm, Losses};
use super::sites::Sites;
use super::{Intake, Options, report};

#[derive(Default)]
pub(super) struct Health {
    pub(super) started_ms: i64,
    pub(super) sites: Mutex<Sites>,
    pub(super) intakes: Mutex<Vec<Intake>>,
    pub(super) pictures: Alarm,
    pub(super) forms: Alarm,
    pub(super) pskreporter: Outlet,
    pub(super) log: Outlet,
    pub(super) log_bytes: AtomicU64,
    pub(super) cluster_clients: AtomicU64,
    pub(super) publisher: Outlet,
    pub(super) publisher_backlog: AtomicU64,
    pub(super) subscriber: Outlet,
    /// Messages that were not events.
    pub(super) refused: Losses,
}

#[derive(Default)]
pub(super) struct Outlet {
    /// Whether it was asked for.
    pub(super) is_open: AtomicBool,
    pub(super) is_up: AtomicBool,
    pub(super) alarm: Alarm,
    pub(super) losses: Arc<Losses>,
}

impl Health {
    pub(super) fn new(options: &Options) -> Self {
        let sites = Sites::new(&options.site).into();
        Self { started_ms: report::now_ms(), sites, ..Self::default() }
    }

    pub(super) fn alarms(&self) -> Vec<String> {
        let alarms = [
            &self.log.alarm,
            &self.pictures,
            &self.forms,
            &self.publisher.alarm,
            &self.subscriber.alarm,
            &self.pskreporter.alarm,
        ];
        alarms.into_iter().filter_map(Alarm::trouble).collect()
    }

    pub(super) fn watch_picture(&self, event: &Event) {
        let picture = event.picture.as_ref().filter(|_| event.event == EventKind::Picture);
        if let Some(problem) = picture.and_then(|picture| picture.unsaved.as_ref()) {
            self.pictures.raise(format_args!("pictures cannot be saved: {problem}"));
        } else if picture.is_some() && event.path.is_some() {
            self.pictures.clear("pictures are being saved again");
        }
    }
}
