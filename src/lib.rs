//! The `toneflow` command: arguments in, events printed.

mod annotations;
mod arguments;
mod commands;
mod console;
mod endpoints;
mod interrupt;
mod pictures;
mod printer;
mod stations;

use std::process::ExitCode;

use clap::Parser;
use toneflow_blocks::BlockError;
use toneflow_blocks::runtime::catch_panic;
pub use toneflow_flowgraphs::Registry;

/// Runs the command on this process's arguments, with the given blocks.
pub fn main(registry: Registry) -> ExitCode {
    let command = match commands::Command::try_parse() {
        Ok(command) => command,
        Err(error) => return console::explain_usage(&error),
    };
    console::install();
    let outcome = catch_panic(|| Ok(command.run(registry)));
    match outcome.unwrap_or_else(|panic: BlockError| Err(panic.into())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if console::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            console::say(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}
