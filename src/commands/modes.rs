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
        writeln!(stdout, "mode        in fldigi     baud  width Hz   bit/s")?;
        for mode in Mode::all() {
            let (name, fldigi) = (mode.name(), mode.fldigi_name());
            let (baud, width_hz, bits) = (mode.baud(), mode.width_hz(), mode.data_bits_per_s());
            writeln!(stdout, "{name:12}{fldigi:11}{baud:7.2}{width_hz:10.0}{bits:8.1}")?;
        }
        Ok(())
    }
}
