//! The `toneflow` command.

fn main() -> std::process::ExitCode {
    toneflow::main(toneflow::Registry::standard())
}
