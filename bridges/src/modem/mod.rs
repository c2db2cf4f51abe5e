//! A modem that other programs drive, as they drive fldigi.
