//! Line ends as they are sent.

use super::{CR, Character, LF};

/// Turns each line end of a message, be it LF, CR or both, into CR LF.
#[derive(Clone, Copy, Debug, Default)]
pub struct LineEnds {
    follows_return: bool,
}

impl LineEnds {
    /// What to send for the message's next character.
    pub fn convert(&mut self, character: Character) -> impl Iterator<Item = Character> + use<> {
        let (is_return, is_feed) = (character == CR.into(), character == LF.into());
        let sent = match std::mem::replace(&mut self.follows_return, is_return) {
            true if is_feed => [None, None],
            _ if is_return || is_feed => [Some(CR.into()), Some(LF.into())],
            _ => [Some(character), None],
        };
        sent.into_iter().flatten()
    }
}
