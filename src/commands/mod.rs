//! The commands, one file each. All of them build graphs and run them on the engine.

mod blocks;
mod completions;
mod decode;
mod devices;
mod encode;
mod graphs;
mod modem;
mod modes;
mod run;
mod serve;
mod simulate;
mod skim;

use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::Parser;
use toneflow_blocks::Subject;
use toneflow_bridges::outlets::Outlets;
use toneflow_flowgraphs::{
    Chain, Engine, Event, EventReceiver, FileUses, Graph, GraphError, Handle, Receivers, Registry,
};

use crate::console::Progress;
use crate::interrupt::on_interrupt;
use crate::printer::Printer;

/// fldigi's modems as FutureSDR flowgraphs
#[derive(Parser)]
#[command(name = "toneflow", version)]
pub(crate) enum Command {
    /// Print the text of one signal
    Decode(decode::Decode),
    /// Find and copy every station in a band
    Skim(skim::Skim),
    /// Serve the web panel and its API
    Serve(serve::Serve),
    /// Stand in for fldigi, for flmsg, flamp and KISS clients
    Modem(modem::Modem),
    /// Turn text into a signal
    Encode(encode::Encode),
    /// Run a graph file, or a shipped graph
    Run(run::Run),
    /// Check a graph without running it
    Check(run::GraphFile),
    /// Put a signal through noise, fading, mistuning and clock error
    Simulate(simulate::Simulate),
    /// List the modes
    Modes(modes::Modes),
    /// List the shipped graphs, or print one
    Graphs(graphs::Graphs),
    /// List the radios and sound cards that are attached
    Devices(devices::Devices),
    /// List the blocks, or describe some
    Blocks(blocks::Blocks),
    /// Print the script that makes a shell complete commands, flags and modes
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn run(self, mut registry: Registry, files: FileUses) -> Result<()> {
        files.check()?;
        if matches!(self, Self::Modem(_)) {
            toneflow_bridges::modem::register_blocks(&mut registry)?;
        }
        let engine = start_engine(registry)?;
        if !matches!(
            self,
            Self::Check(_)
                | Self::Modes(_)
                | Self::Graphs(_)
                | Self::Devices(_)
                | Self::Blocks(_)
                | Self::Completions(_)
        ) {
            engine.check_buffers()?;
        }
        // Closing a file drops the process's locks on it, so none stays open beside the log.
        let (receivers, files) = match &self {
            Self::Decode(decode::Decode { graphs, .. })
            | Self::Skim(skim::Skim { graphs, .. })
            | Self::Serve(serve::Serve { graphs, .. })
            | Self::Modem(modem::Modem { graphs, .. }) => {
                (graphs.receivers(&engine, files)?, FileUses::default())
            }
            Self::Run(_) | Self::Check(_) => (Receivers::default(), files),
            _ => {
                drop(files);
                Default::default()
            }
        };
        match self {
            Self::Decode(decode) => decode.run(&engine, receivers).map_err(in_terms_of_flags),
            Self::Skim(skim) => skim.run(&engine, receivers).map_err(in_terms_of_flags),
            Self::Encode(encode) => encode.run(&engine).map_err(in_terms_of_flags),
            Self::Simulate(simulate) => simulate.run(&engine).map_err(in_terms_of_flags),
            Self::Serve(serve) => serve.run(&engine, receivers).map_err(in_terms_of_flags),
            Self::Modem(modem) => modem.run(&engine, receivers).map_err(in_terms_of_flags),
            Self::Run(run) => run.run(&engine, files),
            Self::Check(graph) => graph.check(&engine, files),
            Self::Modes(modes) => modes.run(),
            Self::Graphs(graphs) => graphs.run(),
            Self::Devices(devices) => devices.run(),
            Self::Blocks(blocks) => blocks.run(engine.registry()),
            Self::Completions(completions) => completions.run(engine.registry()),
        }
    }
}

/// FutureSDR reads any `config.toml` in the current folder as its own, and gives up on one that
/// belongs to another program. So it starts elsewhere.
fn start_engine(registry: Registry) -> Result<Engine> {
    let here = std::env::current_dir().ok().filter(|here| here.join("config.toml").exists());
    let left = here.filter(|_| std::env::set_current_dir("/").is_ok());
    let engine = Engine::new(registry);
    left.map_or(Ok(()), std::env::set_current_dir)?;
    Ok(engine?)
}

/// Prints a chain's events until it ends. Ctrl-C ends its source, and the rest drains.
fn follow(chain: Chain, is_json: bool) -> Result<()> {
    follow_to(chain, is_json, &Outlets::open(Default::default())?)
}

/// Runs graphs in a row, and tells the outlets what the source is.
fn start_for(outlets: &Outlets, engine: &Engine, graphs: &[Graph]) -> Result<Chain, GraphError> {
    let validated = Chain::validate(engine, graphs)?;
    if let Some(first) = validated.first() {
        // A graph with a source of its own has no feed.
        let inner = first.connections().map(|(_, _, stream)| stream);
        let source = inner.min_by_key(|stream| (!stream.is_live, stream.center_hz != 0.0));
        source.into_iter().for_each(|stream| outlets.follow(stream, first.feed()));
    }
    Chain::start_validated(engine, validated)
}

/// As [`follow`], with the events going through the outlets, which are closed at the end.
fn follow_to(chain: Chain, is_json: bool, outlets: &Outlets) -> Result<()> {
    let source = chain.source_handle();
    let _listening = on_interrupt(move || source.iter().for_each(Handle::finish))?;
    let progress = chain.source().and_then(Progress::of);
    let mut printer = Printer::new(is_json, progress.is_some());
    let mut reports = in_batches(chain.events()).flat_map(|event| outlets.pass(None, event));
    let printed = reports.try_for_each(|report| printer.print(&report.event));
    chain.finish();
    let ended = chain.wait();
    outlets.close();
    ended?;
    Ok(printed?)
}

/// Naps whenever the queue runs dry. A file gives thousands of events a second, and waking this
/// thread for each would cost a quarter of the work.
fn in_batches(mut events: EventReceiver) -> impl Iterator<Item = Event> {
    std::iter::from_fn(move || {
        events.try_next().or_else(|| {
            std::thread::sleep(Duration::from_millis(4));
            events.next()
        })
    })
}

/// Someone who wrote no graph is told which flag is at fault, and not which block.
fn in_terms_of_flags(error: anyhow::Error) -> anyhow::Error {
    let Some(fault) = error.downcast_ref::<GraphError>().map(|error| &error.faults()[0]) else {
        return error;
    };
    match &fault.subject {
        Some(Subject::Parameter(name)) => {
            let units = ["_hz_per_s", "_hz", "_db", "_s"];
            let flag = units.iter().find_map(|unit| name.strip_suffix(unit)).unwrap_or(name);
            anyhow!("--{}: {}", flag.replace('_', "-"), fault.message)
        }
        _ if fault.message.starts_with("panicked") => error,
        _ => anyhow!("{}", fault.message),
    }
}
