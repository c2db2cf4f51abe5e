//! A modem that other programs drive, as they drive fldigi.

mod rig;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use rig::{Dial, Rig, RigError};

/// Locks a mutex whose contents stay valid even if a holder panicked.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
