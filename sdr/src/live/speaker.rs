//! Plays samples on a sound card.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{SyncSender, TrySendError};
use std::time::{Duration, Instant};

#[cfg(feature = "audio")]
use super::audio::play;
use super::closing::Closing;
use super::{Driver, STALL};
use crate::error::Problem;
use crate::{SdrError, Signal};

/// The length of a piece, and how many may wait.
const QUEUE: (f64, usize) = (0.05, 8);
/// Silence that pushes the last samples through the queue and the card's own buffers.
const TAIL_S: f64 = 1.5;

/// A sound card that is playing: audio on every channel, or I on the left and Q on the right.
pub struct Speaker {
    driver: Driver,
    signal: Signal,
    /// Dropped before the stream, whose thread may be waiting for it.
    pieces: SyncSender<Vec<f32>>,
    is_silenced: Arc<AtomicBool>,
    _stream: Closing,
}

#[cfg(not(feature = "audio"))]
fn play<P, S>(name: &str, _: Signal, _: P, _: S) -> Result<Box<dyn Send>, Problem> {
    Driver::Audio(name.into()).check().map(|()| Box::new(()) as _)
}

impl Speaker {
    /// Refuses what could never be played, without touching the card.
    pub fn check(name: &str, signal: Signal) -> Result<(), SdrError> {
        let driver = Driver::Audio(name.into());
        driver.check().and(signal.checked()).map(drop).map_err(|problem| problem.at(driver))
    }

    /// Opens the card of this name, or the default one if it is empty.
    pub fn open(name: &str, signal: Signal) -> Result<Self, SdrError> {
        let driver = Driver::Audio(name.into());
        let (pieces, queue) = std::sync::mpsc::sync_channel(QUEUE.1);
        let is_silenced = Arc::new(AtomicBool::new(false));
        let stream = play(name, signal, queue, is_silenced.clone()).map_err(|it| it.at(&driver))?;
        Ok(Self { driver, signal, pieces, is_silenced, _stream: Closing(Some(Box::new(stream))) })
    }

    /// A function that silences it for good, from any thread. What is queued, and what is written
    /// afterwards, is dropped.
    pub fn silencer(&self) -> impl Fn() + Send + use<> {
        let is_silenced = self.is_silenced.clone();
        move || is_silenced.store(true, Ordering::SeqCst)
    }

    fn values_in(&self, duration_s: f64) -> usize {
        (duration_s * self.signal.rate_hz).ceil() as usize * self.signal.values_per_sample()
    }

    /// Queues samples, waiting while the card is behind.
    pub fn write(&mut self, values: &[f32]) -> Result<(), SdrError> {
        for piece in values.chunks(self.values_in(QUEUE.0)) {
            let (mut piece, offered) = (piece.to_vec(), Instant::now());
            while let Err(refusal) = self.pieces.try_send(piece) {
                piece = match refusal {
                    _ if self.is_silenced.load(Ordering::SeqCst) => return Ok(()),
                    TrySendError::Full(piece) if offered.elapsed() < STALL => piece,
                    _ => {
                        let problem = Problem::Unavailable("it has stopped playing".into());
                        return Err(problem.at(&self.driver));
                    }
                };
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        Ok(())
    }

    /// Waits until everything has been played.
    pub fn finish(mut self) -> Result<(), SdrError> {
        self.write(&vec![0.0; self.values_in(TAIL_S)])
    }
}
