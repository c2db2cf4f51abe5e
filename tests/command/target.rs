//! Builds and runs programs for the target that these tests were built for, which may be emulated.

use std::ffi::OsStr;
use std::process::Command;

use crate::bench::{project, succeeded};

/// The one target whose programs do not start by themselves: Wine takes care of its own.
const EMULATED: &str = "aarch64-unknown-linux-gnu";
const EMULATOR: Option<&str> = if_arm(option_env!("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER"));
const CROSS_GCC: Option<&str> =
    if_arm(option_env!("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER"));

pub const IS_EMULATED: bool = EMULATOR.is_some();

const fn if_arm(setting: Option<&str>) -> Option<&str> {
    if cfg!(target_arch = "aarch64") { setting } else { None }
}

/// A program of the target's, ready to be given its arguments.
pub fn program(path: impl AsRef<OsStr>) -> Command {
    let emulator = EMULATOR.into_iter().flat_map(str::split_whitespace);
    let mut words = emulator.map(OsStr::new).chain([path.as_ref()]);
    let mut command = Command::new(words.next().unwrap());
    crate::signals::make_reachable(command.args(words));
    command
}

/// The same as the start of a shell's line.
#[cfg(unix)]
pub fn in_shell(path: &str) -> String {
    format!("{} '{path}'", EMULATOR.unwrap_or_default())
}

/// The compiler for a file of C or C++.
pub fn compiler(file: &str) -> Command {
    let (native, cross) = if file.ends_with(".c") { ("cc", "gcc") } else { ("c++", "g++") };
    Command::new(CROSS_GCC.map_or(native.into(), |gcc| gcc.replace("gcc", cross)))
}

#[cfg(unix)]
pub fn rustc() -> Command {
    let mut rustc = Command::new(std::path::Path::new(env!("CARGO")).with_file_name("rustc"));
    rustc.args(target_flag()).args(CROSS_GCC.map(|gcc| format!("-Clinker={gcc}")));
    rustc
}

fn target_flag() -> Option<String> {
    IS_EMULATED.then(|| format!("--target={EMULATED}"))
}

/// Cargo's account of an example and all that it links. It builds examples for a whole test run,
/// but not for one test target.
pub fn built(example: &str) -> Vec<serde_json::Value> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--offline", "--workspace", "--message-format=json"]);
    cargo.args(["--example", example]).args(target_flag());
    cargo.args(cfg!(feature = "audio").then_some("--features=audio"));
    cargo.args(cfg!(feature = "soapy").then_some("--features=soapy"));
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    let (messages, _) = succeeded(cargo.current_dir(project("")).output().unwrap(), "cargo build");
    messages.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
