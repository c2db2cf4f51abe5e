//! Runs a host of one source to its end, and prints what it reports.

use std::io;
use std::time::Duration;

use anyhow::Result;
use toneflow_bridges::outlets::Outlets;
use toneflow_flowgraphs::{
    Chain, Engine, Event, EventKind, EventReceiver, Graph, Host, News, Policy, Trust,
};

use crate::console::{self, Progress};
use crate::interrupt::on_interrupt;
use crate::printer::Printer;

/// Starts a host on `source`, once `prepare` has given it its receivers.
pub(super) fn host_on(
    engine: &Engine,
    source: Graph,
    prepare: impl FnOnce(&Host) -> Result<()>,
) -> Result<Host> {
    let host = Host::new(engine, Policy::default());
    prepare(&host)?;
    host.put(Host::SOURCE, source, Trust::default())?;
    Ok(host)
}

/// Runs a chain that receives nothing.
pub(super) fn run_chain(chain: Chain) -> Result<()> {
    follow(chain.host(), false, &Outlets::open(Default::default())?, |event, printer| {
        printer.print(event)
    })
}

/// Gives a host's events to the outlets and to `show` until it ends, and closes the outlets. Ctrl-C
/// ends its source, and the rest drains.
pub(super) fn follow(
    host: &Host,
    is_json: bool,
    outlets: &Outlets,
    mut show: impl FnMut(&Event, &mut Printer) -> io::Result<()>,
) -> Result<()> {
    let interrupted = host.clone();
    let _listening = on_interrupt(move || interrupted.finish())?;
    let progress = host.feed().as_ref().and_then(Progress::of);
    let mut printer = Printer::new(is_json, progress.is_some());
    let news = in_batches(host.events()).inspect(tell_of_station_failure);
    let mut reports = news.flat_map(|news| outlets.take(outlets.intake(), news, false));
    let printed = reports.try_for_each(|report| show(&report.event, &mut printer));
    host.events().close();
    host.finish();
    let ended = host.wait();
    outlets.close();
    ended?;
    Ok(printed?)
}

/// One station's receiver has failed, and the others go on. Any other failure ends the command.
fn tell_of_station_failure(news: &News) {
    if let News::Event(graph, event) = news
        && (&**graph, event.event) == (Host::SKIMMER, EventKind::Error)
    {
        event.text.iter().for_each(console::say);
    }
}

/// Naps whenever the queue runs dry. A file gives thousands of events a second, and waking this
/// thread for each would cost a quarter of the work.
fn in_batches(events: EventReceiver) -> impl Iterator<Item = News> {
    std::iter::from_fn(move || {
        events.try_news().or_else(|| {
            std::thread::sleep(Duration::from_millis(4));
            events.news()
        })
    })
}
