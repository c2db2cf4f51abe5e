//! The commands, one file each. All of them build graphs and run them on the engine.

mod batch;
mod blocks;
mod completions;
mod decode;
mod devices;
mod encode;
mod export;
mod follow;
mod graphs;
mod man;
mod modem;
mod modes;
mod receive;
mod run;
mod serve;
mod simulate;
mod skim;

use std::io::Write;

use anyhow::{Context, Result, anyhow};
use clap::Parser;
use receive::Receive;
use toneflow_blocks::{Cause, Subject};
use toneflow_flowgraphs::{Engine, FileUses, Receivers, Registry};

use crate::console;

/// fldigi's modems as FutureSDR flowgraphs
#[derive(Parser)]
#[command(name = "toneflow", version)]
pub(crate) enum Command {
    /// Print the text of one signal
    Decode(decode::Decode),
    /// Find and copy every station in a band
    Skim(skim::Skim),
    /// Be a whole station: the web panel and its API, and with --output the modem too
    Serve(Box<serve::Serve>),
    /// Stand in for fldigi, for flmsg, flamp and KISS clients
    Modem(modem::Modem),
    /// Turn text into a signal
    Encode(encode::Encode),
    /// Run a graph file, or a shipped graph
    Run(run::Run),
    /// Check a graph or a configuration without running it
    Check(run::GraphFile),
    /// The configuration with this name, as `serve` would take it.
    #[command(skip)]
    CheckConfig(String, Box<serve::Serve>),
    /// Write the log as ADIF or CSV
    Export(export::Export),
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
    /// Write the manual pages
    Man(man::Man),
}

impl Command {
    pub(crate) fn run(self, registry: Registry, files: FileUses) -> Result<()> {
        files.check()?;
        let engine = start_engine(registry)?;
        // Closing a file drops the process's locks on it, so none stays open beside the log.
        let (receivers, files) = match &self {
            Self::Decode(decode::Decode { receive: Receive { graphs, .. }, .. })
            | Self::Skim(skim::Skim { receive: Receive { graphs, .. }, .. })
            | Self::Modem(modem::Modem { graphs, .. }) => {
                (graphs.receivers(&engine, files)?, FileUses::default())
            }
            Self::Serve(serve) | Self::CheckConfig(_, serve) => {
                (serve.graphs.receivers(&engine, files)?, FileUses::default())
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
            Self::CheckConfig(name, serve) => {
                serve.check(&engine, receivers).map_err(in_terms_of_flags).context(name.clone())?;
                Ok(writeln!(std::io::stdout(), "{name} is valid")?)
            }
            Self::Man(man) => man.run(),
            Self::Export(export) => export.run(),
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

/// Someone who wrote no graph is told which flag is at fault, and not which block.
fn in_terms_of_flags(error: anyhow::Error) -> anyhow::Error {
    let Some(fault) = console::first_fault(&error).filter(|it| it.cause == Cause::Other) else {
        return error;
    };
    match &fault.subject {
        Some(Subject::Parameter(name)) => {
            let units = ["_hz_per_s", "_hz", "_db", "_s"];
            let flag = units.iter().find_map(|unit| name.strip_suffix(unit)).unwrap_or(name);
            anyhow!("--{}: {}", flag.replace('_', "-"), fault.message)
        }
        _ => anyhow!("{}", fault.message),
    }
}
