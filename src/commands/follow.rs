//! Runs a host of one source to its end, and prints what it reports.

use std::time::Duration;

use anyhow::Result;
use toneflow_bridges::outlets::{Outlets, Report};
use toneflow_flowgraphs::{Chain, Event, EventKind, EventReceiver, Host, News};

use crate::console;
use crate::interrupt::on_interrupt;
use crate::printer::{Layout, Printer};

/// Runs a chain that receives nothing.
pub(super) fn run_chain(chain: Chain) -> Result<()> {
    follow(chain.host(), Printer::new(Layout::Plain), &Outlets::open(Default::default())?, |_| {})
}

/// Gives a host's events to the outlets, to `watch` and to the printer until it ends, and closes the
/// outlets. Ctrl-C ends its source, and the rest drains.
pub(super) fn follow(
    host: &Host,
    mut printer: Printer,
    outlets: &Outlets,
    mut watch: impl FnMut(&Event),
) -> Result<()> {
    let interrupted = host.clone();
    let _listening = on_interrupt(move || interrupted.finish())?;
    printer.follow(host);
    let reports = in_batches(host.events()).flat_map(|news| take(outlets, news));
    let printed =
        reports.inspect(|it| watch(&it.event)).try_for_each(|it| printer.print(&it.event));
    host.events().close();
    host.finish();
    let ended = host.wait();
    outlets.close();
    ended?;
    Ok(printed?)
}

/// What the outlets make of some news.
pub(super) fn take(outlets: &Outlets, news: News) -> Vec<Report> {
    // One station's receiver has failed, and the others go on. Any other failure ends the host.
    if let News::Event(graph, event) = &news
        && (&**graph, event.event) == (Host::SKIMMER, EventKind::Error)
    {
        event.text.iter().for_each(console::say);
    }
    outlets.take(outlets.intake(), news, false)
}

/// Naps whenever the queue runs dry. A file gives thousands of events a second, and waking this
/// thread for each would cost a quarter of the work.
pub(super) fn in_batches(events: EventReceiver) -> impl Iterator<Item = News> {
    std::iter::from_fn(move || {
        events.try_news().or_else(|| {
            std::thread::sleep(Duration::from_millis(4));
            events.news()
        })
    })
}
