//! `toneflow skim`, and the skimming that `decode` does to find its signal.

use std::io;
use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use toneflow_blocks::Stream;
use toneflow_bridges::outlets::Outlets;
use toneflow_flowgraphs::{
    Engine, Event, EventKind, Graph, Mode, Receivers, SkimOptions, Skimmer, event_channel,
};

use crate::annotations::Annotations;
use crate::console::Progress;
use crate::endpoints::SourceFlags;
use crate::interrupt::on_interrupt;
use crate::outlets::OutletFlags;
use crate::pictures::ReceiveFlags;
use crate::printer::Printer;
use crate::receivers::GraphFlags;
use crate::stations::Lines;
use crate::{arguments, console};

#[derive(Args)]
pub(crate) struct Skim {
    /// A recording, - for standard input, audio:[NAME], soapy:ARGS, or rtl_tcp://, udp://,
    /// tcp:// or zmq://HOST:PORT
    source: String,
    /// The modes to look for, with commas; a family's name, such as thor, stands for all its speeds [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = modes)]
    modes: Vec<Vec<&'static Mode>>,
    /// Look only here, as in 14.07M..14.11M; may be repeated
    #[arg(long, value_name = "HZ..HZ", allow_hyphen_values = true, value_parser = range)]
    include: Vec<Range<f64>>,
    /// Do not look here; may be repeated
    #[arg(long, value_name = "HZ..HZ", allow_hyphen_values = true, value_parser = range)]
    exclude: Vec<Range<f64>>,
    /// The most stations to receive at once
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u16).range(1..=2000))]
    max_channels: u16,
    /// Add each transmission to this SigMF description, as an annotation
    #[arg(long, value_name = "FILE")]
    annotations: Option<PathBuf>,
    /// Print every event as a line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pictures: ReceiveFlags,
    #[command(flatten)]
    pub(super) graphs: GraphFlags,
    #[command(flatten)]
    flags: SourceFlags,
    #[command(flatten)]
    outlets: OutletFlags,
}

fn modes(name: &str) -> Result<Vec<&'static Mode>, String> {
    Mode::matching(name).map_err(|error| format!("{error} (`toneflow modes` lists them)"))
}

fn range(text: &str) -> Result<Range<f64>, String> {
    let (low, high) =
        text.split_once("..").or(text.split_once(':')).ok_or("write it like 14.07M..14.11M")?;
    let range = arguments::hertz(low)?..arguments::hertz(high)?;
    if range.is_empty() { Err("the lower frequency comes first".into()) } else { Ok(range) }
}

impl Skim {
    pub(super) fn run(self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let mut options = SkimOptions::default();
        if !self.modes.is_empty() {
            let listed = self.modes.concat();
            options.modes.retain(|mode| listed.contains(mode));
            // New speeds are in no table.
            options.modes.extend(listed.iter().filter(|mode| !Mode::all().contains(mode)));
        }
        options.receivers = receivers;
        (options.include_hz, options.exclude_hz) = (self.include, self.exclude);
        (options.most_channels, options.parameters) =
            (self.max_channels.into(), self.pictures.parameters());
        let mut annotations =
            self.annotations.map(|path| Annotations::new(path, &self.source)).transpose()?;
        let mut lines = Lines::default();
        let stream = skim(
            engine,
            &self.flags.graph(&self.source)?,
            options,
            self.json,
            &self.outlets.open()?,
            |event, printer| {
                annotations.iter_mut().for_each(|annotations| annotations.note(event));
                match event.event {
                    EventKind::Start | EventKind::Text | EventKind::End if !self.json => {
                        lines.push(event).iter().try_for_each(|line| printer.write(line))
                    }
                    _ => printer.print(event),
                }
            },
        )?;
        annotations.map_or(Ok(()), |annotations| annotations.save(&stream))
    }
}

/// Skims a source to its end, gives each event to the outlets and `show`, and tells what the source was.
pub(super) fn skim(
    engine: &Engine,
    source: &Graph,
    options: SkimOptions,
    is_json: bool,
    outlets: &Outlets,
    mut show: impl FnMut(&Event, &mut Printer) -> io::Result<()>,
) -> Result<Stream> {
    let source = engine.validate(source, None)?;
    let feed = source.feed().context("the source gives no samples")?.clone();
    outlets.follow(feed.stream(), Some(&feed));
    let (sender, events) = event_channel();
    let skimmer = Skimmer::start(engine, &feed, options, &sender)?;
    let source = engine.start(source, &sender)?;
    drop(sender);
    let handle = source.handle();
    let _listening = on_interrupt(move || handle.finish())?;
    let progress = Progress::of(&feed);
    let mut printer = Printer::new(is_json, progress.is_some());
    let printed = events.clone().try_for_each(|event| {
        match event.text.as_deref().filter(|_| event.event == EventKind::Error) {
            Some(text) if text.starts_with("skimmer") => source.finish(),
            // One station's receiver has failed; the others go on.
            Some(text) if event.time_s > 0.0 || event.channel > 0 => console::say(text),
            _ => {}
        }
        outlets.pass(None, event).iter().try_for_each(|report| show(&report.event, &mut printer))
    });
    events.close();
    source.finish();
    let ended = source.wait().and(skimmer.wait());
    outlets.close();
    ended?;
    printed?;
    Ok(feed.stream())
}
