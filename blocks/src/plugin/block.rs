//! One block of a plugin, in one graph.

use std::ffi::CString;
use std::ptr;

use serde_json::Value;

use super::abi;
use super::convert::{tag_to_abi, tones_to_abi};
use super::host::with_host;
use crate::framework::instance::{AnyBlock, Call};
use crate::framework::item::Slice;
use crate::{BlockError, Flow, ItemType, Outputs, Param, Port, Setup, Stream, Tag};

pub(super) struct PluginBlock {
    functions: abi::Functions,
    take_tag: Option<abi::TakeTag>,
    state: abi::State,
    /// How far each output's centre is from the first input's, if it has one to follow.
    center_shifts_hz: Vec<Option<f64>>,
}

// SAFETY: the header lets calls for one state come from any thread, one at a time.
unsafe impl Send for PluginBlock {}

impl PluginBlock {
    /// # Safety
    /// The functions must keep to the header, for these parameters and ports.
    pub(super) unsafe fn new(
        (functions, take_tag): (abi::Functions, Option<abi::TakeTag>),
        params: &[Param],
        values: &Value,
        output_ports: &[Port],
        setup: &mut Setup,
    ) -> Result<Self, BlockError> {
        let owned: Vec<_> =
            params.iter().map(|it| value_of(it, values)).collect::<Result<_, _>>()?;
        let lent = |(number, text): &(f64, Option<CString>)| abi::Value {
            number: *number,
            text: text.as_ref().map_or(ptr::null(), |text| text.as_ptr()),
        };
        let values: Vec<_> = owned.iter().map(lent).collect();
        let first = setup.inputs().first().copied().unwrap_or(Stream::new(ItemType::Real, 0.0));
        let like_first = |port: &Port| {
            let item = if port.types.contains(&first.item) { first.item } else { port.types[0] };
            to_abi(&Stream { item, ..first })
        };
        let inputs: Vec<_> = setup.inputs().iter().map(to_abi).collect();
        let mut outputs: Vec<_> = output_ports.iter().map(like_first).collect();
        // It exists from here on, so that a state is destroyed whatever goes wrong.
        let mut block =
            Self { functions, take_tag, state: ptr::null_mut(), center_shifts_hz: Vec::new() };
        if let Some(create) = functions.create {
            with_host(None, |host| {
                // SAFETY: each array has one entry for each that was declared, and outlasts the call.
                block.state =
                    unsafe { create(host, values.as_ptr(), inputs.as_ptr(), outputs.as_mut_ptr()) };
            })?;
        }
        for (port, output) in output_ports.iter().zip(&outputs) {
            let stream = from_abi(output, first).map_err(|it| BlockError::port(port.name, it))?;
            let follows = stream.item == ItemType::Complex;
            block.center_shifts_hz.push(follows.then_some(stream.center_hz - first.center_hz));
            setup.output(stream);
        }
        Ok(block)
    }

    fn step(
        &mut self,
        step: Option<abi::Step>,
        outputs: Option<&mut Outputs>,
    ) -> Result<(), BlockError> {
        // SAFETY: it is one of this block's functions, and the state is its own.
        step.map_or(Ok(()), |step| with_host(outputs, |host| unsafe { step(self.state, host) }))
    }

    /// `T` is the header's type for the items of `port`.
    fn process<T>(
        &mut self,
        port: usize,
        items: &[T],
        outputs: &mut Outputs,
    ) -> Result<(), BlockError> {
        let Some(process) = self.functions.process else { return Ok(()) };
        // SAFETY: as in `step`; and the items outlast the call.
        with_host(Some(outputs), |host| unsafe {
            process(self.state, host, port as u32, items.as_ptr().cast(), items.len());
        })
    }

    fn take(&mut self, port: usize, slice: Slice, outputs: &mut Outputs) -> Result<(), BlockError> {
        match slice {
            Slice::Floats(values) => self.process(port, values, outputs),
            Slice::Complex(samples) => {
                self.process::<[f32; 2]>(port, bytemuck::cast_slice(samples), outputs)
            }
            Slice::Bits(bits) => {
                let bits = bits
                    .iter()
                    .map(|it| abi::Bit { value: it.value.into(), evidence: it.evidence });
                self.process(port, &bits.collect::<Vec<_>>(), outputs)
            }
            Slice::Text(text) => {
                let text = text.iter().map(|it| abi::Character {
                    byte: it.byte,
                    is_secondary: it.is_secondary.into(),
                });
                self.process(port, &text.collect::<Vec<_>>(), outputs)
            }
            Slice::Tones(symbols) => {
                self.process(port, &symbols.iter().map(tones_to_abi).collect::<Vec<_>>(), outputs)
            }
        }
    }

    /// Shows the plugin a tag, and tells whether it lets that pass.
    fn show(&mut self, port: usize, tag: Tag, outputs: &mut Outputs) -> Result<bool, BlockError> {
        let Some((take_tag, tag)) = self.take_tag.zip(tag_to_abi(tag)) else { return Ok(true) };
        // SAFETY: as in `step`; and the tag outlasts the call.
        with_host(Some(outputs), |host| unsafe {
            take_tag(self.state, host, port as u32, &tag) != 0
        })
    }

    /// Passes on a tag of the first input. A new centre is for the complex outputs alone.
    fn forward(&self, tag: Tag, outputs: &mut Outputs) {
        let Tag::Center(center_hz) = tag else { return outputs.forward(tag) };
        // `forward` tags every output, so it is shown one at a time.
        let mut tagged = Vec::new();
        for (port, shift_hz) in
            std::mem::take(&mut outputs.ports).into_iter().zip(&self.center_shifts_hz)
        {
            outputs.ports.push(port);
            shift_hz.iter().for_each(|shift_hz| outputs.forward(Tag::Center(center_hz + shift_hz)));
            tagged.append(&mut outputs.ports);
        }
        outputs.ports = tagged;
    }
}

impl AnyBlock for PluginBlock {
    fn call(&mut self, call: Call, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        let abi::Functions { start, generate, end_transmission, finish, .. } = self.functions;
        match call {
            Call::Start => self.step(start, None)?,
            Call::Generate => {
                let Some(generate) = generate else { return Ok(Flow::Done) };
                // SAFETY: as in `step`.
                let more = with_host(Some(outputs), |host| unsafe { generate(self.state, host) })?;
                return Ok(if more == 0 { Flow::Done } else { Flow::More });
            }
            Call::Items(port, slice) => self.take(port, slice, outputs)?,
            Call::Tag(0, Tag::Lull) => outputs.tag(Tag::Lull),
            Call::Tag(port, tag) => {
                self.step(
                    end_transmission.filter(|_| (port, tag) == (0, Tag::End)),
                    Some(outputs),
                )?;
                if self.show(port, tag, outputs)? && port == 0 {
                    self.forward(tag, outputs);
                }
            }
            Call::Finish => self.step(finish.or(end_transmission), Some(outputs))?,
        }
        Ok(Flow::More)
    }

    fn wants(&self, _: usize) -> bool {
        true
    }

    fn has_backlog(&self) -> bool {
        false
    }
}

impl Drop for PluginBlock {
    fn drop(&mut self) {
        if let Some(destroy) = self.functions.destroy.filter(|_| !self.state.is_null()) {
            // SAFETY: the state came from this block's `create`, and is not used again.
            unsafe { destroy(self.state) };
        }
    }
}

/// A parameter's number and text, from the graph or else by default.
fn value_of(param: &Param, values: &Value) -> Result<(f64, Option<CString>), BlockError> {
    let value = values.get(&param.name).or(param.default.as_ref()).unwrap_or(&Value::Null);
    let number = value.as_f64().or(value.as_bool().map(f64::from)).unwrap_or_default();
    let text = value.as_str().map(CString::new).transpose();
    Ok((number, text.map_err(|_| BlockError::parameter(&param.name, "it holds a zero byte"))?))
}

fn to_abi(stream: &Stream) -> abi::Stream {
    let item = abi::TYPES.iter().find(|(item, _)| *item == stream.item).map_or(0, |(_, bit)| *bit);
    abi::Stream { item, rate_hz: stream.rate_hz, center_hz: stream.center_hz }
}

/// An output as the plugin describes it, from the same source as `first`.
fn from_abi(output: &abi::Stream, first: Stream) -> Result<Stream, String> {
    let known = abi::TYPES.iter().find(|(_, bit)| *bit == output.item);
    let (item, _) = *known.ok_or_else(|| format!("{} is not one known type", output.item))?;
    let center_hz = if item == ItemType::Real { 0.0 } else { output.center_hz };
    if !center_hz.is_finite() {
        return Err(format!("it would give a centre of {center_hz} Hz"));
    }
    Ok(Stream { center_hz, ..first.converted(item, output.rate_hz) })
}
