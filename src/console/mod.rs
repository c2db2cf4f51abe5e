//! Standard error: notes, warnings, failures and progress.

mod log;
mod screen;

use std::io::{ErrorKind, IsTerminal};
use std::process::ExitCode;
use std::sync::LazyLock;
use std::time::Duration;

use clap::error::ErrorKind as Usage;
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
pub(crate) use log::{about, divert, install};
pub(crate) use screen::{print, release_notes, say};
use toneflow_blocks::{Cause, Feed};
use toneflow_bridges::modem::ModemError;
use toneflow_flowgraphs::{Fault, GraphError, HostError};

/// A job that is done sooner shows no progress bar.
const PATIENCE: Duration = Duration::from_millis(300);

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A mistake in the arguments, without the usage.
pub(crate) fn in_one_line(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines = text
        .lines()
        .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let words: Vec<_> = lines.flat_map(str::split_whitespace).skip(1).collect();
    words.join(" ").replace(" tip:", ";")
}

/// Prints help as it is, and a mistake in the arguments as one line.
pub(crate) fn explain_usage(error: &clap::Error) -> ExitCode {
    if !error.use_stderr() || error.kind() == Usage::DisplayHelpOnMissingArgumentOrSubcommand {
        drop(error.print());
    } else {
        say(in_one_line(error));
    }
    ExitCode::from(error.exit_code() as u8)
}

/// What a graph has been refused for or has failed of, whoever has passed that on.
pub(crate) fn first_fault(error: &anyhow::Error) -> Option<&Fault> {
    let graphs = match (error.downcast_ref(), error.downcast_ref()) {
        (Some(HostError::Graph(error)), _) | (_, Some(ModemError::Graph(error))) => Some(error),
        _ => error.downcast_ref::<GraphError>(),
    };
    graphs?.faults().first()
}

/// Whether the reader of standard output has gone, as `head` does, which is no failure.
pub(crate) fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let of_samples = first_fault(error).is_some_and(|fault| fault.cause == Cause::ClosedOutput);
    of_samples
        || error
            .downcast_ref::<std::io::Error>()
            .is_some_and(|it| it.kind() == ErrorKind::BrokenPipe)
}

/// Shows how far through its file a source is, on a terminal, until it is dropped.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    pub(crate) fn of(source: &Feed) -> Option<Self> {
        let duration_s = source.stream().duration_s.filter(|_| std::io::stderr().is_terminal())?;
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %  {eta} left").ok()?;
        let bar = ProgressBar::hidden().with_style(style);
        bar.set_length((duration_s * 1e3) as u64);
        let (shown, source) = (bar.clone(), source.clone());
        std::thread::spawn(move || {
            std::thread::sleep(PATIENCE);
            let shown = BARS.add(shown);
            while !shown.is_finished() {
                shown.set_position((source.position_s() * 1e3) as u64);
                std::thread::sleep(PATIENCE / 3);
            }
        });
        Some(Self(bar))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
