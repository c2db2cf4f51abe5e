//! Other programs' protocols, and the log.
//!
//! The protocols are the interface: `docs/bridges.md` describes them. This crate serves the
//! `toneflow` command.

mod bands;
pub mod modem;
pub mod outlets;

/// Locks a mutex whose contents stay valid even if a holder panicked.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
