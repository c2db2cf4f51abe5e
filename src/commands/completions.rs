//! `toneflow completions`

use std::io::Write;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Arg, Args, ValueHint};
use clap_complete::Shell;
use toneflow_blocks::pictures::Format;
use toneflow_blocks::{Declaration, Registry};
use toneflow_flowgraphs::{Mode, shipped_graphs};

const BASH_ADDITIONS: &str = include_str!("completions.bash");

#[derive(Args)]
pub(crate) struct Completions {
    /// The shell to print it for
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let mut parser = crate::parser()
            .mut_subcommands(|command| command.mut_args(|flag| with_offers(flag, registry)));
        // Straight to standard output, clap would panic when the reader has gone.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut parser, "toneflow", &mut script);
        if self.shell == Shell::Bash {
            script.extend(BASH_ADDITIONS.bytes());
        }
        Ok(std::io::stdout().write_all(&script)?)
    }
}

/// Tells the shell what a flag takes. The real parsers list nothing, since they take more than
/// should be offered, such as fldigi's spellings.
fn with_offers(flag: Arg, registry: &Registry) -> Arg {
    let modes = Mode::all().iter().map(|mode| mode.name().to_owned());
    let names: Vec<String> = match flag.get_id().as_str() {
        "mode" => modes.collect(),
        "modes" => {
            let mut families: Vec<_> = Mode::all().iter().map(|it| it.speed().family()).collect();
            families.dedup();
            families.into_iter().map(String::from).chain(modes).collect()
        }
        "shipped" => shipped_graphs().iter().map(|(name, _)| name.to_string()).collect(),
        "names" => registry.blocks().iter().map(|block| block.name().to_owned()).collect(),
        "fading" => {
            let params = registry.get("channel").into_iter().flat_map(Declaration::params);
            params.filter(|it| it.name == "fading").flat_map(|it| it.choices.clone()).collect()
        }
        "picture_format" => {
            let sizes = Format::all().filter(|it| it.is_colour() && *it != Format::AVATAR);
            sizes.map(|size| size.to_string()).collect()
        }
        _ => return with_hint(flag),
    };
    // clap keeps only static names, and the program ends right after this.
    flag.value_parser(PossibleValuesParser::new(names.into_iter().map(|name| &*name.leak())))
}

fn with_hint(flag: Arg) -> Arg {
    let hint = match flag.get_value_names().and_then(<[_]>::first).map(|name| name.as_str()) {
        _ if !flag.get_action().takes_values() => return flag,
        Some("DIR") => ValueHint::DirPath,
        Some("FILE" | "SOURCE" | "SINK" | "GRAPH") => ValueHint::FilePath,
        _ if flag.get_possible_values().is_empty() => ValueHint::Other,
        _ => return flag,
    };
    flag.value_hint(hint)
}
