//! `include/toneflow_plugin.h` in Rust, which documents it.
//!
//! No layout ever changes, except that [`Host`] may grow at its end. A struct that a plugin fills in
//! gets a successor beside it, which begins with the old one.

use std::ffi::{c_char, c_void};

use crate::{EventKind, ItemType};

pub(super) const VERSION: u32 = 2;
pub(super) const ENTRY: &str = "toneflow_describe_plugin";
pub(super) type Entry = unsafe extern "C" fn() -> *const Plugin;

/// Each type that can cross, and its bit.
pub(super) const TYPES: [(ItemType, u32); 6] = [
    (ItemType::Real, 1),
    (ItemType::Complex, 2),
    (ItemType::Soft, 4),
    (ItemType::Bits, 8),
    (ItemType::Text, 16),
    (ItemType::Tones, 32),
];

pub(super) const NUMBER: u32 = 1;
pub(super) const INTEGER: u32 = 2;
pub(super) const BOOLEAN: u32 = 3;
pub(super) const STRING: u32 = 4;

pub(super) const TAG_TIME: u32 = 1;
pub(super) const TAG_CENTER: u32 = 2;
pub(super) const TAG_START: u32 = 3;
pub(super) const TAG_STATUS: u32 = 4;
pub(super) const TAG_END: u32 = 5;
pub(super) const TAG_PICTURE: u32 = 6;
pub(super) const TAG_PAUSE: u32 = 7;
pub(super) const TAG_RESUME: u32 = 8;

pub(super) const EVENTS: [(EventKind, u32); 6] = [
    (EventKind::Start, 1),
    (EventKind::Text, 2),
    (EventKind::Secondary, 3),
    (EventKind::End, 4),
    (EventKind::Level, 5),
    (EventKind::Gap, 6),
];

pub(super) const HAS_FREQ: u32 = 1;
pub(super) const HAS_SNR: u32 = 2;
pub(super) const HAS_LEVEL: u32 = 4;
pub(super) const HAS_DURATION: u32 = 8;

pub(super) const TONE_COUNT: usize = 18;

#[repr(C)]
pub(super) struct Bit {
    pub(super) value: u32,
    pub(super) evidence: f32,
}

#[repr(C)]
pub(super) struct Character {
    pub(super) byte: u8,
    pub(super) is_secondary: u8,
}

#[repr(C)]
pub(super) struct Tones {
    pub(super) correlations: [[f32; 2]; TONE_COUNT],
    pub(super) amplitude: f32,
    pub(super) reference: [f32; 2],
    pub(super) bins: [i8; TONE_COUNT],
    pub(super) losses: [u8; TONE_COUNT],
}

#[repr(C)]
pub(super) struct Tag {
    pub(super) kind: u32,
    pub(super) time_s: f64,
    pub(super) freq_hz: f64,
    pub(super) snr_db: f64,
}

#[repr(C)]
pub(super) struct Event {
    pub(super) kind: u32,
    pub(super) has: u32,
    pub(super) channel: u32,
    pub(super) time_s: f64,
    pub(super) freq_hz: f64,
    pub(super) snr_db: f64,
    pub(super) level_db: f64,
    pub(super) duration_s: f64,
    pub(super) text: *const c_char,
    pub(super) mode: *const c_char,
}

#[repr(C)]
pub(super) struct Port {
    pub(super) name: *const c_char,
    pub(super) types: u32,
}

#[repr(C)]
pub(super) struct Param {
    pub(super) name: *const c_char,
    pub(super) description: *const c_char,
    pub(super) kind: u32,
    pub(super) is_required: u32,
    pub(super) minimum: f64,
    pub(super) maximum: f64,
    pub(super) default_number: f64,
    pub(super) default_text: *const c_char,
    pub(super) choices: *const *const c_char,
}

#[repr(C)]
pub(super) struct Value {
    pub(super) number: f64,
    pub(super) text: *const c_char,
}

#[repr(C)]
pub(super) struct Stream {
    pub(super) item: u32,
    pub(super) rate_hz: f64,
    pub(super) center_hz: f64,
}

#[repr(C)]
pub(super) struct Host {
    pub(super) emit: unsafe extern "C" fn(*mut Host, u32, *const c_void, usize),
    pub(super) fail: unsafe extern "C" fn(*mut Host, *const c_char, *const c_char),
    pub(super) emit_tag: unsafe extern "C" fn(*mut Host, *const Tag),
    pub(super) report: unsafe extern "C" fn(*mut Host, *const Event),
    pub(super) likelihoods: unsafe extern "C" fn(*mut Host, *const Tones, *mut f32),
}

pub(super) type State = *mut c_void;
pub(super) type Step = unsafe extern "C" fn(State, *mut Host);
pub(super) type TakeTag = unsafe extern "C" fn(State, *mut Host, u32, *const Tag) -> u32;
type Create = unsafe extern "C" fn(*mut Host, *const Value, *const Stream, *mut Stream) -> State;

/// The end of [`Block`].
#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct Functions {
    pub(super) create: Option<Create>,
    pub(super) start: Option<Step>,
    pub(super) process: Option<unsafe extern "C" fn(State, *mut Host, u32, *const c_void, usize)>,
    pub(super) generate: Option<unsafe extern "C" fn(State, *mut Host) -> u32>,
    pub(super) end_transmission: Option<Step>,
    pub(super) finish: Option<Step>,
    pub(super) destroy: Option<unsafe extern "C" fn(State)>,
}

/// A block of version 1.
#[repr(C)]
pub(super) struct Block {
    pub(super) name: *const c_char,
    pub(super) summary: *const c_char,
    pub(super) inputs: *const Port,
    pub(super) input_count: usize,
    pub(super) outputs: *const Port,
    pub(super) output_count: usize,
    pub(super) params: *const Param,
    pub(super) param_count: usize,
    pub(super) functions: Functions,
}

#[repr(C)]
pub(super) struct BlockV2 {
    pub(super) v1: Block,
    pub(super) tag: Option<TakeTag>,
}

#[repr(C)]
pub(super) struct Plugin {
    pub(super) abi_version: u32,
    /// Of that version.
    pub(super) blocks: *const c_void,
    pub(super) block_count: usize,
}
