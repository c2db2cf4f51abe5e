//! `toneflow blocks`

use std::io::{self, Write};

use anyhow::{Context, Result};
use clap::Args;
use toneflow_blocks::runtime::suggestion;
use toneflow_blocks::{Declaration, PLUGIN_HEADER, Param, Port, Registry};

#[derive(Args)]
pub(crate) struct Blocks {
    /// Blocks to describe in full
    names: Vec<String>,
    /// Print JSON, with each block's parameter schema
    #[arg(long, conflicts_with = "markdown")]
    json: bool,
    /// Print the block reference
    #[arg(long)]
    markdown: bool,
    /// Print toneflow_plugin.h, the header for blocks written in C
    #[arg(long, conflicts_with_all = ["names", "json", "markdown"])]
    header: bool,
}

impl Blocks {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let find = |name: &String| {
            let hint = suggestion(name, registry.blocks().iter().map(Declaration::name));
            registry.get(name).with_context(|| format!("there is no block called {name:?}{hint}"))
        };
        let blocks: Vec<_> = match self.names.is_empty() {
            true => registry.blocks().iter().collect(),
            false => self.names.iter().map(find).collect::<Result<_>>()?,
        };
        let out = &mut io::stdout().lock();
        if self.header {
            out.write_all(PLUGIN_HEADER.as_bytes())?;
        } else if self.json {
            writeln!(out, "{}", serde_json::to_string_pretty(&blocks)?)?;
        } else if self.markdown {
            writeln!(out, "# Blocks\n\nThis page is the output of `toneflow blocks --markdown`.")?;
            blocks.iter().try_for_each(|block| write_markdown(out, block))?;
        } else if self.names.is_empty() {
            blocks
                .iter()
                .try_for_each(|block| writeln!(out, "{:22} {}", block.name(), block.summary()))?;
        } else {
            blocks.iter().try_for_each(|block| write_plain(out, block))?;
        }
        Ok(())
    }
}

fn ports(ports: &[Port]) -> String {
    let each: Vec<_> =
        ports.iter().map(|port| format!("{} ({})", port.name, port.type_names())).collect();
    if each.is_empty() { "none".to_owned() } else { each.join(", ") }
}

fn values(param: &Param) -> String {
    match (param.range(), param.unit) {
        (Some(range), _) => range,
        (None, Some(unit)) => format!("{} of {unit}", param.kind),
        (None, None) => param.kind.to_string(),
    }
}

fn default(param: &Param) -> String {
    let unset = if param.is_required { "required" } else { "unset" };
    param.default.as_ref().map_or(unset.to_owned(), |value| value.to_string())
}

fn write_plain(out: &mut impl Write, block: &Declaration) -> io::Result<()> {
    writeln!(out, "{}: {}", block.name(), block.summary())?;
    writeln!(out, "  inputs: {}\n  outputs: {}", ports(block.inputs()), ports(block.outputs()))?;
    for param in block.params() {
        writeln!(
            out,
            "  {} [{}; {}]\n      {}",
            param.name,
            values(param),
            default(param),
            param.description
        )?;
    }
    Ok(())
}

fn write_markdown(out: &mut impl Write, block: &Declaration) -> io::Result<()> {
    writeln!(out, "\n## {}\n\n{}\n", block.name(), block.summary())?;
    writeln!(out, "Inputs: {}. Outputs: {}.", ports(block.inputs()), ports(block.outputs()))?;
    if !block.params().is_empty() {
        writeln!(out, "\n| Parameter | Values | Default | Meaning |\n|---|---|---|---|")?;
    }
    for param in block.params() {
        writeln!(
            out,
            "| `{}` | {} | {} | {} |",
            param.name,
            values(param),
            default(param),
            param.description
        )?;
    }
    Ok(())
}
