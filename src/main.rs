//! The `toneflow` command.

/// With glibc's allocator, receivers that come and go fragment the heap, and a skimmer keeps growing.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    toneflow::main(toneflow::Registry::standard())
}
