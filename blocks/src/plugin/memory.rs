//! Reads a plugin's arrays and text. Each error is about the `what` that it is given.

use std::ffi::{CStr, c_char};

/// A longer list in a declaration is a mistaken count.
pub(super) const LONGEST_LIST: usize = 256;

/// # Safety
/// `first` must be null or point to `count` values that last for `'a`.
pub(super) unsafe fn array<'a, T>(
    what: &str,
    first: *const T,
    count: usize,
    most: usize,
) -> Result<&'a [T], String> {
    match count {
        0 => Ok(&[]),
        _ if count > most => Err(format!("it gives {count} {what}, but {most} is the most")),
        _ if first.is_null() => Err(format!("its {what} are NULL, but their count is {count}")),
        _ if !first.is_aligned() => Err(format!("its {what} are not aligned")),
        // SAFETY: the caller's promise, and the checks above.
        _ => Ok(unsafe { std::slice::from_raw_parts(first, count) }),
    }
}

/// # Safety
/// `value` must be null or point to a value that lasts for `'a`.
pub(super) unsafe fn one<'a, T>(what: &str, value: *const T) -> Result<&'a T, String> {
    // SAFETY: the caller's promise, and the check of its alignment.
    let value = if value.is_aligned() { unsafe { value.as_ref() } } else { None };
    value.ok_or_else(|| format!("its {what} is NULL, or not aligned"))
}

/// Any text, with what is not UTF-8 replaced.
///
/// # Safety
/// `text` must be null or end in a zero byte.
pub(super) unsafe fn text(text: *const c_char) -> Option<String> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}

/// Text that must be there, as one line.
///
/// # Safety
/// As for [`text`].
pub(super) unsafe fn line(what: &str, line: *const c_char) -> Result<String, String> {
    // SAFETY: the caller's promise.
    let line = unsafe { text(line) }.filter(|line| !line.trim().is_empty());
    Ok(line.ok_or_else(|| format!("it has no {what}"))?.replace(char::is_control, " "))
}

/// A name that graph files can use: a small letter, then small letters, digits and `marks`.
///
/// # Safety
/// As for [`text`].
pub(super) unsafe fn name(what: &str, name: *const c_char, marks: &str) -> Result<String, String> {
    // SAFETY: the caller's promise.
    let name = unsafe { text(name) }.ok_or_else(|| format!("a {what} has no name"))?;
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || marks.contains(c);
    if name.starts_with(|c: char| c.is_ascii_lowercase()) && name.chars().all(is_allowed) {
        return Ok(name);
    }
    Err(format!("{name:?} cannot name a {what}: use a to z, then a to z, digits or {marks}"))
}
