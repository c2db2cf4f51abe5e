//! WRAP's checksum: CRC-16/MODBUS, in a register of 32 bits.

/// Builds whose `char` is signed, as on x86, extend the bytes from 80 hex up with ones.
fn register(span: &[u8], is_signed: bool) -> u32 {
    span.iter().fold(0xFFFF, |register, &byte| {
        let word = if is_signed { byte as i8 as u32 } else { byte.into() };
        (0..8).fold(register ^ word, |it, _| it >> 1 ^ if it & 1 == 1 { 0xA001 } else { 0 })
    })
}

/// Whether `sum` is the first four hex digits of either build's register.
pub(super) fn holds(span: &[u8], sum: &[u8]) -> bool {
    let digits = |is_signed| format!("{:04X}", register(span, is_signed));
    [true, false].map(digits).iter().any(|it| it.as_bytes()[..4].eq_ignore_ascii_case(sum))
}
