//! The flags that say what a skimmer looks for, which `skim` and `serve` share.

use std::ops::Range;

use clap::Args;
use toneflow_flowgraphs::{Mode, SkimOptions};

use crate::arguments;

#[derive(Args)]
pub(crate) struct SkimFlags {
    /// The modes to look for, with commas; a family's name, such as thor, stands for all its speeds [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = modes)]
    modes: Vec<Vec<&'static Mode>>,
    /// Look only here, as in 14.07M..14.11M; may be repeated
    #[arg(long, value_name = "HZ..HZ", allow_hyphen_values = true, value_parser = range)]
    include: Vec<Range<f64>>,
    /// Do not look here; may be repeated
    #[arg(long, value_name = "HZ..HZ", allow_hyphen_values = true, value_parser = range)]
    exclude: Vec<Range<f64>>,
    /// The most stations to receive at once
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u16).range(1..=2000))]
    max_channels: u16,
}

fn modes(name: &str) -> Result<Vec<&'static Mode>, String> {
    Mode::matching(name).map_err(|error| format!("{error} (`toneflow modes` lists them)"))
}

fn range(text: &str) -> Result<Range<f64>, String> {
    let (low, high) =
        text.split_once("..").or(text.split_once(':')).ok_or("write it like 14.07M..14.11M")?;
    let range = arguments::hertz(low)?..arguments::hertz(high)?;
    if range.is_empty() { Err("the lower frequency comes first".into()) } else { Ok(range) }
}

impl SkimFlags {
    pub(crate) fn options(&self) -> SkimOptions {
        let mut options = SkimOptions::default();
        if !self.modes.is_empty() {
            let listed = self.modes.concat();
            options.modes.retain(|mode| listed.contains(mode));
            // New speeds are in no table.
            options.modes.extend(listed.iter().filter(|mode| !Mode::all().contains(mode)));
        }
        (options.include_hz, options.exclude_hz) = (self.include.clone(), self.exclude.clone());
        options.most_channels = self.max_channels.into();
        options
    }
}
