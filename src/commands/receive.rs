//! What `decode` and `skim` share: their sources, one or many, and where the copy goes.

use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;

use anyhow::{Result, bail, ensure};
use clap::Args;
use serde_json::{Map, Value};
use toneflow_blocks::Stream;
use toneflow_bridges::outlets::{Outlets, Report};
use toneflow_flowgraphs::{Engine, Event, Host, Policy, Trust};
use toneflow_sdr::STANDARD_STREAM;
use toneflow_web_ui::{Page, Pages};

use super::batch::{Step, in_order};
use super::follow::{follow, take};
use super::in_terms_of_flags;
use crate::console;
use crate::endpoints::{SOURCE_HELP, SourceFlags, is_file};
use crate::outlets::OutletFlags;
use crate::pictures::ReceiveFlags;
use crate::printer::{Layout, Printer};
use crate::receivers::GraphFlags;
use crate::recordings::{self, Entry};

#[derive(Args)]
pub(super) struct Receive {
    #[arg(required = true, help = format!("{SOURCE_HELP}; or several recordings and folders of them"))]
    pub(super) source: Vec<String>,
    /// Print every event as a line of JSON
    #[arg(long)]
    json: bool,
    /// Write an HTML page for each recording, and an index, in this folder. Pictures are saved in
    /// DIR/pictures, unless --pictures is given
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
    #[command(flatten)]
    pictures: ReceiveFlags,
    #[command(flatten)]
    pub(super) graphs: GraphFlags,
    #[command(flatten)]
    flags: SourceFlags,
    #[command(flatten)]
    outlets: OutletFlags,
}

/// How a command receives.
pub(super) struct Plan<'a> {
    pub(super) engine: &'a Engine,
    /// The frequency that a source must hold.
    pub(super) freq_hz: Option<f64>,
    pub(super) layout: Layout,
    /// Gives a host its receivers.
    pub(super) prepare: &'a (dyn Fn(&Host) -> Result<()> + Sync),
}

impl Receive {
    /// Values for the parameters of any receiver graph that has them.
    pub(super) fn parameters(&mut self) -> Map<String, Value> {
        self.report.iter().for_each(|it| self.pictures.default_to(&it.join("pictures")));
        self.pictures.parameters()
    }

    fn open(&self, plan: &Plan, source: &str) -> Result<(Host, Option<Page>)> {
        let graph = self.flags.graph_for(source, &self.outlets.operator(), plan.freq_hz)?;
        let host = Host::new(plan.engine, Policy::default());
        (plan.prepare)(&host)?;
        let page = self.report.as_ref().map(|_| Page::new(source, &host));
        host.put(Host::SOURCE, graph, Trust::default())?;
        Ok((host, page))
    }

    fn printer(&self, plan: &Plan, source: &str, host: &Host) -> Printer {
        let stream = host.feed().map(|it| it.stream());
        if let Some(began) =
            stream.and_then(|it| it.time_of_day(0.0)).filter(|_| self.flags.recorded.is_none())
        {
            let began = began.strftime("%Y-%m-%d %H:%M:%S");
            console::say(format_args!(
                "{source}: taken to begin at {began} UTC; --recorded overrides"
            ));
        }
        let file = Some(source).filter(|it| is_file(it));
        Printer::new(if self.json { Layout::Json } else { plan.layout }).of(file, stream)
    }

    /// Receives every source. With only one, `watch` sees its events, and its stream is given.
    pub(super) fn run(&self, plan: &Plan, mut watch: impl FnMut(&Event)) -> Result<Option<Stream>> {
        if recordings::are_several(&self.source) {
            return self.run_many(plan).map(|()| None);
        }
        let source = &self.source[0];
        // A mistake in the flags leaves no log behind.
        self.flags.graph(source)?;
        let (outlets, mut pages) = (self.outlets.open()?, self.pages()?);
        let (host, mut page) = self.open(plan, source)?;
        let ended = follow(&host, self.printer(plan, source, &host), &outlets, |event| {
            page.iter_mut().for_each(|page| page.note(event));
            watch(event);
        });
        if let Some((pages, page)) = pages.as_mut().zip(page) {
            pages.add(page, ended.as_ref().err().map(|it| format!("{it:#}")).as_deref())?;
        }
        close(pages)?;
        ended.map(|()| host.feed().map(|it| it.stream()))
    }

    fn pages(&self) -> Result<Option<Pages>> {
        Ok(self.report.as_deref().map(Pages::create).transpose()?)
    }

    fn run_many(&self, plan: &Plan) -> Result<()> {
        let spared: Vec<_> = self
            .report
            .as_deref()
            .into_iter()
            .chain(self.pictures.folder().map(Path::new))
            .collect();
        let entries = recordings::list(&self.source, self.flags.format.is_some(), &spared)?;
        let count = entries.iter().filter(|it| !matches!(it, Entry::Other(_))).count();
        ensure!(
            count > 0,
            "there is no recording in {}; raw samples need --format and --rate",
            self.source.join(", ")
        );
        ensure!(count == 1 || self.flags.recorded.is_none(), "--recorded is for one recording");
        // What is wrong with the flags is wrong for every file.
        self.flags.graph(STANDARD_STREAM)?;
        let (outlets, mut pages, mut failures) = (self.outlets.open()?, self.pages()?, 0);
        let show = |entry: &Entry, steps| {
            let (source, (page, failure)) = match entry {
                Entry::Recording(source) => (source, self.show(plan, source, &outlets, steps)?),
                Entry::Unreadable(source, error) => (source, (None, Some(error.to_string()))),
                Entry::Other(name) => {
                    console::say(format_args!("{name}: passed over, since it is no recording"));
                    return Ok(());
                }
            };
            failure.iter().for_each(console::say);
            failures += usize::from(failure.is_some());
            match (&mut pages, page) {
                (Some(pages), Some(page)) => pages.add(page, failure.as_deref())?,
                (Some(pages), None) => pages.add_unread(source, &failure.unwrap_or_default()),
                (None, _) => {}
            }
            Ok(())
        };
        let shown = in_order(&entries, Entry::recording, |source| self.open(plan, source), show);
        outlets.close();
        close(pages)?;
        if let left @ 1.. = entries[shown?..].iter().filter_map(Entry::recording).count() {
            console::say(format_args!("interrupted, with {left} of {count} recordings not begun"));
        }
        if failures > 0 {
            bail!("{failures} of {count} recordings could not be read");
        }
        Ok(())
    }

    /// Prints one of many recordings. Gives its page, and why it failed.
    fn show(
        &self,
        plan: &Plan,
        source: &str,
        outlets: &Outlets,
        steps: Receiver<Step>,
    ) -> Result<(Option<Page>, Option<String>)> {
        let (mut printer, mut page, mut failure) = (None, None, None);
        for step in steps {
            match step {
                Step::Note(line) => console::say(line),
                Step::Opened(opened) => {
                    printer
                        .insert(self.printer(plan, source, &opened.0))
                        .follow(&opened.0)
                        .head()?;
                    page = opened.1;
                }
                Step::News(news) => {
                    for Report { event, .. } in take(outlets, *news) {
                        page.iter_mut().for_each(|page| page.note(&event));
                        printer.iter_mut().try_for_each(|it| it.print(&event))?;
                    }
                }
                Step::Failed(error) => {
                    failure =
                        Some(console::about(source, format!("{:#}", in_terms_of_flags(error))));
                }
            }
        }
        Ok((page, failure))
    }
}

fn close(pages: Option<Pages>) -> Result<()> {
    if let Some(pages) = pages {
        console::say(format_args!("the report is {}", pages.write_index()?.display()));
    }
    Ok(())
}
