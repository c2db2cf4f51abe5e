//! The `toneflow` command: arguments in, events printed.
//!
//! A crate of your own can run it too, with more blocks: implement [`Block`], add it to a
//! [`Registry`], and call [`main`]. `examples/iq_balance.rs` is such a program.

mod annotations;
mod arguments;
mod commands;
mod config;
mod console;
mod endpoints;
mod files;
mod interrupt;
mod outlets;
mod pictures;
mod printer;
mod receivers;
mod recordings;
mod skimming;
mod stations;
mod system;
mod transmitter;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Arg, ArgAction, CommandFactory, FromArgMatches, value_parser};
use commands::Command;
use config::Configured;
use toneflow_blocks::runtime::catch_panic;
pub use toneflow_blocks::{
    Bit, Block, BlockError, Character, Complex32, Event, EventKind, Flow, Input, ItemType, Outputs,
    Port, Registry, Setup, Status, Stream, Tag, Tones, Unpaced,
};
use toneflow_flowgraphs::{FileUses, Plugin, install};

/// The families of modes that come as plugins.
const FAMILIES: &[&dyn Plugin] = &[&toneflow_dominoex::DominoEx, &toneflow_mfsk::Mfsk];

/// Runs the command on this process's arguments, with the given blocks.
pub fn main(mut registry: Registry) -> ExitCode {
    // The arguments can name their modes.
    if let Err(error) = FAMILIES.iter().try_for_each(|family| install(*family, &mut registry)) {
        console::say(error);
        return ExitCode::FAILURE;
    }
    // Windows leaves patterns such as `*.wav` to the program.
    let configured = match config::apply(wild::args_os().collect()) {
        Ok(configured) => configured,
        Err(error) => {
            console::say(format_args!("{error:#}"));
            return ExitCode::FAILURE;
        }
    };
    let (command, plugins, files) = match parse_arguments(configured) {
        Ok(parsed) => parsed,
        Err(error) => return console::explain_usage(&error),
    };
    console::install();
    let outcome = catch_panic(|| Ok(command.run(with_plugins(registry, &plugins)?, files)));
    match outcome.unwrap_or_else(|panic: BlockError| Err(panic.into())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if console::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            console::say(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}

/// Every command and flag.
fn parser() -> clap::Command {
    let flag = Arg::new("plugin")
        .long("plugin")
        .value_name("FILE")
        .value_parser(value_parser!(PathBuf))
        .action(ArgAction::Append)
        .help("Load a shared library of blocks; may be repeated");
    // Of a flag that is global to clap, the values before the command are lost to any after it.
    Command::command().arg(&flag).mut_subcommands(|command| {
        config::with_flags(command.arg(&flag)).mut_args(files::taking_any_name)
    })
}

/// The command, the plugins named before it and after it, and the files that it uses.
fn parse_arguments(
    configured: Configured,
) -> Result<(Command, Vec<PathBuf>, FileUses), clap::Error> {
    let Configured { arguments, further, checked } = configured;
    let matches = parser().try_get_matches_from::<_, OsString>(arguments)?;
    let levels = [&matches].into_iter().chain(matches.subcommand().map(|(_, own)| own));
    let plugins: Vec<_> =
        levels.filter_map(|level| level.get_many("plugin")).flatten().cloned().collect();
    let files =
        files::uses(matches.subcommand().map_or(&matches, |(_, own)| own), &plugins, &further);
    let mut command = Command::from_arg_matches(&matches)?;
    if let Command::Serve(serve) = &mut command {
        serve.further = further;
    }
    match (command, checked) {
        (Command::Serve(serve), Some(name)) => {
            Ok((Command::CheckConfig(name, serve), plugins, files))
        }
        (command, _) => Ok((command, plugins, files)),
    }
}

#[allow(unsafe_code)]
fn with_plugins(mut registry: Registry, plugins: &[PathBuf]) -> Result<Registry, BlockError> {
    // SAFETY: whoever names a library on the command line vouches for it, as for any program.
    plugins.iter().try_for_each(|path| unsafe { registry.load_plugin(path) })?;
    Ok(registry)
}
