//! What the blocks of one running graph share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::Waker;

use crate::BlockError;

/// Locks a mutex whose contents stay valid even if a holder panicked.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Carries the order to finish into a graph, and its first failure out: FutureSDR keeps no message.
#[derive(Default)]
pub struct Control {
    is_released: AtomicBool,
    is_finishing: AtomicBool,
    failure: OnceLock<(String, BlockError)>,
    wakers: Mutex<Vec<Waker>>,
}

impl Control {
    /// Lets the blocks work. FutureSDR starts them one by one, and a block that has not yet been
    /// started loses the news that its input has ended, and then waits for ever.
    pub fn release(&self) {
        self.raise(&self.is_released);
    }

    /// Ends the graph's sources. What they have given drains through the other blocks.
    pub fn finish(&self) {
        self.raise(&self.is_finishing);
    }

    fn raise(&self, flag: &AtomicBool) {
        flag.store(true, Ordering::SeqCst);
        lock(&self.wakers).iter().for_each(Waker::wake_by_ref);
    }

    /// The first block to fail, and why.
    pub fn failure(&self) -> Option<&(String, BlockError)> {
        self.failure.get()
    }

    pub(crate) fn is_released(&self) -> bool {
        self.is_released.load(Ordering::SeqCst)
    }

    pub(crate) fn is_finishing(&self) -> bool {
        self.is_finishing.load(Ordering::SeqCst)
    }

    pub(crate) fn fail(&self, block: &str, error: &BlockError) {
        self.failure.get_or_init(|| (block.to_owned(), error.clone()));
    }

    pub(crate) fn wake_on_change(&self, waker: Waker) {
        lock(&self.wakers).push(waker);
    }
}
