//! What the blocks of one running graph share.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::task::Waker;

use serde_json::Value;

use super::instance::Call;
use super::lock;
use super::tap::Tap;
use crate::{BlockError, Instance, ItemType, Items};

/// Takes a parameter's new value for a running block, and tells whether it is one that can change.
type Listener = Box<dyn Fn(&str, &Value) -> Result<bool, BlockError> + Send>;

/// Carries orders into a graph, and its first failure out: FutureSDR keeps no message.
#[derive(Default)]
pub struct Control {
    is_released: AtomicBool,
    is_finishing: AtomicBool,
    is_aborted: AtomicBool,
    /// Each silences a sink that has samples queued outside the graph.
    silencers: Mutex<Vec<Box<dyn Fn() + Send>>>,
    failure: OnceLock<(String, BlockError)>,
    wakers: Mutex<Vec<Waker>>,
    /// The name of the block that is being built.
    newcomer: Mutex<Option<String>>,
    /// By the name of their block.
    listeners: Mutex<HashMap<String, Listener>>,
    /// Blocks that wait to take the place of their namesakes.
    successors: Mutex<HashMap<String, Instance>>,
    /// Spares the lock in graphs that are never edited.
    has_successors: AtomicBool,
    /// By `block.port`.
    taps: Mutex<HashMap<String, Arc<Tap>>>,
    trouble: Mutex<Option<String>>,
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

    /// Ends every block at once, and drops what is on its way.
    pub fn abort(&self) {
        self.finish();
        self.raise(&self.is_aborted);
        lock(&self.silencers).iter().for_each(|silence| silence());
    }

    /// Calls `silence` when the graph is aborted, on the caller's thread, or now if it has been.
    pub(crate) fn on_abort(&self, silence: impl Fn() + Send + 'static) {
        let mut silencers = lock(&self.silencers);
        if self.is_aborted() {
            silence();
        }
        silencers.push(Box::new(silence));
    }

    pub(crate) fn is_aborted(&self) -> bool {
        self.is_aborted.load(Ordering::SeqCst)
    }

    fn raise(&self, flag: &AtomicBool) {
        flag.store(true, Ordering::SeqCst);
        lock(&self.wakers).iter().for_each(Waker::wake_by_ref);
    }

    /// Hands a parameter's new value, already checked, to the block called `block`.
    pub fn change(&self, block: &str, parameter: &str, value: &Value) -> Result<(), BlockError> {
        let refusal = || BlockError::parameter(parameter, "it cannot change while the graph runs");
        self.offer(block, parameter, value)?.then_some(()).ok_or_else(refusal)
    }

    /// Like [`Self::change`], but tells whether the block took the value.
    pub fn offer(&self, block: &str, parameter: &str, value: &Value) -> Result<bool, BlockError> {
        lock(&self.listeners).get(block).map_or(Ok(false), |listener| listener(parameter, value))
    }

    /// Names the block that is built next.
    pub fn introduce(&self, block: &str) {
        *lock(&self.newcomer) = Some(block.to_owned());
    }

    /// Lets a block that is being built take changes later. `listener` runs on the caller's thread.
    /// Outside a graph the block is called `kind`.
    pub(crate) fn on_change(
        &self,
        kind: &'static str,
        listener: impl Fn(&str, &Value) -> Result<bool, BlockError> + Send + 'static,
    ) {
        let block = lock(&self.newcomer).clone().unwrap_or_else(|| kind.to_owned());
        lock(&self.listeners).insert(block, Box::new(listener));
    }

    /// Starts `instance`, built under `origin`, and puts it in the place of the running `block`,
    /// which first gives what it holds. Their streams must agree.
    pub fn replace(
        &self,
        block: &str,
        mut instance: Instance,
        origin: &Self,
    ) -> Result<(), BlockError> {
        instance.call(Call::Start)?;
        let listener = lock(&origin.listeners).remove_entry(block);
        lock(&self.listeners).remove(block);
        lock(&self.listeners).extend(listener);
        lock(&self.successors).insert(block.to_owned(), instance);
        self.raise(&self.has_successors);
        Ok(())
    }

    pub(crate) fn take_successor(&self, block: &str) -> Option<Instance> {
        self.has_successors.load(Ordering::SeqCst).then(|| lock(&self.successors).remove(block))?
    }

    pub(crate) fn add_tap(&self, output: String, item: ItemType) -> Arc<Tap> {
        lock(&self.taps).entry(output).or_insert_with(|| Arc::new(Tap::new(item))).clone()
    }

    /// How many items have left the output `block.port`.
    pub fn count(&self, output: &str) -> u64 {
        lock(&self.taps).get(output).map_or(0, |tap| tap.count())
    }

    /// The newest items that left the output `block.port` since this was first called.
    pub fn newest(&self, output: &str) -> Option<Items> {
        lock(&self.taps).get(output).map(|tap| tap.newest())
    }

    /// Why a source is losing samples, for as long as it is.
    pub fn trouble(&self) -> Option<String> {
        lock(&self.trouble).clone()
    }

    pub(crate) fn set_trouble(&self, reason: Option<String>) {
        *lock(&self.trouble) = reason;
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
