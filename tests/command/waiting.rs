//! Waits that fail instead of hanging.

use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

/// An emulator takes many times as long over the same work.
const SLOWDOWN: u64 = if crate::target::IS_EMULATED { 10 } else { 1 };
/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(120 * SLOWDOWN);

/// Asks again and again until there is an answer.
#[track_caller]
pub fn eventually<T>(mut answer: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(answer) = answer() {
            return answer;
        }
        assert!(began.elapsed() < PATIENCE, "it never came about");
        std::thread::sleep(Duration::from_millis(10 * SLOWDOWN));
    }
}

#[track_caller]
pub fn wait_until(mut is_so: impl FnMut() -> bool) {
    eventually(|| is_so().then_some(()));
}

pub fn connect(address: impl ToSocketAddrs) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}
