//! Stops a running command as its user or the system would.

use std::process::{Child, Command};

/// Sends it a signal, by the name that `kill` takes.
#[cfg(unix)]
pub fn signal(child: &Child, name: &str) {
    let kill = format!("kill -s {name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// Every process can be signalled.
#[cfg(unix)]
pub fn make_reachable(_: &mut Command) {}

/// Presses Ctrl-Break for it, which stands for each of Unix's requests to end. Ctrl-C cannot be
/// sent to one program alone.
#[cfg(windows)]
#[allow(unsafe_code)]
pub fn signal(child: &Child, name: &str) {
    use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, GenerateConsoleCtrlEvent};
    assert!(["INT", "TERM"].contains(&name), "Windows has nothing like {name}");
    // SAFETY: it takes two numbers, and touches no memory of ours.
    let is_sent = unsafe { GenerateConsoleCtrlEvent(CTRL_BREAK_EVENT, child.id()) } != 0;
    assert!(is_sent, "the tests need a console: {}", std::io::Error::last_os_error());
}

/// A console's events go to groups of processes, so the command gets its own.
#[cfg(windows)]
pub fn make_reachable(command: &mut Command) {
    const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
    std::os::windows::process::CommandExt::creation_flags(command, CREATE_NEW_PROCESS_GROUP);
}
