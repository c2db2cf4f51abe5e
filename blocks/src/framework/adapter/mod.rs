//! The one place where FutureSDR's block API is used: any [`Instance`] as a FutureSDR block.

mod ports;

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Wake, Waker};

use futuresdr::runtime::__private::KernelInterface;
use futuresdr::runtime::dev::{
    BlockInbox, BlockMeta, BlockNotifier, BufferReader, BufferWriter, Kernel, MessageOutputs,
    WorkIo,
};
use futuresdr::runtime::{BlockId, BlockPortCtx, Error, Flowgraph, Pmt, PortId, Result};
pub(crate) use ports::output_bytes;
use ports::{InputPort, OutputPort};

use super::control::Control;
use super::error::catch_panic;
use super::instance::Call;
use super::tap::Tap;
use crate::{BlockError, Event, Flow, Instance, Tag};

/// About the most items that one call may make, which bounds what waits for room downstream.
const ITEMS_PER_CALL: f64 = 32768.0;

/// Where a graph's blocks report.
pub trait EventQueue: Send + Sync {
    /// Waits for room. Nobody has to listen.
    fn push(&self, events: Vec<Event>) -> Pin<Box<dyn Future<Output = ()> + Send + '_>>;
}

/// Adds `instance` to a flowgraph. Its ports keep their declared names.
pub fn add_block(
    flowgraph: &mut Flowgraph,
    name: &str,
    instance: Instance,
    control: Arc<Control>,
    events: Arc<dyn EventQueue>,
) -> BlockId {
    let fastest_hz = instance.output_streams().map(|stream| stream.rate_hz).fold(0.0, f64::max);
    let input = |(port, stream): &(crate::Port, crate::Stream)| {
        let most_items = (ITEMS_PER_CALL * stream.rate_hz / fastest_hz).clamp(1.0, 1e9);
        (port.name, InputPort::new(stream, most_items as usize))
    };
    let tap = |(port, stream): &(crate::Port, crate::Stream)| {
        control.add_tap(format!("{name}.{}", port.name), stream.item)
    };
    let adapter = Adapter {
        name: name.to_owned(),
        inputs: instance.inputs.iter().map(input).collect(),
        outputs: instance
            .output_ports
            .iter()
            .map(|(p, stream)| (p.name, OutputPort::new(stream)))
            .collect(),
        taps: instance.output_ports.iter().map(tap).collect(),
        successor: None,
        live: Some((instance, events)),
        control,
        waker: Waker::noop().clone(),
        has_finished: false,
    };
    flowgraph.add(adapter).into()
}

struct Adapter {
    name: String,
    inputs: Vec<(&'static str, InputPort)>,
    outputs: Vec<(&'static str, OutputPort)>,
    taps: Vec<Arc<Tap>>,
    /// Takes over once the block has passed on its last items.
    successor: Option<Instance>,
    /// Dropped when the block ends, since that closes its files and channels, and FutureSDR keeps
    /// a finished block for as long as its flowgraph.
    live: Option<(Instance, Arc<dyn EventQueue>)>,
    control: Arc<Control>,
    waker: Waker,
    has_finished: bool,
}

struct Notify(BlockNotifier);

impl Wake for Notify {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}

impl Adapter {
    /// Passes on what is pending, then gives the block one more call if there is room.
    fn step(&mut self, io: &mut WorkIo) -> Result<(), BlockError> {
        let Some((instance, events)) = self.live.as_mut().filter(|_| self.control.is_released())
        else {
            return Ok(());
        };
        // What is on its way is dropped. Only a sink is finished, which completes its file.
        let is_aborted = self.control.is_aborted();
        if is_aborted && !self.outputs.is_empty() {
            io.finished = true;
            return Ok(());
        }
        if !instance.outputs.events.is_empty() {
            let (reported, queue) = (std::mem::take(&mut instance.outputs.events), events.clone());
            instance.outputs.wait_for(async move { queue.push(reported).await });
        }
        let pairs = self.outputs.iter_mut().zip(&mut instance.outputs.ports).zip(&self.taps);
        let is_drained =
            pairs.fold(true, |all, (((_, port), pending), tap)| port.write(pending, tap) && all);
        let is_cut_short =
            self.inputs.is_empty() && self.control.is_finishing() && !self.has_finished;
        if is_cut_short {
            instance.outputs.waits.clear();
        }
        if !is_drained || !instance.is_ready(&self.waker)? {
            return Ok(());
        }
        if self.has_finished {
            io.finished = true;
            return Ok(());
        }
        if let Some(successor) = self.successor.take() {
            io.call_again = true;
            return succeed(instance, successor, self.inputs.first().map(|(_, port)| port.now()));
        }
        if !instance.block.has_backlog() {
            self.successor = self.control.take_successor(&self.name);
        }
        if self.successor.is_some() {
            io.call_again = true;
            return instance.call(Call::Finish).map(drop);
        }
        let has_ended = if is_aborted {
            true
        } else if self.inputs.is_empty() {
            io.call_again = true;
            is_cut_short || instance.call(Call::Generate)? == Flow::Done
        } else if instance.block.has_backlog() {
            io.call_again = true;
            instance.call(Call::Generate)?;
            false
        } else {
            let wants =
                |instance: &Instance, index| catch_panic(|| Ok(instance.block.wants(index)));
            let mut is_starved = true;
            for (index, (_, port)) in self.inputs.iter_mut().enumerate() {
                is_starved &= !wants(instance, index)? || port.has_ended();
            }
            for (index, (_, port)) in self.inputs.iter_mut().enumerate() {
                if is_starved || wants(instance, index)? {
                    io.call_again |= port.read(index, instance)?;
                }
            }
            !instance.block.has_backlog()
                && self.inputs.iter_mut().all(|(_, port)| port.has_ended())
        };
        if has_ended {
            instance.call(Call::Finish)?;
            (self.has_finished, io.call_again) = (true, true);
        }
        Ok(())
    }

    fn report(&mut self, outcome: Result<(), BlockError>) -> Result<()> {
        if let Err(error) = &outcome {
            self.control.fail(&self.name, error);
            self.retire();
        }
        Ok(outcome?)
    }

    fn retire(&mut self) {
        let live = self.live.take();
        if let Err(error) = catch_panic(|| {
            drop(live);
            Ok(())
        }) {
            self.control.fail(&self.name, &error);
        }
    }
}

/// Puts `successor` in a block's place, and tells it the time and centre that it has missed.
fn succeed(
    instance: &mut Instance,
    mut successor: Instance,
    now: Option<(f64, f64)>,
) -> Result<(), BlockError> {
    // Its neighbours know only the centre of the block before it.
    if let Some(center_hz) = successor.output_ports.first().map(|(_, stream)| stream.center_hz) {
        successor.outputs.tag(Tag::Center(center_hz));
    }
    if let Some((time_s, center_hz)) = now {
        successor.call(Call::Tag(0, Tag::Time(time_s)))?;
        if successor.inputs[0].1.center_hz != center_hz {
            successor.call(Call::Tag(0, Tag::Center(center_hz)))?;
        }
    }
    catch_panic(|| {
        *instance = successor;
        Ok(())
    })
}

impl Kernel for Adapter {
    async fn init(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let started = self.live.as_mut().map(|(instance, _)| instance.call(Call::Start));
        self.report(started.transpose().map(drop))
    }

    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let outcome = self.step(io);
        self.report(outcome)
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        self.retire();
        Ok(())
    }
}

fn find<'a, P>(ports: &'a mut [(&str, P)], id: &PortId) -> Result<&'a mut P, Error> {
    let found = ports.iter_mut().find(|(name, _)| *name == id.name());
    let unknown = || Error::InvalidStreamPort(BlockPortCtx::None, id.clone());
    found.map(|(_, port)| port).ok_or_else(unknown)
}

/// Written out, because FutureSDR's derive macro needs the ports' types at compile time.
impl KernelInterface for Adapter {
    fn is_blocking() -> bool {
        false
    }

    fn type_name() -> &'static str {
        "toneflow"
    }

    fn stream_inputs(&self) -> Vec<String> {
        self.inputs.iter().map(|(name, _)| name.to_string()).collect()
    }

    fn stream_outputs(&self) -> Vec<String> {
        self.outputs.iter().map(|(name, _)| name.to_string()).collect()
    }

    fn stream_ports_init(&mut self, id: BlockId, inbox: BlockInbox) {
        self.waker = Arc::new(Notify(inbox.notifier())).into();
        self.control.wake_on_change(self.waker.clone());
        for (name, port) in &mut self.inputs {
            port.init(id, (*name).into(), inbox.clone());
        }
        for (name, port) in &mut self.outputs {
            port.init(id, (*name).into(), inbox.clone());
        }
    }

    /// Loose ports are refused earlier, with their names.
    fn stream_ports_validate(&self) -> Result<(), Error> {
        Ok(())
    }

    fn stream_input_finish(&mut self, id: PortId) -> Result<(), Error> {
        self.stream_input(&id).map(BufferReader::finish)
    }

    async fn stream_ports_notify_finished(&mut self) {
        for (_, port) in &mut self.inputs {
            port.notify_finished().await;
        }
        for (_, port) in &mut self.outputs {
            port.notify_finished().await;
        }
    }

    fn stream_input(&mut self, id: &PortId) -> Result<&mut dyn BufferReader, Error> {
        find(&mut self.inputs, id).map(|port| port as _)
    }

    fn connect_stream_output(
        &mut self,
        id: &PortId,
        reader: &mut dyn BufferReader,
    ) -> Result<(), Error> {
        find(&mut self.outputs, id)?.connect_dyn(reader)
    }

    fn message_inputs() -> &'static [&'static str] {
        &[]
    }

    fn message_outputs() -> &'static [&'static str] {
        &[]
    }

    async fn call_handler(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
        id: PortId,
        _: Pmt,
    ) -> Result<Pmt, Error> {
        Err(Error::InvalidMessagePort(BlockPortCtx::None, id))
    }
}
