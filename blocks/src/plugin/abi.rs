//! `include/toneflow_plugin.h` in Rust, which documents it.
//!
//! These layouts are version 1 for good. A later version gets structs of its own beside them.

use std::ffi::{c_char, c_void};

use crate::ItemType;

pub(super) const VERSION: u32 = 1;
pub(super) const ENTRY: &str = "toneflow_describe_plugin";
pub(super) type Entry = unsafe extern "C" fn() -> *const Plugin;

/// Each type that can cross, and its bit.
pub(super) const TYPES: [(ItemType, u32); 5] = [
    (ItemType::Real, 1),
    (ItemType::Complex, 2),
    (ItemType::Soft, 4),
    (ItemType::Bits, 8),
    (ItemType::Text, 16),
];

pub(super) const NUMBER: u32 = 1;
pub(super) const INTEGER: u32 = 2;
pub(super) const BOOLEAN: u32 = 3;
pub(super) const STRING: u32 = 4;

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
}

pub(super) type State = *mut c_void;
pub(super) type Step = unsafe extern "C" fn(State, *mut Host);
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
pub(super) struct Plugin {
    pub(super) abi_version: u32,
    pub(super) blocks: *const Block,
    pub(super) block_count: usize,
}
