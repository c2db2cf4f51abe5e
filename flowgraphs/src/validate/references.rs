//! Fills in `"$name"` and `"$mode.figure"`.

use serde_json::{Map, Value};
use toneflow_blocks::BlockError;
use toneflow_blocks::runtime::suggestion;
use toneflow_modem::Mode;

use crate::{Fault, mode_properties};

/// References may lead through this many graph parameters; more must be a loop.
const LONGEST_CHAIN: usize = 16;

/// A block's parameters with their references filled in.
pub(crate) fn resolve_all(
    block: &str,
    params: &Map<String, Value>,
    parameters: &Map<String, Value>,
) -> Result<Map<String, Value>, Fault> {
    let resolve_one = |(name, value): (&String, &Value)| {
        let here = |problem| Fault::in_block(block, BlockError::parameter(name, problem));
        Ok((name.clone(), resolve(value, parameters, 0, &here)?))
    };
    params.iter().map(resolve_one).collect()
}

fn resolve(
    value: &Value,
    parameters: &Map<String, Value>,
    depth: usize,
    here: &dyn Fn(String) -> Fault,
) -> Result<Value, Fault> {
    let Some(reference) = value.as_str().and_then(|text| text.strip_prefix('$')) else {
        return Ok(value.clone());
    };
    if reference.starts_with('$') {
        return Ok(reference.into());
    }
    let (name, figure) = reference.split_once('.').map_or((reference, None), |(n, f)| (n, Some(f)));
    let Some(target) = parameters.get(name) else {
        let hint = suggestion(name, parameters.keys().map(String::as_str));
        return Err(here(format!("the graph has no parameter {name:?} (write $$ for a $){hint}")));
    };
    let there = |problem| Fault::in_parameter(name, problem);
    if depth == LONGEST_CHAIN {
        return Err(there("it refers to itself".into()));
    }
    let target = resolve(target, parameters, depth + 1, &there)?;
    let Some(figure) = figure else {
        return Ok(target);
    };
    let mode_name = target.as_str().map_or_else(|| target.to_string(), str::to_owned);
    let mode = Mode::named(&mode_name).map_err(|error| there(error.to_string()))?;
    let figures = mode_properties(mode);
    figures.get(figure).cloned().ok_or_else(|| {
        let hint = suggestion(figure, figures.keys().map(String::as_str));
        here(format!("{} has no figure {figure:?}{hint}", mode.name()))
    })
}
