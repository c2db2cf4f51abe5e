//! `toneflow modes`

use std::io::Write;

use anyhow::Result;
use clap::Args;
use toneflow_flowgraphs::{Mode, mode_properties};

#[derive(Args)]
pub(crate) struct Modes {
    /// Print JSON, with every figure that graph files can refer to
    #[arg(long)]
    json: bool,
}

impl Modes {
    pub(super) fn run(self) -> Result<()> {
        let mut stdout = std::io::stdout().lock();
        if self.json {
            let modes: Vec<_> = Mode::all().iter().map(mode_properties).collect();
            return Ok(writeln!(stdout, "{}", serde_json::to_string_pretty(&modes)?)?);
        }
        let column = Mode::all().iter().map(|mode| mode.name().len()).max().unwrap_or(0) + 1;
        writeln!(stdout, "{:column$}   baud  width Hz  char/s  RSID  in fldigi", "mode")?;
        for mode in Mode::all() {
            let (name, baud, width_hz, speed) =
                (mode.name(), mode.baud(), mode.width_hz(), mode.characters_per_s());
            let rsid = if mode.rsid_code().is_some() { "yes" } else { "no" };
            let fldigi =
                mode.fldigi_name().unwrap_or("never shipped: this project's own definition");
            writeln!(
                stdout,
                "{name:column$}{baud:7.2}{width_hz:10.0}{speed:8.1}  {rsid:6}{fldigi}"
            )?;
        }
        Ok(())
    }
}
