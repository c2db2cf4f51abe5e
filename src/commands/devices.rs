//! `toneflow devices`

use std::io::Write;

use anyhow::Result;
use clap::Args;
use toneflow_modem::text::MessageReader;
use toneflow_sdr::Driver;

use crate::console;

#[derive(Args)]
pub(crate) struct Devices {
    /// Print a JSON list
    #[arg(long)]
    json: bool,
}

impl Devices {
    pub(super) fn run(self) -> Result<()> {
        let drivers = [Driver::Soapy(String::new()), Driver::Audio(String::new())];
        // That one kind cannot be listed is no reason to withhold the other.
        let lists = drivers.iter().filter_map(|it| it.attached().map_err(console::say).ok());
        let devices: Vec<_> = lists.flatten().collect();
        let mut stdout = std::io::stdout().lock();
        if self.json {
            return Ok(writeln!(stdout, "{}", serde_json::to_string_pretty(&devices)?)?);
        }
        if devices.is_empty() {
            console::say("no radio or sound card was found");
        }
        let width = devices.iter().map(|device| device.name.len()).max().unwrap_or(0);
        for device in devices {
            let line = format!("{:width$}  {}", device.name, device.description);
            writeln!(stdout, "{}", line.replace(MessageReader::steers_display, " "))?;
        }
        Ok(())
    }
}
