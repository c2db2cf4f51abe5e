//! The flags for sending and receiving pictures.

use std::path::Path;

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::{Map, Value};
use toneflow_blocks::pictures::{Format, format_to_send};
use toneflow_flowgraphs::{Graph, Mode};

#[derive(Args)]
pub(crate) struct ReceiveFlags {
    /// Save pictures and avatars in this folder [default: they are not saved]
    #[arg(long, value_name = "DIR", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pictures: Option<String>,
}

impl ReceiveFlags {
    pub(crate) fn folder(&self) -> Option<&str> {
        self.pictures.as_deref()
    }

    /// Has pictures saved in this folder, unless another has been named.
    pub(crate) fn default_to(&mut self, folder: &Path) {
        self.pictures.get_or_insert_with(|| folder.display().to_string());
    }

    /// Values for the parameters of any receiver graph that has them.
    pub(crate) fn parameters(&self) -> Map<String, Value> {
        // A graph takes a leading $ for a reference.
        let literal =
            |text: &String| if text.starts_with('$') { format!("${text}") } else { text.clone() };
        self.pictures.iter().map(|folder| ("pictures".into(), literal(folder).into())).collect()
    }
}

#[derive(Args)]
pub(crate) struct SendFlags {
    /// Send this PNG, JPEG, GIF, BMP or WebP file after the text, in a mode that has pictures
    #[arg(long, value_name = "FILE")]
    picture: Option<String>,
    /// In THOR 59x74, 120x150, 240x300, 160x120, 320x240 or 640x480; in other modes any size
    /// [default: the nearest; or the file's own, up to 640x480]
    #[arg(long, value_name = "SIZE", requires = "picture", value_parser = format)]
    picture_format: Option<String>,
    /// Send the pixels 1, 2 or 4 times as fast, in the modes that can
    #[arg(long, value_name = "FACTOR", requires = "picture", value_parser = clap::value_parser!(u8).range(1..=4))]
    picture_speed: Option<u8>,
    /// Send the picture in grey, in a third of the time
    #[arg(long, alias = "gray", requires = "picture")]
    grey: bool,
    /// Send the picture as your avatar; put "de CALL" in the text
    #[arg(long, requires = "picture", conflicts_with_all = ["picture_format", "grey"])]
    avatar: bool,
    /// Text to send after the picture
    #[arg(long, value_name = "TEXT", requires = "picture", allow_hyphen_values = true)]
    text_after: Option<String>,
}

fn format(name: &str) -> Result<String, String> {
    let format = Format::named(name).or_else(|error| Format::sized_as(name).or(Err(error.problem)));
    format.map(|format| format.to_string())
}

impl SendFlags {
    pub(crate) fn apply(&self, mode: &Mode, transmitter: &mut Graph) -> Result<()> {
        let Some(path) = &self.picture else { return Ok(()) };
        let named = if self.avatar { Some("avatar") } else { self.picture_format.as_deref() };
        let format = format_to_send(mode, Path::new(path), named, self.grey)?;
        if let Some(speed) = self.picture_speed {
            let applies = transmitter.parameters.contains_key("picture_speed");
            ensure!(applies, "--picture-speed does not apply to {}", mode.name());
            transmitter.set("picture_speed", speed)?;
        }
        // A picture is a message of its own, so standard input is not waited for.
        let text = transmitter.blocks.get("text").and_then(|block| block.params.get("text"));
        if text.is_none_or(Value::is_null) {
            transmitter.set("text.text", "")?;
        }
        transmitter.set("framer.picture_format", format.to_string())?;
        transmitter.set("framer.text_after", self.text_after.clone())?;
        transmitter.set("modulator.picture", path.as_str())?;
        Ok(transmitter.set("modulator.picture_format", format.to_string())?)
    }
}
