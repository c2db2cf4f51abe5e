//! The flags for sending and receiving pictures.

use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use clap::Args;
use serde_json::{Map, Value};
use toneflow_blocks::pictures::{Format, nearest_format};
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
    /// 59x74, 120x150, 240x300, 160x120, 320x240 or 640x480 [default: the nearest]
    #[arg(long, value_name = "SIZE", requires = "picture", value_parser = format)]
    picture_format: Option<Format>,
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

fn format(name: &str) -> Result<Format, String> {
    Format::named(name).map_err(|error| error.problem)
}

impl SendFlags {
    pub(crate) fn apply(&self, mode: &Mode, transmitter: &mut Graph) -> Result<()> {
        let Some(path) = &self.picture else { return Ok(()) };
        ensure!(mode.abilities().pictures, "{} cannot send pictures", mode.name());
        let nearest = nearest_format(Path::new(path), !self.grey)?;
        let format = match self.picture_format {
            _ if self.avatar => Format::AVATAR,
            Some(named) if self.grey && named.is_colour() => {
                format(&format!("{named}-grey")).map_err(|_| anyhow!("an avatar cannot be grey"))?
            }
            named => named.unwrap_or(nearest),
        };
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
