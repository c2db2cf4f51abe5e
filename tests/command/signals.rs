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

/// Presses Ctrl-C for it, which stands for each of Unix's requests to end. That can only be done
/// from within its console, so another process goes there.
#[cfg(windows)]
pub fn signal(child: &Child, name: &str) {
    assert!(["INT", "TERM"].contains(&name), "Windows has nothing like {name}");
    let mut visitor = Command::new(std::env::current_exe().unwrap());
    visitor.args(["--exact", "signals::press_ctrl_c", "--ignored"]);
    let output = visitor.env(CONSOLE_OF, child.id().to_string()).output().unwrap();
    assert!(output.status.success(), "{}", output.stdout.escape_ascii());
}

#[cfg(windows)]
const CONSOLE_OF: &str = "TONEFLOW_TEST_CONSOLE_OF";

#[test]
#[cfg(windows)]
#[ignore = "it is the other process of `signal`"]
#[allow(unsafe_code)]
fn press_ctrl_c() {
    use windows_sys::Win32::System::Console::{
        AttachConsole, CTRL_C_EVENT, FreeConsole, GenerateConsoleCtrlEvent, SetConsoleCtrlHandler,
    };
    let Ok(process) = std::env::var(CONSOLE_OF) else { return };
    // SAFETY: they take numbers, and touch no memory of ours.
    let is_pressed = unsafe {
        FreeConsole();
        AttachConsole(process.parse().unwrap()) != 0
            && SetConsoleCtrlHandler(None, 1) != 0
            && GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0) != 0
    };
    assert!(is_pressed, "{}", std::io::Error::last_os_error());
}

/// Ctrl-C reaches all that share a console, so the command gets its own.
#[cfg(windows)]
pub fn make_reachable(command: &mut Command) {
    const CREATE_NO_WINDOW: u32 = 0x0800_0000;
    std::os::windows::process::CommandExt::creation_flags(command, CREATE_NO_WINDOW);
}
