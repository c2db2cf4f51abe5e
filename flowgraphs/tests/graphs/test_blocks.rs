//! Blocks that count, and that fail on request.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::{
    Block, BlockError, Event, EventKind, Flow, Input, ItemType, Outputs, Port, Registry, Setup,
    Stream, Tag,
};
use toneflow_flowgraphs::Engine;

const REAL: &[ItemType] = &[ItemType::Real];
/// Counts wrap here, where an `f32` is still exact.
pub const WRAP: u64 = 1 << 20;

pub fn engine() -> Engine {
    let mut registry = Registry::standard();
    registry.register::<Counter>().unwrap();
    registry.register::<Tally>().unwrap();
    registry.register::<Saboteur>().unwrap();
    assert!(registry.register::<Counter>().is_err());
    Engine::new(registry).unwrap()
}

/// Runs `test`, and fails instead of hanging.
pub fn within_a_minute(test: impl FnOnce() + Send + 'static) {
    let (done, wait) = std::sync::mpsc::channel::<()>();
    let thread = std::thread::spawn(move || {
        test();
        drop(done);
    });
    let outcome = wait.recv_timeout(std::time::Duration::from_secs(60));
    assert_ne!(outcome, Err(std::sync::mpsc::RecvTimeoutError::Timeout), "it hangs");
    thread.join().unwrap();
}

#[derive(Deserialize, JsonSchema)]
pub struct Counter {
    length: Option<u64>,
    #[serde(skip)]
    next: u64,
}

impl Block for Counter {
    const NAME: &str = "counter";
    const SUMMARY: &str = "Counts, for ever unless it has a length.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::output(REAL)];
    type Params = Self;

    fn new(params: Self, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output(Stream::new(ItemType::Real, 1000.0));
        Ok(params)
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        let end = self.length.unwrap_or(u64::MAX).min(self.next + 777);
        outputs.items()?.extend((self.next..end).map(|count| (count % WRAP) as f32));
        self.next = end;
        Ok(if Some(end) == self.length { Flow::Done } else { Flow::More })
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct Tally {
    #[serde(skip)]
    first: u64,
    #[serde(skip)]
    count: u64,
}

impl Block for Tally {
    const NAME: &str = "tally";
    const SUMMARY: &str =
        "Checks a count against the source time, and reports the range that it saw.";
    const INPUTS: &[Port] = &[Port::input(REAL)];
    const OUTPUTS: &[Port] = &[];
    type Params = Self;

    fn new(params: Self, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(params)
    }

    fn process(&mut self, input: Input, _: &mut Outputs) -> Result<(), BlockError> {
        for &value in input.items::<f32>()? {
            assert_eq!(value as u64, (self.first + self.count) % WRAP);
            self.count += 1;
        }
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        if let Tag::Time(time_s) = tag {
            self.first = (time_s * 1000.0).round() as u64;
        }
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.event(
            Event::new(EventKind::Text, 0.0).with_text(format!("{} {}", self.first, self.count)),
        );
        Ok(())
    }
}

/// The first count and the number of counts that a tally saw.
pub fn tallied(event: Event) -> (u64, u64) {
    let text = event.text.unwrap();
    let (first, count) = text.split_once(' ').unwrap();
    (first.parse().expect(&text), count.parse().unwrap())
}

#[derive(Deserialize, JsonSchema)]
pub struct Saboteur {
    method: String,
    panics: bool,
}

impl Saboteur {
    fn strike(&self, method: &str) -> Result<(), BlockError> {
        match (self.method == method, self.panics) {
            (false, _) => Ok(()),
            (true, false) => Err(BlockError::new(format!("broke in {method}"))),
            (true, true) => panic!("broke in {method}"),
        }
    }
}

impl Block for Saboteur {
    const NAME: &str = "saboteur";
    const SUMMARY: &str = "Fails in the given method.";
    const INPUTS: &[Port] = &[Port::input(REAL)];
    const OUTPUTS: &[Port] = &[Port::output(REAL)];
    type Params = Self;

    fn new(params: Self, _: &mut Setup) -> Result<Self, BlockError> {
        params.strike("new").map(|()| params)
    }

    fn start(&mut self) -> Result<(), BlockError> {
        self.strike("start")
    }

    fn process(&mut self, _: Input, _: &mut Outputs) -> Result<(), BlockError> {
        self.strike("process")
    }

    fn finish(&mut self, _: &mut Outputs) -> Result<(), BlockError> {
        self.strike("finish")
    }
}
