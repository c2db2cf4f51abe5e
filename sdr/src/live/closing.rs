//! Lets go of a device without hanging on it.

use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(1);

/// Closes a device on a thread of its own, and waits only a moment. Some drivers never return from
/// closing one that has vanished.
pub(super) fn close(device: impl Send + 'static) {
    let (closing, closed) = std::sync::mpsc::channel::<()>();
    let closer = std::thread::Builder::new().name("closer".into());
    if closer.spawn(move || drop((device, closing))).is_ok() {
        closed.recv_timeout(PATIENCE).unwrap_or_default();
    }
}

/// A device that is given to [`close`] when it is dropped.
pub(super) struct Closing(pub(super) Option<Box<dyn Send>>);

impl Drop for Closing {
    fn drop(&mut self) {
        close(self.0.take());
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Barrier};

    struct Stuck(Arc<Barrier>);

    impl Drop for Stuck {
        fn drop(&mut self) {
            self.0.wait();
        }
    }

    #[test]
    fn a_device_that_will_not_close_is_left_to_it() {
        let barrier = Arc::new(Barrier::new(2));
        super::close(Stuck(barrier.clone()));
        assert_eq!(Arc::strong_count(&barrier), 2);
        barrier.wait();
    }
}
