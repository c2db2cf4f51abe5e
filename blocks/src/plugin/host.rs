//! What a plugin can ask of toneflow during one call.

use std::ffi::{c_char, c_void};
use std::ptr::NonNull;

use super::abi;
use super::convert::{event_from_abi, tag_from_abi, tones_from_abi};
use super::memory::{array, line, one, text};
use crate::framework::error::catch_panic;
use crate::{Bit, BlockError, Character, Complex32, Items, Outputs, Subject};

/// Bounds what waits for room downstream.
const MOST_ITEMS_PER_CALL: usize = 1 << 24;
/// The same for tags and events.
const MOST_NOTES_PER_CALL: usize = 1 << 16;

/// The plugin is given a pointer to the whole, and knows of the first field alone.
#[repr(C)]
struct Host<'a> {
    functions: abi::Host,
    outputs: Option<&'a mut Outputs>,
    emitted: usize,
    notes: usize,
    failure: Option<BlockError>,
}

/// Runs `call` with a host that lasts until it returns, and gives the first failure told to that.
pub(super) fn with_host<T>(
    outputs: Option<&mut Outputs>,
    call: impl FnOnce(*mut abi::Host) -> T,
) -> Result<T, BlockError> {
    let functions = abi::Host { emit, fail, emit_tag, report, likelihoods };
    let mut host = Host { functions, outputs, emitted: 0, notes: 0, failure: None };
    let result = call((&raw mut host).cast());
    host.failure.map_or(Ok(result), Err)
}

/// Does what the plugin asks, unless it has failed already.
///
/// # Safety
/// `host` must be null or that of the call which is under way.
unsafe fn serve(host: *mut abi::Host, work: impl FnOnce(&mut Host) -> Result<(), String>) {
    // SAFETY: the caller's promise.
    let Some(host) = (unsafe { host.cast::<Host>().as_mut() }) else { return };
    if host.failure.is_none() {
        // A panic must not unwind into the plugin.
        host.failure = catch_panic(|| work(host).map_err(BlockError::new)).err();
    }
}

unsafe extern "C" fn emit(host: *mut abi::Host, port: u32, items: *const c_void, count: usize) {
    // SAFETY: the header lets a plugin use only the host of the call that is under way, and says
    // what the items of each port are.
    unsafe { serve(host, |host| host.append(port, items, count)) }
}

unsafe extern "C" fn emit_tag(host: *mut abi::Host, tag: *const abi::Tag) {
    // SAFETY: as in `emit`; and the header makes the other one tag.
    unsafe {
        serve(host, |host| {
            let tag = tag_from_abi(one("tag", tag)?)?;
            host.count_note().map(|outputs| outputs.tag(tag))
        })
    }
}

unsafe extern "C" fn report(host: *mut abi::Host, event: *const abi::Event) {
    // SAFETY: as in `emit`; and the header makes the other one event, whose texts end.
    unsafe {
        serve(host, |host| {
            let event = event_from_abi(one("event", event)?)?;
            host.count_note().map(|outputs| outputs.event(event))
        })
    }
}

unsafe extern "C" fn likelihoods(host: *mut abi::Host, symbol: *const abi::Tones, out: *mut f32) {
    // SAFETY: as in `emit`; and the header makes the others one symbol, and room for a float for
    // each tone. The symbol has been copied before that is written.
    unsafe {
        serve(host, |_| {
            let likelihoods = tones_from_abi(one("symbol", symbol)?).likelihoods();
            let out = NonNull::new(out).ok_or("its likelihoods are NULL")?;
            out.cast::<[f32; abi::TONE_COUNT]>().write_unaligned(likelihoods);
            Ok(())
        })
    }
}

unsafe extern "C" fn fail(host: *mut abi::Host, parameter: *const c_char, message: *const c_char) {
    // SAFETY: as in `emit`; and the header makes the other two text.
    let (host, parameter, message) =
        unsafe { (host.cast::<Host>().as_mut(), text(parameter), line("message", message)) };
    if let Some(host) = host {
        let message = message.unwrap_or_else(|_| "it failed, and gave no reason".into());
        host.failure.get_or_insert(BlockError {
            subject: parameter.map(Subject::Parameter),
            ..BlockError::new(message)
        });
    }
}

impl Host<'_> {
    /// Counts a tag or an event, and gives where it goes.
    fn count_note(&mut self) -> Result<&mut Outputs, String> {
        self.notes += 1;
        if self.notes > MOST_NOTES_PER_CALL {
            return Err(format!(
                "it gave more than {MOST_NOTES_PER_CALL} tags and events in one call"
            ));
        }
        Ok(self.outputs.as_mut().ok_or("it gave a tag or an event before its graph ran")?)
    }

    /// # Safety
    /// `first` must be null or point to `count` items of the port's type.
    unsafe fn append(
        &mut self,
        port: u32,
        first: *const c_void,
        count: usize,
    ) -> Result<(), String> {
        let outputs = self.outputs.as_mut().ok_or("it emitted items before its graph ran")?;
        let pending = outputs.ports.get_mut(port as usize);
        let pending =
            pending.ok_or_else(|| format!("it emitted to output {port}, which it lacks"))?;
        self.emitted = self.emitted.saturating_add(count);
        if self.emitted > MOST_ITEMS_PER_CALL {
            return Err(format!("it emitted more than {MOST_ITEMS_PER_CALL} items in one call"));
        }
        // SAFETY: the caller's promise. Any bits are valid in each of the types read.
        unsafe {
            match &mut pending.items {
                Items::Floats(items) => append(items, first, count, |value: &f32| *value),
                Items::Complex(items) => {
                    append(items, first, count, |&[i, q]: &[f32; 2]| Complex32::new(i, q))
                }
                Items::Bits(items) => append(items, first, count, |bit: &abi::Bit| Bit {
                    value: bit.value != 0,
                    evidence: bit.evidence,
                }),
                Items::Text(items) => append(items, first, count, |it: &abi::Character| {
                    Character { byte: it.byte, is_secondary: it.is_secondary != 0 }
                }),
                Items::Tones(items) => append(items, first, count, tones_from_abi),
            }
        }
    }
}

/// # Safety
/// `first` must be null or point to `count` values of `C`.
unsafe fn append<C, T>(
    items: &mut Vec<T>,
    first: *const c_void,
    count: usize,
    convert: impl Fn(&C) -> T,
) -> Result<(), String> {
    // SAFETY: the caller's promise.
    let emitted = unsafe { array("items", first.cast(), count, MOST_ITEMS_PER_CALL) }?;
    items.extend(emitted.iter().map(convert));
    Ok(())
}
