//! Many recordings at once: a host for each on every core, and their news in the recordings' order.

use std::iter::Enumerate;
use std::slice::Iter;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result};
use toneflow_flowgraphs::{Host, News};
use toneflow_web_ui::Page;

use super::follow::in_batches;
use crate::console;
use crate::interrupt::on_interrupt;

/// What a recording may have ready before its turn. Then it waits.
const MOST_WAITING: usize = 1 << 15;
/// How many recordings for each core may be ahead of the one that is being shown.
const AHEAD: usize = 4;

/// What becomes of one recording.
pub(super) enum Step {
    /// A line for standard error.
    Note(String),
    Opened(Box<(Host, Option<Page>)>),
    News(Box<News>),
    Failed(anyhow::Error),
}

/// The hosts at work with their items' places, or none once no more may start.
type AtWork = Option<Vec<(usize, Host)>>;
/// The items still to do, and where each one's steps are handed over. They are under one lock, so
/// that the turns are in the items' order, and they end with the last worker.
type Queue<'a, T> = Arc<Mutex<(Enumerate<Iter<'a, T>>, SyncSender<(usize, Receiver<Step>)>)>>;

#[derive(Clone)]
struct Hosts(Arc<Mutex<AtWork>>);

impl Hosts {
    fn with<T>(&self, change: impl FnOnce(&mut AtWork) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn finish(&self) {
        self.with(Option::take).into_iter().flatten().for_each(|(_, host)| host.finish());
    }

    fn run(
        &self,
        place: usize,
        (host, page): (Host, Option<Page>),
        steps: &SyncSender<Step>,
    ) -> Result<()> {
        if self.with(|it| it.as_mut().map(|hosts| hosts.push((place, host.clone())))).is_none() {
            host.finish();
        }
        let news = in_batches(host.events()).map(|it| Step::News(it.into()));
        let mut all = [Step::Opened((host.clone(), page).into())].into_iter().chain(news);
        all.all(|step| steps.send(step).is_ok());
        host.events().close();
        host.finish();
        self.with(|it| it.iter_mut().for_each(|hosts| hosts.retain(|it| it.0 != place)));
        Ok(host.wait()?)
    }
}

/// Opens each source that `source_of` gives, and shows every item with its steps, in order. After
/// Ctrl-C those that have begun drain, and the rest are not shown. Gives how many were.
pub(super) fn in_order<T: Sync>(
    items: &[T],
    source_of: impl Fn(&T) -> Option<&str> + Sync,
    open: impl Fn(&str) -> Result<(Host, Option<Page>)> + Sync,
    mut show: impl FnMut(&T, Receiver<Step>) -> Result<()>,
) -> Result<usize> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let hosts = Hosts(Arc::new(Mutex::new(Some(Vec::new()))));
    let interrupted = hosts.clone();
    let _listening = on_interrupt(move || interrupted.finish())?;
    let (turns, in_turn) = sync_channel(AHEAD * cores);
    let queue = Arc::new(Mutex::new((items.iter().enumerate(), turns)));
    let work = |queue: Queue<T>| loop {
        let (steps, taken) = sync_channel(MOST_WAITING);
        let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
        let Some((place, item)) = queue.0.next().filter(|_| hosts.with(|it| it.is_some())) else {
            return;
        };
        if queue.1.send((place, taken)).is_err() {
            return;
        }
        drop(queue);
        let Some(source) = source_of(item) else { continue };
        let notes = steps.clone();
        let _diverted = console::divert(source, move |line| drop(notes.send(Step::Note(line))));
        if let Err(error) = open(source).and_then(|opened| hosts.run(place, opened, &steps)) {
            drop(steps.send(Step::Failed(error)));
        }
    };
    std::thread::scope(|scope| {
        let start = |queue| {
            std::thread::Builder::new()
                .name("recording".into())
                .spawn_scoped(scope, move || work(queue))
                .map(drop)
        };
        let started = vec![queue; cores].into_iter().try_for_each(start);
        let show_all = |()| {
            in_turn.into_iter().try_fold(0, |_, (place, steps): (usize, _)| {
                show(&items[place], steps).map(|()| place + 1)
            })
        };
        let shown = started.context("cannot start a thread").and_then(show_all);
        hosts.finish();
        shown
    })
}
