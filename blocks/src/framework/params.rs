//! A block's parameters, as read from its schema, and the checking of values against them.

use serde::Serialize;
use serde_json::{Map, Value};
use toneflow_modem::nearest_name;

use crate::BlockError;

/// Units by the end of a parameter's name, longest first.
const UNITS: [(&str, &str); 6] = [
    ("_hz_per_s", "Hz/s"),
    ("_symbols", "symbols"),
    ("_ppm", "ppm"),
    ("_hz", "Hz"),
    ("_db", "dB"),
    ("_s", "s"),
];

/// What kind of value a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ParamKind {
    /// True or false.
    Boolean,
    /// A whole number.
    Integer,
    /// Any number.
    Number,
    /// Text, or one of the choices.
    String,
    /// A list.
    Array,
    /// A table, or anything else.
    Object,
}

impl std::fmt::Display for ParamKind {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Boolean => "true or false",
            Self::Integer => "a whole number",
            Self::Number => "a number",
            Self::String => "text",
            Self::Array => "a list",
            Self::Object => "a table",
        })
    }
}

/// One parameter of a block.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Param {
    /// Its name in graph files.
    pub name: String,
    /// What it does.
    pub description: String,
    /// The kind of value.
    pub kind: ParamKind,
    /// The unit that its name ends in.
    pub unit: Option<&'static str>,
    /// Whether a graph must set it.
    pub is_required: bool,
    /// Its value when a graph does not set it, unless that means "none".
    pub default: Option<Value>,
    /// The least value allowed.
    pub minimum: Option<f64>,
    /// The greatest value allowed.
    pub maximum: Option<f64>,
    /// The only texts allowed, if it is a choice.
    pub choices: Vec<String>,
}

/// Every value under `key` in a schema and in its alternatives.
fn gather<'a>(schema: &'a Value, key: &str) -> Vec<&'a Value> {
    let own = match &schema[key] {
        Value::Array(values) => values.iter().collect(),
        Value::Null => Vec::new(),
        value => vec![value],
    };
    let alternatives = ["oneOf", "anyOf"].iter().filter_map(|of| schema[of].as_array()).flatten();
    own.into_iter().chain(alternatives.flat_map(|schema| gather(schema, key))).collect()
}

impl Param {
    pub(crate) fn all_in(schema: &Value) -> Vec<Self> {
        let required = gather(schema, "required");
        let properties = schema["properties"].as_object().into_iter().flatten();
        properties
            .map(|(name, it)| Self::new(name, it, required.iter().any(|r| *r == name)))
            .collect()
    }

    fn new(name: &str, schema: &Value, is_required: bool) -> Self {
        let kind = match gather(schema, "type").first().and_then(|kind| kind.as_str()) {
            Some("boolean") => ParamKind::Boolean,
            Some("integer") => ParamKind::Integer,
            Some("number") => ParamKind::Number,
            Some("string") => ParamKind::String,
            Some("array") => ParamKind::Array,
            _ => ParamKind::Object,
        };
        let choices = [gather(schema, "enum"), gather(schema, "const")].concat();
        Self {
            name: name.to_owned(),
            description: schema["description"].as_str().unwrap_or_default().replace('\n', " "),
            kind,
            unit: UNITS.iter().find(|(ending, _)| name.ends_with(ending)).map(|(_, unit)| *unit),
            is_required,
            default: Some(schema["default"].clone()).filter(|default| !default.is_null()),
            minimum: schema["minimum"].as_f64(),
            maximum: schema["maximum"].as_f64(),
            choices: choices
                .iter()
                .filter_map(|choice| Some(choice.as_str()?.to_owned()))
                .collect(),
        }
    }

    /// The allowed values in words, if not all of its kind are.
    pub fn range(&self) -> Option<String> {
        let unit = self.unit.map(|unit| format!(" {unit}")).unwrap_or_default();
        match (self.minimum, self.maximum) {
            _ if !self.choices.is_empty() => Some(format!("one of {}", self.choices.join(", "))),
            (Some(least), Some(most)) => Some(format!("{least} to {most}{unit}")),
            (Some(least), None) => Some(format!("at least {least}{unit}")),
            (None, Some(most)) => Some(format!("at most {most}{unit}")),
            (None, None) => None,
        }
    }

    /// The value in the form that the block reads.
    fn accept(&self, value: &Value) -> Result<Value, String> {
        let accepted = match (self.kind, value) {
            (ParamKind::Boolean, Value::Bool(_))
            | (ParamKind::Number, Value::Number(_))
            | (ParamKind::String, Value::String(_))
            | (ParamKind::Array, Value::Array(_))
            | (ParamKind::Object, _) => value.clone(),
            (ParamKind::Integer, Value::Number(number)) if !number.is_f64() => value.clone(),
            (ParamKind::Integer, _)
                if value.as_f64().is_some_and(|number| number.fract() == 0.0) =>
            {
                (value.as_f64().unwrap_or_default() as i64).into()
            }
            // A command line cannot tell the text 73 from the number.
            (ParamKind::String, Value::Number(_) | Value::Bool(_)) => value.to_string().into(),
            _ => return Err(format!("{value} is not {}", self.kind)),
        };
        let is_beyond = accepted.as_f64().is_some_and(|number| {
            self.minimum.is_some_and(|least| number < least)
                || self.maximum.is_some_and(|most| number > most)
        });
        let is_unknown = !self.choices.is_empty() && !self.choices.iter().any(|c| accepted == **c);
        if is_beyond || is_unknown {
            return Err(format!(
                "{value} is out of range: it must be {}",
                self.range().unwrap_or_default()
            ));
        }
        Ok(accepted)
    }
}

/// `; did you mean "x"?`, or else the whole list.
pub fn suggestion<'a>(typed: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    match nearest_name(typed, known.clone()) {
        Some(name) => format!("; did you mean {name:?}?"),
        None if known.clone().next().is_none() => "; there are none".to_owned(),
        None if known.clone().count() > 12 => String::new(),
        None => format!("; there are: {}", known.collect::<Vec<_>>().join(", ")),
    }
}

/// The values in the form that the block reads, or every fault among them. Null leaves one unset.
pub(crate) fn check(
    params: &[Param],
    values: &Map<String, Value>,
) -> Result<Value, Vec<BlockError>> {
    let (mut accepted, mut faults) = (Map::new(), Vec::new());
    let names = params.iter().map(|param| param.name.as_str());
    for (name, value) in values {
        match params.iter().find(|param| param.name == *name).map(|param| param.accept(value)) {
            None => {
                let problem = format!("no such parameter{}", suggestion(name, names.clone()));
                faults.push(BlockError::parameter(name, problem));
            }
            Some(_) if value.is_null() => {}
            Some(Ok(value)) => drop(accepted.insert(name.clone(), value)),
            Some(Err(problem)) => faults.push(BlockError::parameter(name, problem)),
        }
    }
    for param in params.iter().filter(|param| param.is_required) {
        if values.get(&param.name).is_none_or(Value::is_null) {
            faults.push(BlockError::parameter(&param.name, "it must be set"));
        }
    }
    if faults.is_empty() { Ok(accepted.into()) } else { Err(faults) }
}
