//! XML-RPC's values, calls and answers.
//!
//! Strings are bytes. flmsg and flamp put controls and any encoding into theirs, and expect the
//! same back, so nothing is decoded but the entities and no line end is changed.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::Event;

const DEEPEST_ELEMENTS: usize = 32;
const MOST_ELEMENTS: usize = 4096;
/// Takes base64 with its padding or without.
const LENIENT: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    /// Written as an empty string, as fldigi does.
    Nil,
    Bool(bool),
    Int(i32),
    Double(f64),
    Text(Vec<u8>),
    Bytes(Vec<u8>),
    Array(Vec<Value>),
    Struct(Vec<(String, Value)>),
}

/// Why a call failed.
#[derive(Debug, PartialEq)]
pub(super) struct Fault(pub(super) String);

impl<E: std::error::Error> From<E> for Fault {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

impl Fault {
    pub(super) fn new(problem: impl Into<String>) -> Self {
        Self(problem.into())
    }

    /// Every fault has fldigi's code, −1.
    pub(super) fn value(&self) -> Value {
        // It may quote a name that XML cannot hold.
        let problem = self.0.chars().take(300).filter(|it| !it.is_control()).collect::<String>();
        Value::record([("faultCode", Value::Int(-1)), ("faultString", Value::text(problem))])
    }
}

impl Value {
    pub(super) fn text(text: impl Into<Vec<u8>>) -> Self {
        Self::Text(text.into())
    }

    pub(super) fn record<const N: usize>(members: [(&str, Self); N]) -> Self {
        Self::Struct(members.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
    }

    pub(super) fn member(&self, name: &str) -> Option<&Self> {
        let Self::Struct(members) = self else { return None };
        members.iter().find(|(other, _)| other == name).map(|(_, value)| value)
    }

    fn write(&self, xml: &mut Vec<u8>) {
        let mut plain = |tag: &str, content: &dyn std::fmt::Display| {
            xml.extend(format!("<value><{tag}>{content}</{tag}></value>").bytes());
        };
        match self {
            Self::Nil => xml.extend(b"<value></value>"),
            Self::Bool(flag) => plain("boolean", &u8::from(*flag)),
            Self::Int(number) => plain("i4", number),
            Self::Double(number) => plain("double", number),
            Self::Bytes(bytes) => plain("base64", &STANDARD.encode(bytes)),
            Self::Text(text) => {
                xml.extend(b"<value>");
                write_text(text, xml);
                xml.extend(b"</value>");
            }
            Self::Array(values) => {
                xml.extend(b"<value><array><data>");
                values.iter().for_each(|value| value.write(xml));
                xml.extend(b"</data></array></value>");
            }
            Self::Struct(members) => {
                xml.extend(b"<value><struct>");
                for (name, value) in members {
                    xml.extend(format!("<member><name>{name}</name>").bytes());
                    value.write(xml);
                    xml.extend(b"</member>");
                }
                xml.extend(b"</struct></value>");
            }
        }
    }

    fn read(value: &Element) -> Result<Self, Fault> {
        let Some(typed) = value.children.first() else {
            return Ok(Self::Text(value.text.clone()));
        };
        let word = String::from_utf8_lossy(typed.text.trim_ascii());
        let read = match typed.name.as_str() {
            "nil" => Some(Self::Nil),
            "boolean" => ["0", "1"].contains(&&*word).then(|| Self::Bool(word == "1")),
            "i4" | "i8" | "int" => word.parse().ok().map(Self::Int),
            "double" => word.parse().ok().filter(|it: &f64| it.is_finite()).map(Self::Double),
            "string" => Some(Self::Text(typed.text.clone())),
            "base64" => {
                LENIENT.decode(word.split_whitespace().collect::<String>()).ok().map(Self::Bytes)
            }
            "array" => {
                let values = typed.all("data").flat_map(|data| data.all("value"));
                Some(Self::Array(values.map(Self::read).collect::<Result<_, _>>()?))
            }
            "struct" => {
                let member = |member: &Element| {
                    Ok((member.child("name")?.word(), Self::read(member.child("value")?)?))
                };
                Some(Self::Struct(typed.all("member").map(member).collect::<Result<_, Fault>>()?))
            }
            _ => None,
        };
        read.ok_or_else(|| Fault(format!("a value of type {} cannot be read", typed.name)))
    }
}

fn write_text(text: &[u8], xml: &mut Vec<u8>) {
    for &byte in text {
        match byte {
            b'<' => xml.extend(b"&lt;"),
            b'>' => xml.extend(b"&gt;"),
            b'&' => xml.extend(b"&amp;"),
            _ => xml.push(byte),
        }
    }
}

#[derive(Default)]
struct Element {
    name: String,
    text: Vec<u8>,
    children: Vec<Element>,
}

impl Element {
    fn all(&self, name: &'static str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    fn child(&self, name: &'static str) -> Result<&Self, Fault> {
        self.all(name).next().ok_or_else(|| Fault(format!("the request lacks a <{name}>")))
    }

    fn word(&self) -> String {
        String::from_utf8_lossy(self.text.trim_ascii()).into_owned()
    }

    /// An element without a name, around the document.
    fn parse(xml: &[u8]) -> Result<Self, Fault> {
        let mut reader = Reader::from_reader(xml);
        reader.config_mut().expand_empty_elements = true;
        let (mut parents, mut current, mut count) = (Vec::new(), Self::default(), 0);
        loop {
            match reader.read_event()? {
                Event::Start(_) if parents.len() == DEEPEST_ELEMENTS || count == MOST_ELEMENTS => {
                    return Err(Fault(format!(
                        "a request has at most {MOST_ELEMENTS} elements, {DEEPEST_ELEMENTS} deep"
                    )));
                }
                Event::Start(start) => {
                    let name = String::from_utf8_lossy(start.local_name().as_ref()).into_owned();
                    parents.push(std::mem::replace(&mut current, Self { name, ..Self::default() }));
                    count += 1;
                }
                Event::End(_) => {
                    let parent = parents.pop().unwrap_or_default();
                    let child = std::mem::replace(&mut current, parent);
                    current.children.push(child);
                }
                Event::Text(text) => current.text.extend_from_slice(&text),
                Event::CData(text) => current.text.extend_from_slice(&text),
                Event::GeneralRef(reference) => {
                    let named = resolve_xml_entity(&reference.decode()?).map(str::to_owned);
                    let letter = reference.resolve_char_ref()?.map(String::from).or(named);
                    current.text.extend(letter.ok_or(Fault::new("an entity is unknown"))?.bytes());
                }
                Event::DocType(_) => return Err(Fault::new("a request has no DOCTYPE")),
                Event::Eof if parents.is_empty() => return Ok(current),
                Event::Eof => return Err(Fault::new("the request is cut short")),
                _ => {}
            }
        }
    }
}

/// A request's method and parameters.
pub(super) fn read_call(xml: &[u8]) -> Result<(String, Vec<Value>), Fault> {
    let document = Element::parse(xml)?;
    let call = document.child("methodCall")?;
    let params = call.all("params").flat_map(|params| params.all("param"));
    let params = params.flat_map(|param| param.all("value")).map(Value::read);
    Ok((call.child("methodName")?.word(), params.collect::<Result<_, _>>()?))
}

pub(super) fn write_answer(answer: Result<Value, Fault>) -> Vec<u8> {
    let (opening, value, closing) = match answer {
        Ok(value) => ("<params><param>", value, "</param></params>"),
        Err(fault) => ("<fault>", fault.value(), "</fault>"),
    };
    let mut xml = format!("<?xml version=\"1.0\"?>\r\n<methodResponse>{opening}").into_bytes();
    value.write(&mut xml);
    xml.extend(format!("{closing}</methodResponse>\r\n").bytes());
    xml
}

#[cfg(test)]
mod tests {
    use super::*;

    fn call(value: &[u8]) -> Result<Value, Fault> {
        let opening = b"<?xml version=\"1.0\"?>\r\n<?clientid=\"7\"?>\r\n<methodCall>\
                        <methodName>a</methodName><params><param>";
        let xml = [opening, value, b"</param></params></methodCall>"].concat();
        Ok(read_call(&xml)?.1.remove(0))
    }

    #[test]
    fn every_value_is_read_as_it_was_written() {
        let every_byte: Vec<u8> = (0..=255).collect();
        let numbers = [Value::Bool(true), Value::Int(-7), Value::Double(14_070_000.5)];
        let value = Value::record([
            ("numbers", Value::Array(numbers.into())),
            ("text", Value::text([b" \r\n]]>&amp; ", &every_byte[..]].concat())),
            ("bytes", Value::Bytes(every_byte)),
        ]);
        let mut xml = Vec::new();
        value.write(&mut xml);
        assert_eq!(call(&xml), Ok(value));
    }

    #[test]
    fn other_writers_spellings_are_read() {
        for (xml, value) in [
            (
                "<value> <string> a&#13;&#xE9;&apos;<![CDATA[<]]></string> </value>",
                Value::text(" a\ré'<"),
            ),
            ("<value><base64>\nYW\nI\n</base64></value>", Value::Bytes(b"ab".into())),
            ("<value><int> +5 </int></value>", Value::Int(5)),
            ("<value/>", Value::text("")),
        ] {
            assert_eq!(call(xml.as_bytes()), Ok(value));
        }
    }

    #[test]
    fn bad_and_oversized_documents_are_faults() {
        let deep = "<value><array><data>".repeat(100_000);
        let wide =
            format!("<value><array><data>{}</data></array></value>", "<value/>".repeat(5000));
        for (xml, problem) in [
            (&deep[..], "32 deep"),
            (&wide, "4096 elements"),
            ("<!DOCTYPE a [<!ENTITY b \"c\">]><value>&b;</value>", "DOCTYPE"),
            ("<value>&b;</value>", "entity"),
            ("<value><double>nan</double></value>", "type double"),
            ("<value><i4>4294967296</i4></value>", "type i4"),
            ("<value>", "expected `</value>`"),
        ] {
            let fault = call(xml.as_bytes()).unwrap_err().0;
            assert!(fault.contains(problem), "{fault}");
        }
    }
}
