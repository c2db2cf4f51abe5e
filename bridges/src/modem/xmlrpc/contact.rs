//! The fields of fldigi's log panel, which loggers fill and read back.

use std::collections::BTreeMap;

use jiff::Timestamp;

const LONGEST_FIELD_BYTES: usize = 256;

/// The contact under way.
#[derive(Default)]
pub(in crate::modem) struct Contact {
    fields: BTreeMap<&'static str, Vec<u8>>,
    /// When its call sign was first given.
    pub(super) began: Option<Timestamp>,
}

impl Contact {
    pub(super) fn get(&self, field: &str) -> Vec<u8> {
        self.fields.get(field).cloned().unwrap_or_default()
    }

    pub(super) fn set(&mut self, field: &'static str, value: &[u8]) {
        let mut value = value[..value.len().min(LONGEST_FIELD_BYTES)].to_vec();
        if field == "call" {
            value.make_ascii_uppercase();
            self.began = self.began.or(Some(Timestamp::now())).filter(|_| !value.is_empty());
        }
        self.fields.insert(field, value);
    }

    /// The contest's counter runs on from one contact to the next.
    pub(super) fn clear(&mut self) {
        self.fields.retain(|field, _| *field == "serial_number_sent");
        self.began = None;
    }
}
