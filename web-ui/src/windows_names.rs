//! Names that Windows takes for something other than the file which they seem to be.

const DEVICES: [&str; 6] = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"];
const NUMBERED_DEVICES: [&str; 2] = ["COM", "LPT"];

/// In any folder, and with any ending.
fn is_device(name: &str) -> bool {
    let stem = name.split(['.', ':']).next().unwrap_or_default().trim_end().to_uppercase();
    let is_number = |it: &str| it.chars().count() == 1 && it.chars().all(char::is_numeric);
    DEVICES.contains(&stem.as_str())
        || NUMBERED_DEVICES.iter().any(|start| stem.strip_prefix(start).is_some_and(is_number))
}

/// Whether a path may lead to a device, to another computer, or up a level by dots and spaces that
/// Windows would trim. It must be known without asking the system, which would connect.
pub(crate) fn leads_astray(path: &str) -> bool {
    let is_separator = |letter| "/\\".contains(letter);
    let is_dots = |part: &str| part.starts_with("..") && part.trim_matches(['.', ' ']).is_empty();
    path.chars().take(2).filter(|&it| is_separator(it)).count() == 2
        || path.starts_with(r"\??")
        || path.split(is_separator).any(|part| is_device(part) || is_dots(part))
}

/// Whether a file's path names an alternate stream, or depends on a drive's current folder.
pub(crate) fn has_stream(path: &str) -> bool {
    let has_drive =
        matches!(path.as_bytes(), [letter, b':', b'/' | b'\\', ..] if letter.is_ascii_alphabetic());
    path[if has_drive { 2 } else { 0 }..].contains(':')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn devices_shares_and_streams_are_told_from_files() {
        let astray = [
            "CON",
            "files/nul.wav",
            r"a\Com1 .txt",
            "lpt²",
            "CONIN$",
            r"\\.\pipe\a",
            "//host/a",
            r"files\.. \a",
            r"\??\C:\a",
        ];
        for path in astray {
            assert!(leads_astray(path), "{path}");
        }
        for path in
            ["files/console.wav", "com10.wav", r"C:\data\a.wav", "127.0.0.1:7355", "./a..b", ""]
        {
            assert!(!leads_astray(path), "{path}");
        }
        assert_eq!(
            ["a.wav:x", "C:a.wav", r"C:\a::$DATA", r"C:\a.wav"].map(has_stream),
            [true, true, true, false]
        );
    }
}
