//! Tells when a graph has done all that its input allows.
//!
//! Its blocks wake one another only through their tasks' wakers, and only while they run. So once
//! no task is running or woken, nothing more happens until new input comes.

use std::future::{Future, poll_fn};
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Context, Wake, Waker};

/// Counts a graph's tasks that are running or about to.
#[derive(Default)]
pub(crate) struct Activity {
    busy: Mutex<usize>,
    settled: Condvar,
}

struct Task {
    activity: Arc<Activity>,
    /// Also set for good once the task has ended.
    is_woken: AtomicBool,
    executor: std::sync::OnceLock<Waker>,
}

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        // Under the lock, so that the task cannot take the flag before it has been counted.
        let mut busy = self.activity.busy.lock().unwrap_or_else(PoisonError::into_inner);
        if !self.is_woken.swap(true, Ordering::SeqCst) {
            *busy += 1;
            drop(busy);
            self.executor.get().into_iter().for_each(Waker::wake_by_ref);
        }
    }
}

impl Activity {
    /// Makes `future` count as one of the graph's tasks. It must stay on one executor.
    pub(crate) fn track<F: Future>(
        self: &Arc<Self>,
        future: F,
    ) -> impl Future<Output = F::Output> + use<F> {
        let task = Arc::new(Task {
            activity: self.clone(),
            is_woken: false.into(),
            executor: Default::default(),
        });
        let waker = Waker::from(task.clone());
        waker.wake_by_ref();
        async move {
            let mut future = pin!(future);
            poll_fn(|context| {
                task.executor.get_or_init(|| context.waker().clone());
                let mut done = usize::from(task.is_woken.swap(false, Ordering::SeqCst));
                let outcome = future.as_mut().poll(&mut Context::from_waker(&waker));
                done +=
                    usize::from(outcome.is_ready() && task.is_woken.swap(true, Ordering::SeqCst));
                let mut busy = task.activity.busy.lock().unwrap_or_else(PoisonError::into_inner);
                *busy -= done;
                if *busy == 0 {
                    task.activity.settled.notify_all();
                }
                outcome
            })
            .await
        }
    }

    pub(crate) fn wait_until_settled(&self) {
        let busy = self.busy.lock().unwrap_or_else(PoisonError::into_inner);
        drop(self.settled.wait_while(busy, |busy| *busy > 0));
    }
}
