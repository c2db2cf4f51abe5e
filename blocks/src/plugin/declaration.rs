//! Checks a plugin's description, and copies it into declarations like any other block's.

use super::block::PluginBlock;
use super::memory::{LONGEST_LIST, array, line, name};
use super::{abi, schema};
use crate::framework::instance::AnyBlock;
use crate::{Declaration, Param, Port};

/// # Safety
/// The description, and the functions in it, must keep to the header.
pub(super) unsafe fn read_all(plugin: &abi::Plugin) -> Result<Vec<Declaration>, String> {
    let (first, count) = (plugin.blocks, plugin.block_count);
    // SAFETY: the header pairs this array with this count, and the version gives its type.
    let blocks: Vec<_> = unsafe {
        if plugin.abi_version == 1 {
            let blocks = array::<abi::Block>("blocks", first.cast(), count, LONGEST_LIST)?;
            blocks.iter().map(|block| (block, None)).collect()
        } else {
            let blocks = array::<abi::BlockV2>("blocks", first.cast(), count, LONGEST_LIST)?;
            blocks.iter().map(|block| (&block.v1, block.tag)).collect()
        }
    };
    if blocks.is_empty() {
        return Err("it declares no blocks".into());
    }
    let read_named = |(block, take_tag): (&abi::Block, _)| {
        // SAFETY: the name is text, and the block is part of the description.
        unsafe {
            let name = name("block", block.name, "-")?.leak();
            read(name, block, take_tag).map_err(|problem| format!("block {name:?}: {problem}"))
        }
    };
    blocks.into_iter().map(read_named).collect()
}

/// What is read lasts as long as the library: until the process ends.
unsafe fn read(
    name: &'static str,
    block: &abi::Block,
    take_tag: Option<abi::TakeTag>,
) -> Result<Declaration, String> {
    // SAFETY: the header makes the summary text, and pairs each array with its count.
    let (summary, inputs, outputs, schema) = unsafe {
        (
            line("summary", block.summary)?.leak(),
            ports(array("inputs", block.inputs, block.input_count, LONGEST_LIST)?)?,
            ports(array("outputs", block.outputs, block.output_count, LONGEST_LIST)?)?,
            schema::of(array("parameters", block.params, block.param_count, LONGEST_LIST)?)?,
        )
    };
    let functions = block.functions;
    match (inputs, outputs) {
        ([], []) => return Err("it has no ports".into()),
        ([], _) if functions.generate.is_none() || functions.create.is_none() => {
            return Err("it has no inputs, so it needs create and generate functions".into());
        }
        ([_, ..], _) if functions.process.is_none() => {
            return Err("it has inputs, so it needs a process function".into());
        }
        _ => {}
    }
    let params = Param::all_in(&schema);
    let build = move |values, setup: &mut crate::Setup| {
        // SAFETY: these are the functions, parameters and outputs of one block of the description.
        let block =
            unsafe { PluginBlock::new((functions, take_tag), &params, &values, outputs, setup) }?;
        Ok(Box::new(block) as Box<dyn AnyBlock>)
    };
    Ok(Declaration::from_parts(name, summary, (inputs, outputs), schema, Box::new(build)))
}

unsafe fn ports(declared: &[abi::Port]) -> Result<&'static [Port], String> {
    let mut ports = Vec::<Port>::new();
    for port in declared {
        // SAFETY: the header makes the name text.
        let name = unsafe { name("port", port.name, "-_") }?;
        let known = abi::TYPES.iter().filter(|(_, bit)| port.types & bit != 0);
        let types: Vec<_> = known.map(|(item, _)| *item).collect();
        if types.is_empty() || types.len() != port.types.count_ones() as usize {
            return Err(format!("port {name:?}: {} is not a set of known types", port.types));
        }
        if ports.iter().any(|other| other.name == name) {
            return Err(format!("port {name:?} is declared twice"));
        }
        ports.push(Port::named(name.leak(), types.leak()));
    }
    Ok(ports.leak())
}
