//! The commands, one file each. All of them build graphs and run them on the engine.

mod blocks;
mod completions;
mod decode;
mod devices;
mod encode;
mod modes;
mod run;
mod serve;
mod simulate;
mod skim;

use anyhow::{Result, anyhow};
use clap::Parser;
use toneflow_blocks::Subject;
use toneflow_flowgraphs::{Chain, Engine, GraphError, Handle, Registry};

use crate::console::Progress;
use crate::interrupt::on_interrupt;
use crate::printer::Printer;

/// THOR, THROB and OFDM modems as FutureSDR flowgraphs
#[derive(Parser)]
#[command(name = "toneflow", version)]
pub(crate) enum Command {
    /// Print the text of one signal
    Decode(decode::Decode),
    /// Find and copy every station in a band
    Skim(skim::Skim),
    /// Serve the web panel and its API
    Serve(serve::Serve),
    /// Turn text into a signal
    Encode(encode::Encode),
    /// Run a graph file
    Run(run::Run),
    /// Check a graph file without running it
    Check(run::GraphFile),
    /// Put a signal through noise, fading, mistuning and clock error
    Simulate(simulate::Simulate),
    /// List the modes
    Modes(modes::Modes),
    /// List the radios and sound cards that are attached
    Devices(devices::Devices),
    /// List the blocks, or describe some
    Blocks(blocks::Blocks),
    /// Print the script that makes a shell complete commands, flags and modes
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn run(self, registry: Registry) -> Result<()> {
        let engine = start_engine(registry)?;
        match self {
            Self::Decode(decode) => decode.run(&engine).map_err(in_terms_of_flags),
            Self::Skim(skim) => skim.run(&engine).map_err(in_terms_of_flags),
            Self::Encode(encode) => encode.run(&engine).map_err(in_terms_of_flags),
            Self::Simulate(simulate) => simulate.run(&engine).map_err(in_terms_of_flags),
            Self::Serve(serve) => serve.run(&engine).map_err(in_terms_of_flags),
            Self::Run(run) => run.run(&engine),
            Self::Check(graph) => graph.check(&engine),
            Self::Modes(modes) => modes.run(),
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
    let source = chain.source_handle();
    let _listening = on_interrupt(move || source.iter().for_each(Handle::finish))?;
    let progress = chain.source().and_then(Progress::of);
    let mut printer = Printer::new(is_json, progress.is_some());
    let printed = chain.events().try_for_each(|event| printer.print(&event));
    chain.finish();
    chain.wait()?;
    Ok(printed?)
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
