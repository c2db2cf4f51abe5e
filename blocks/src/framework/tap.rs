//! A view of what leaves one output, which never holds it up.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock};

use super::item::{Slice, for_any_item};
use super::lock;
use crate::{ItemType, Items};

/// Enough for a spectrum of samples, or a screen of symbols.
const KEPT_ITEMS: usize = 1024;

/// Counts an output's items, and keeps the newest once somebody has asked for them.
pub(crate) struct Tap {
    item: ItemType,
    count: AtomicU64,
    newest: OnceLock<Mutex<Items>>,
}

impl Tap {
    pub(crate) fn new(item: ItemType) -> Self {
        Self { item, count: AtomicU64::new(0), newest: OnceLock::new() }
    }

    pub(crate) fn note(&self, items: Slice) {
        self.count.fetch_add(items.len() as u64, Ordering::Relaxed);
        if let Some(mut newest) = self.newest.get().map(lock) {
            newest.extend(items.part(items.len().saturating_sub(KEPT_ITEMS)..items.len()));
            let surplus = newest.len().saturating_sub(KEPT_ITEMS);
            for_any_item!(Items, &mut *newest, kept => drop(kept.drain(..surplus)));
        }
    }

    pub(crate) fn count(&self) -> u64 {
        self.count.load(Ordering::Relaxed)
    }

    pub(crate) fn newest(&self) -> Items {
        lock(self.newest.get_or_init(|| Mutex::new(self.item.none()))).clone()
    }
}
