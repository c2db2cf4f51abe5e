//! A plugin block's parameters, as the JSON schema that a Rust block would have.

use std::ffi::c_char;

use serde_json::{Map, Value, json};

use super::abi;
use super::memory::{LONGEST_LIST, line, name, text};
use crate::Param;
use crate::framework::params::check;

/// # Safety
/// The parameters must keep to the header.
pub(super) unsafe fn of(params: &[abi::Param]) -> Result<Value, String> {
    let (mut properties, mut required) = (Map::new(), Vec::new());
    for param in params {
        // SAFETY: the header makes the name text.
        let name = unsafe { name("parameter", param.name, "_") }?;
        let at_fault = |problem: &str| format!("parameter {name:?}: {problem}");
        if name == "type" {
            return Err(at_fault("graph files use this name for the block's own type"));
        }
        // SAFETY: the caller's promise.
        let property = unsafe { property(param) }.map_err(|problem| at_fault(&problem))?;
        if properties.insert(name.clone(), property).is_some() {
            return Err(at_fault("it is declared twice"));
        }
        required.extend((param.is_required != 0).then_some(name));
    }
    let schema = json!({"type": "object", "properties": properties, "required": required});
    for param in Param::all_in(&schema) {
        let Some(default) = param.default.clone() else { continue };
        let values = Map::from_iter([(param.name.clone(), default)]);
        check(std::slice::from_ref(&param), &values).map_err(|faults| {
            format!("parameter {:?}: the default {}", param.name, faults[0].message)
        })?;
    }
    Ok(schema)
}

unsafe fn property(param: &abi::Param) -> Result<Value, String> {
    // SAFETY: the header makes these text, and a list of text that ends in null.
    let (description, default_text, choices) = unsafe {
        (line("description", param.description)?, text(param.default_text), choices(param.choices)?)
    };
    let number = param.default_number;
    let (kind, default) = match param.kind {
        abi::NUMBER | abi::INTEGER if !number.is_finite() => {
            return Err(format!("the default {number} is not a finite number"));
        }
        abi::NUMBER => ("number", json!(number)),
        abi::INTEGER if number.fract() == 0.0 => ("integer", json!(number as i64)),
        abi::INTEGER => return Err(format!("the default {number} is not a whole number")),
        abi::BOOLEAN => ("boolean", json!(number != 0.0)),
        abi::STRING => ("string", json!(default_text)),
        other => return Err(format!("{other} is not a kind of parameter")),
    };
    let mut property = json!({"description": description, "type": kind});
    if param.is_required == 0 && !default.is_null() {
        property["default"] = default;
    }
    let (least, most) = (param.minimum, param.maximum);
    if (least, most) != (0.0, 0.0) {
        let is_range = least <= most && least < f64::INFINITY && most > f64::NEG_INFINITY;
        if !is_range || !matches!(param.kind, abi::NUMBER | abi::INTEGER) {
            return Err(format!("it cannot have the range {least} to {most}"));
        }
        let ends = [("minimum", least), ("maximum", most)];
        ends.iter().filter(|end| end.1.is_finite()).for_each(|end| property[end.0] = end.1.into());
    }
    if !choices.is_empty() {
        if param.kind != abi::STRING {
            return Err("only a string can have choices".into());
        }
        property["enum"] = choices.into();
    }
    Ok(property)
}

unsafe fn choices(list: *const *const c_char) -> Result<Vec<String>, String> {
    if list.is_null() {
        return Ok(Vec::new());
    }
    // SAFETY: the list is read only as far as the null that ends it.
    let choices: Vec<_> = (0..=LONGEST_LIST).map_while(|n| unsafe { text(*list.add(n)) }).collect();
    if choices.len() > LONGEST_LIST {
        return Err(format!("it has more than {LONGEST_LIST} choices"));
    }
    Ok(choices)
}
