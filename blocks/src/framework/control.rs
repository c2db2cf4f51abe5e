//! What the blocks of one running graph share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::Waker;

use serde_json::Value;

use crate::BlockError;

/// Takes a parameter's new value for a running block, and tells whether it is one that can change.
type Listener = Box<dyn Fn(&str, &Value) -> Result<bool, BlockError> + Send>;

/// Locks a mutex whose contents stay valid even if a holder panicked.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Carries orders into a graph, and its first failure out: FutureSDR keeps no message.
#[derive(Default)]
pub struct Control {
    is_released: AtomicBool,
    is_finishing: AtomicBool,
    failure: OnceLock<(String, BlockError)>,
    wakers: Mutex<Vec<Waker>>,
    /// By the type of their block.
    listeners: Mutex<Vec<(&'static str, Listener)>>,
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

    /// Hands a parameter's new value, already checked, to the graph's block of type `kind`.
    pub fn change(&self, kind: &str, parameter: &str, value: &Value) -> Result<(), BlockError> {
        let listeners = lock(&self.listeners);
        let mut found = listeners.iter().filter(|(other, _)| *other == kind);
        let problem = match (found.next(), found.next()) {
            (Some(_), Some(_)) => "it cannot change in a graph with several blocks of this type",
            (Some((_, listener)), None) if listener(parameter, value)? => return Ok(()),
            _ => "it cannot change while the graph runs",
        };
        Err(BlockError::parameter(parameter, problem))
    }

    /// Lets a block that is being built take changes later. `listener` runs on the caller's thread.
    pub(crate) fn on_change(
        &self,
        kind: &'static str,
        listener: impl Fn(&str, &Value) -> Result<bool, BlockError> + Send + 'static,
    ) {
        lock(&self.listeners).push((kind, Box::new(listener)));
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
