//! Keeps a device delivering, and accounts for the time in which it does not.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::closing::close;
use super::dc::DcRemover;
use super::pace::{Pace, Shortfall};
use super::{Device, Driver, Loss, READ_TIMEOUT, Tuning};
use crate::channels::silence_absurd;
use crate::error::Problem;
use crate::{Reading, SdrError, Signal};

/// A device that has worked for this long starts again from the first pause.
const STEADY: Duration = Duration::from_secs(10);
/// A borrowed one may serve for 10 s before it says that it is full.
const STEADY_BORROWED: Duration = Duration::from_secs(120);
/// Reads are gathered into pieces this long, within a limit on their values.
const PIECE: (f64, usize) = (0.02, 1 << 17);
/// How far a device's clock may fall behind the computer's without that counting as loss.
const MOST_CLOCK_ERROR: f64 = 500e-6;

/// Changes the tuning of a [`Live`] source from any thread.
#[derive(Clone)]
pub struct Tuner {
    driver: Driver,
    wanted: Arc<Mutex<Tuning>>,
}

impl Tuner {
    /// Takes effect at the next read. If the device refuses, that is logged and it stays as it is.
    pub fn change(&self, edit: impl FnOnce(&mut Tuning)) -> Result<(), SdrError> {
        let mut wanted = self.wanted.lock().unwrap_or_else(PoisonError::into_inner);
        let mut edited = wanted.clone();
        edit(&mut edited);
        self.driver.check_tuning(&edited).map_err(|problem| problem.at(&self.driver))?;
        *wanted = edited;
        Ok(())
    }

    fn wanted(&self) -> Tuning {
        self.wanted.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// A radio, a sound card or a socket, opened again whenever it stalls or vanishes.
pub struct Live {
    tuner: Tuner,
    tuning: Tuning,
    signal: Signal,
    /// How long the first samples may take to come.
    patience: Duration,
    device: Option<(Box<dyn Device>, Instant)>,
    first_read: Option<Instant>,
    has_delivered: bool,
    /// Why nothing comes, and up to when that has been accounted for.
    outage: Option<(String, Instant)>,
    /// Since when the open device has been asked in vain.
    quiet_since: Option<Instant>,
    /// The last pause, during a spell of trouble.
    pause: Option<Duration>,
    next_attempt: Instant,
    /// When the latest sample would have come, had nothing been delayed or lost.
    due: Option<Instant>,
    has_unmeasured_overflow: bool,
    /// Kept from the open device's first samples on.
    pace: Option<Pace>,
    /// What has been said of the device's settings, which reopening it does not repeat.
    remarks: Vec<String>,
    dc: DcRemover,
    gathered: Vec<f32>,
    ready: VecDeque<Reading>,
}

impl Live {
    /// Checks the settings. The device is not touched before the first read, and then has `wait_s`
    /// to deliver.
    pub fn new(
        driver: Driver,
        signal: Signal,
        tuning: Tuning,
        wait_s: f64,
    ) -> Result<Self, SdrError> {
        let checked = driver.check().and(driver.check_tuning(&tuning));
        let checked = checked.and(driver.check_signal(signal)).and(signal.checked());
        Ok(Self {
            signal: checked.map_err(|problem| problem.at(&driver))?,
            tuner: Tuner { driver, wanted: Arc::new(Mutex::new(tuning.clone())) },
            tuning,
            patience: Duration::try_from_secs_f64(wait_s.max(0.0)).unwrap_or(Duration::MAX),
            device: None,
            first_read: None,
            has_delivered: false,
            outage: None,
            quiet_since: None,
            pause: None,
            next_attempt: Instant::now(),
            due: None,
            has_unmeasured_overflow: false,
            pace: None,
            remarks: Vec::new(),
            dc: DcRemover::default(),
            gathered: Vec::new(),
            ready: VecDeque::new(),
        })
    }

    /// Whether it is someone else's receiver.
    pub fn is_borrowed(&self) -> bool {
        self.tuner.driver.is_borrowed()
    }

    /// The way to retune it while it runs.
    pub fn tuner(&self) -> Tuner {
        self.tuner.clone()
    }

    /// What has happened next, or `None` if nothing did for a moment. It fails before the first
    /// samples if the device refuses its settings or does not come in time, and later only if the
    /// device's owner sends it away.
    pub fn read(&mut self) -> Result<Option<Reading>, SdrError> {
        self.first_read.get_or_insert_with(Instant::now);
        if self.ready.is_empty() {
            self.retune();
            if let Err(problem) = self.poll() {
                self.lose_device(problem).map_err(|problem| problem.at(&self.tuner.driver))?;
            }
            self.account_for_outage();
        }
        Ok(self.ready.pop_front())
    }

    fn retune(&mut self) {
        let wanted = self.tuner.wanted();
        if wanted == self.tuning {
            return;
        }
        if let Some((device, _)) = &mut self.device
            && let Err(problem @ Problem::Refused(_)) = device.tune(&wanted, Some(&self.tuning))
        {
            tracing::warn!("{}", problem.at(&self.tuner.driver));
            drop(device.tune(&self.tuning, Some(&wanted)));
            return drop(self.tuner.change(|tuning| tuning.clone_from(&self.tuning)));
        }
        if let Some(center_hz) = wanted.center_hz.filter(|&hz| Some(hz) != self.tuning.center_hz) {
            self.tell(Reading::Center(center_hz));
        }
        self.tuning = wanted;
    }

    fn poll(&mut self) -> Result<(), Problem> {
        let asked = Instant::now();
        let Some((device, _)) = &mut self.device else {
            if asked < self.next_attempt {
                std::thread::sleep(READ_TIMEOUT.min(self.next_attempt - asked));
            } else {
                let device = self.tuner.driver.open(self.signal, &self.tuning)?;
                self.device = Some((device, Instant::now()));
            }
            return Ok(());
        };
        let mut values = Vec::new();
        let loss = device.read(&mut values)?;
        let (waited, remarks) = (self.quiet_since.unwrap_or(asked).elapsed(), device.remarks());
        let silence = (waited > self.tuner.driver.stall()).then(|| device.silence());
        if loss.is_some() {
            self.pace = None;
        }
        match loss {
            Some(Loss::Overflow(Some(duration_s))) => self.tell_loss(duration_s, "overflow"),
            Some(Loss::Overflow(None)) => self.has_unmeasured_overflow = true,
            Some(Loss::Skip(duration_s, reason)) => self.tell_loss(duration_s, reason),
            Some(Loss::Break(reason)) => return self.await_sender(reason),
            None => {}
        }
        if !values.is_empty() {
            for remark in remarks.iter().filter(|remark| !self.remarks.contains(remark)) {
                tracing::info!("{}: {remark}", self.tuner.driver);
            }
            self.remarks = remarks;
            self.take(values, waited);
            return Ok(());
        }
        self.flush();
        self.quiet_since.get_or_insert(asked);
        if let Some(silence) = silence {
            // A socket that was closed now would miss the start of what comes next.
            match self.tuner.driver.may_pause() {
                true => self.await_sender("no samples come".into())?,
                false => return Err(silence),
            }
        }
        // Some drivers time out at once.
        std::thread::sleep(Duration::from_millis(2).saturating_sub(asked.elapsed()));
        Ok(())
    }

    /// Begins an outage in which the device stays open.
    fn await_sender(&mut self, reason: String) -> Result<(), Problem> {
        self.flush();
        if !self.has_delivered && self.waited() >= self.patience {
            return Err(Problem::Unavailable(reason));
        }
        if self.outage.is_none() {
            tracing::warn!("{}: {reason}; waiting{}", self.tuner.driver, self.limit());
            self.outage = Some((reason, self.quiet_since.unwrap_or_else(Instant::now)));
        }
        (self.due, self.pace) = (None, None);
        Ok(())
    }

    fn waited(&self) -> Duration {
        self.first_read.map_or(Duration::ZERO, |first| first.elapsed())
    }

    /// How long it goes on trying, in words.
    fn limit(&self) -> String {
        match self.has_delivered {
            true => String::new(),
            false => format!(" for {} s (--wait)", self.patience.as_secs_f64()),
        }
    }

    fn tell_loss(&mut self, duration_s: f64, reason: impl Into<String>) {
        self.due = None;
        self.tell(Reading::Lost { duration_s, reason: reason.into() });
    }

    fn take(&mut self, mut values: Vec<f32>, waited: Duration) {
        let values_per_s = self.signal.rate_hz * self.signal.values_per_sample() as f64;
        let (now, duration_s) = (Instant::now(), values.len() as f64 / values_per_s);
        if let Some((reason, accounted)) = self.outage.take().filter(|_| self.has_delivered) {
            let duration_s = ((now - accounted).as_secs_f64() - duration_s).max(0.0);
            self.tell(Reading::Lost { duration_s, reason });
        }
        let shortfall = self.pace.as_mut().and_then(|it| it.note(waited.as_secs_f64(), duration_s));
        self.pace.get_or_insert_default();
        if let Some(Shortfall { duration_s, share }) = shortfall {
            let (percent, rate_hz) = (100.0 * share, self.signal.rate_hz);
            // Silence for a pause that is over would fall in the middle of the next transmission.
            let (duration_s, advice) = match self.tuner.driver.may_pause() {
                true => (0.0, "check --rate and --format"),
                false => (duration_s, "try a lower --rate"),
            };
            let reason =
                format!("it sends only {percent:.0} % of {rate_hz} samples a second; {advice}");
            self.tell_loss(duration_s, reason);
        }
        let expected = Duration::from_secs_f64(duration_s * (1.0 + MOST_CLOCK_ERROR));
        let mut due = self.due.map_or(now, |due| now.min(due + expected));
        if std::mem::take(&mut self.has_unmeasured_overflow) {
            let duration_s = (now - std::mem::replace(&mut due, now)).as_secs_f64();
            self.tell(Reading::Lost { duration_s, reason: "overflow".into() });
        }
        (self.due, self.quiet_since, self.has_delivered) = (Some(due), None, true);
        silence_absurd(&mut values);
        self.gathered.append(&mut values);
        if self.gathered.len() >= PIECE.1.min((PIECE.0 * values_per_s) as usize) {
            self.flush();
        }
    }

    fn lose_device(&mut self, problem: Problem) -> Result<(), Problem> {
        self.flush();
        let since = self.quiet_since.take().unwrap_or_else(Instant::now);
        let (driver, is_borrowed) = (&self.tuner.driver, self.tuner.driver.is_borrowed());
        if let Some((device, opened)) = self.device.take() {
            let steady = if is_borrowed { STEADY_BORROWED } else { STEADY };
            self.pause.take_if(|_| opened.elapsed() > steady + driver.stall());
            close(device);
        }
        let (first, longest) = driver.back_off();
        let least = if let Problem::Busy(_, least) = problem { least } else { first };
        let pause = self.pause.map_or(first, |last| 2 * last).max(least).min(longest);
        let left = match self.has_delivered {
            true => Duration::MAX,
            false => self.patience.saturating_sub(self.waited()),
        };
        let is_hopeless = match problem {
            Problem::Dismissed(_) => true,
            Problem::Refused(_) => !self.has_delivered,
            _ => left.is_zero() || is_borrowed && pause > left,
        };
        if is_hopeless {
            return Err(problem);
        }
        // One line for a spell of trouble, however many attempts it takes.
        if self.pause.replace(pause).is_none() {
            tracing::warn!("{driver}: {problem}; trying again{}", self.limit());
        }
        self.outage.get_or_insert((problem.to_string(), since));
        self.next_attempt = Instant::now() + pause.min(left);
        (self.due, self.has_unmeasured_overflow, self.pace) = (None, false, None);
        Ok(())
    }

    fn account_for_outage(&mut self) {
        if let Some((reason, accounted)) = self.outage.as_mut().filter(|_| self.has_delivered)
            && accounted.elapsed() >= READ_TIMEOUT
        {
            let now = Instant::now();
            let duration_s = (now - std::mem::replace(accounted, now)).as_secs_f64();
            self.ready.push_back(Reading::Lost { duration_s, reason: reason.clone() });
        }
    }

    fn tell(&mut self, reading: Reading) {
        self.flush();
        self.ready.push_back(reading);
    }

    fn flush(&mut self) {
        let mut values = std::mem::take(&mut self.gathered);
        if self.signal.is_iq && !self.tuning.keeps_dc {
            self.dc.apply(&mut values, self.signal.rate_hz);
        }
        self.ready.extend((!values.is_empty()).then_some(Reading::Samples(values)));
    }
}
