//! The queue before an outlet. A file waits for room in it; a live source pushes the oldest out.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;

use super::alarm::Losses;
use super::lock;

/// An outlet that takes nothing for this long is not waited for, until it does.
const LONGEST_STALL: Duration = Duration::from_secs(15);

pub(super) struct Backlog<T> {
    queue: Mutex<Queue<T>>,
    most_bytes: usize,
    losses: Arc<Losses>,
    room: Condvar,
    news: Notify,
}

struct Queue<T> {
    items: VecDeque<(T, usize)>,
    bytes: usize,
    taken: u64,
    is_stalled: bool,
}

impl<T> Backlog<T> {
    pub(super) fn new(most_bytes: usize, losses: Arc<Losses>) -> Self {
        let queue = Queue { items: VecDeque::new(), bytes: 0, taken: 0, is_stalled: false };
        Self { queue: queue.into(), most_bytes, losses, room: Condvar::new(), news: Notify::new() }
    }

    /// Those who may wait do so from half-way on, which leaves room for those who may not.
    pub(super) fn push(&self, item: T, bytes: usize, may_wait: bool) {
        let mut queue = lock(&self.queue);
        while may_wait && !queue.is_stalled && queue.bytes > self.most_bytes / 2 {
            let taken = queue.taken;
            let waited = self.room.wait_timeout_while(queue, LONGEST_STALL, |it| it.taken == taken);
            queue = waited.unwrap_or_else(PoisonError::into_inner).0;
            queue.is_stalled = queue.taken == taken;
        }
        queue.items.push_back((item, bytes));
        queue.bytes += bytes;
        while queue.bytes > self.most_bytes
            && let Some((_, bytes)) = queue.items.pop_front()
        {
            queue.bytes -= bytes;
            self.losses.add(1);
        }
        self.news.notify_one();
    }

    pub(super) fn pop(&self) -> Option<T> {
        let mut queue = lock(&self.queue);
        let (item, bytes) = queue.items.pop_front()?;
        (queue.bytes, queue.taken, queue.is_stalled) =
            (queue.bytes - bytes, queue.taken + 1, false);
        self.room.notify_all();
        Some(item)
    }

    /// Waits for the oldest item. If it is cancelled, it has taken none.
    pub(super) async fn next(&self) -> T {
        loop {
            match self.pop() {
                Some(item) => return item,
                None => self.news.notified().await,
            }
        }
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.queue).items.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_live_source_loses_the_oldest_and_they_are_counted() {
        let backlog = Backlog::new(100, Arc::default());
        (0..25).for_each(|item| backlog.push(item, 10, false));
        assert!(std::iter::from_fn(|| backlog.pop()).eq(15..25));
        assert_eq!(backlog.losses.total(), 15);
    }

    #[test]
    fn a_file_waits_and_loses_nothing() {
        let backlog = Backlog::new(100, Arc::default());
        let mut taken = Vec::new();
        std::thread::scope(|scope| {
            let file = scope.spawn(|| (0..200).for_each(|item| backlog.push(item, 10, true)));
            while !file.is_finished() || backlog.len() > 0 {
                std::thread::sleep(Duration::from_micros(200));
                taken.extend(backlog.pop());
            }
        });
        assert!(taken.into_iter().eq(0..200));
    }
}
