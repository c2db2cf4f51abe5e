//! `--config`: a file that stands for flags. Its keys are put among the arguments, less those that
//! the command line gives or contradicts, so both go through one parser and one set of checks.

mod file;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command, Parser, value_parser};
use file::{File, SOURCE, Setting, flag_of, key_of};

use crate::arguments::ids_of;
use crate::console;
use crate::endpoints::SourceFlags;
use crate::outlets::{OperatorFlags, PlaceFlags};
use crate::transmitter::TransmitFlags;

/// The commands that take a whole configuration. Each uses the keys that it has flags for.
const STATION_COMMANDS: [&str; 4] = ["serve", "modem", "skim", "decode"];
const CHECK: &str = "check";
const EXPORT: &str = "export";

/// One of `[[sources]]`.
#[derive(Parser)]
#[command(no_binary_name = true)]
pub(crate) struct FurtherSource {
    pub(crate) source: String,
    #[arg(long)]
    pub(crate) name: Option<String>,
    #[command(flatten)]
    pub(crate) flags: SourceFlags,
    #[command(flatten)]
    pub(crate) place: PlaceFlags,
}

/// A command line, with what its configuration adds.
#[derive(Default)]
pub(crate) struct Configured {
    pub(crate) arguments: Vec<OsString>,
    /// The sources after the first.
    pub(crate) further: Vec<FurtherSource>,
    /// If the configuration is only to be checked, its name. The arguments are then `serve`'s.
    pub(crate) checked: Option<String>,
}

/// Gives a command `--config`, if it takes one.
pub(crate) fn with_flags(command: Command) -> Command {
    let config =
        Arg::new("config").long("config").value_name("FILE").value_parser(value_parser!(PathBuf));
    let unset = Arg::new("unset")
        .long("unset")
        .value_name("KEY")
        .action(ArgAction::Append)
        .requires("config");
    let command = command.next_help_heading(None);
    match command.get_name() {
        CHECK => command
            .arg(config.conflicts_with("graph").help("Check this configuration"))
            .mut_args(|it| {
                if it.get_id() == "graph" {
                    it.required(false).required_unless_present("config")
                } else {
                    it
                }
            }),
        EXPORT => command.arg(
            config
                .help("Take the log and the station's call sign, name and locator from this file"),
        ),
        name if STATION_COMMANDS.contains(&name) => command
            .arg(config.help("Take further flags from this TOML file; those given here win"))
            .arg(unset.help("Leave this key of the configuration out of account; may be repeated")),
        _ => command,
    }
}

/// Adds the keys of any configuration that the arguments name. A mistake in the arguments themselves
/// is left for the parser to tell.
pub(crate) fn apply(mut arguments: Vec<OsString>) -> Result<Configured> {
    let is_flag =
        |it: &OsString| it == "--config" || it.as_encoded_bytes().starts_with(b"--config=");
    let is_relevant = arguments.iter().any(|it| is_flag(it) || it == CHECK);
    let lenient = is_relevant
        .then(|| crate::parser().ignore_errors(true).try_get_matches_from(&arguments).ok());
    let Some((name, given)) = lenient.as_ref().and_then(|it| it.as_ref()?.subcommand()) else {
        return Ok(Configured { arguments, ..Configured::default() });
    };
    let is_command = |pair: &[OsString]| pair[1] == name && pair[0] != "--plugin";
    let command_at = 1 + arguments.windows(2).position(is_command).unwrap_or(0);
    let path = |id| given.try_get_one::<PathBuf>(id).ok().flatten();
    if name == CHECK
        && let Some(path) = path("config").or(path("graph").filter(|it| file::is_configuration(it)))
    {
        arguments.truncate(command_at);
        arguments.extend(["serve".into(), "--config".into(), path.into()]);
        let plugins = given.get_many::<PathBuf>("plugin").into_iter().flatten();
        arguments.extend(plugins.flat_map(|it| ["--plugin".into(), it.into()]));
        let (configured, name) = (apply(arguments)?, path.display().to_string());
        let parsed = crate::parser().try_get_matches_from(&configured.arguments);
        parsed.map_err(|error| anyhow!("{name}: {}", console::in_one_line(&error)))?;
        return Ok(Configured { checked: Some(name), ..configured });
    }
    let (Some(path), Some(flag_at)) = (path("config"), arguments.iter().position(is_flag)) else {
        return Ok(Configured { arguments, ..Configured::default() });
    };
    let File { settings, mut further } =
        File::load(path).with_context(|| path.display().to_string())?;
    let (sources, flags): (Vec<_>, Vec<_>) = match name {
        EXPORT => for_export(settings, given),
        _ => for_station(settings, name, given)?,
    }
    .into_iter()
    .partition(|it| it.key == SOURCE);
    if sources.is_empty() {
        further.clear();
    } else if !further.is_empty() && name != "serve" {
        console::say(format_args!(
            "{name} takes the first source of {}; serve takes all",
            path.display()
        ));
    }
    // `--config` ends a flag whose value is left out, and the command's name is no flag at all.
    arguments.splice(flag_at..flag_at, flags.iter().flat_map(Setting::flags));
    arguments.splice(command_at + 1..command_at + 1, sources.iter().flat_map(Setting::flags));
    Ok(Configured { arguments, further, checked: None })
}

fn is_given(given: &ArgMatches, id: &str) -> bool {
    given.ids().any(|known| known == id) && given.value_source(id) == Some(ValueSource::CommandLine)
}

/// Its other flags have the names of keys that mean something else.
fn for_export(settings: Vec<Setting>, given: &ArgMatches) -> Vec<Setting> {
    let value = |key| settings.iter().find(|it| it.key == key)?.values[0].clone();
    let in_folder = |data| Path::new(&data).join("log.sqlite").display().to_string();
    let log = value("log").or(value("data").map(in_folder)).filter(|_| !is_given(given, "logbook"));
    let log = log.map(|log| Setting { key: SOURCE.into(), values: vec![Some(log)] });
    let is_wanted = |it: &Setting| {
        ids_of::<OperatorFlags>().any(|id| id == it.key) && !is_given(given, &it.key)
    };
    settings.iter().filter(|it| is_wanted(it)).cloned().chain(log).collect()
}

/// The settings that this command has flags for, and that the command line leaves standing.
fn for_station(mut settings: Vec<Setting>, name: &str, given: &ArgMatches) -> Result<Vec<Setting>> {
    let (mut parser, known) = (crate::parser(), file::known_flags());
    parser.build();
    let command = parser.find_subcommand(name).context("no such command")?;
    let flag = |key: &str| command.get_arguments().find(|it| key_of(it) == Some(key));
    let unset = given.get_many::<String>("unset").into_iter().flatten();
    let unset = unset
        .map(|key| Ok(flag_of(key, &known)?.get_id().clone()))
        .collect::<Result<Vec<_>>>()
        .context("--unset")?;
    let contradicts = |one: &Arg, other: &Arg| command.get_arg_conflicts_with(one).contains(&other);
    let is_overruled = |own: &Arg| {
        let mut given = command.get_arguments().filter(|it| is_given(given, it.get_id().as_str()));
        unset.contains(own.get_id())
            || given.any(|it| it == own || contradicts(it, own) || contradicts(own, it))
    };
    let overruled: Vec<_> = settings
        .extract_if(.., |it| flag(&it.key).is_none_or(is_overruled))
        .map(|it| it.key)
        .collect();

    // Some keys mean nothing without another. They go if that one has been overruled, and those that
    // another command could use also if it is not there.
    let is_overruled = |key: &str| overruled.iter().any(|it| it == key);
    let has = |key: &str| is_given(given, key) || settings.iter().any(|it| it.key == key);
    let (mut orphans, words) = (Vec::new(), |ids: &'static str| ids.split(' ').map(String::from));
    if is_overruled(SOURCE) {
        orphans.extend(ids_of::<SourceFlags>().chain(words("source_name antenna_locator")));
    }
    for (leader, followers) in [("dial", "lsb"), ("rigctld", "ptt")] {
        orphans.extend(words(followers).filter(|_| is_overruled(leader) && !has(leader)));
    }
    match name {
        "serve" if has("output") => {}
        "serve" if is_overruled("output") => orphans.extend(TransmitFlags::need_output()),
        "serve" => orphans.extend(words("mode freq reverse")),
        _ => orphans.extend(words("log_days log_size keep_pictures").filter(|_| !has("log"))),
    }
    settings.retain(|it| !orphans.contains(&it.key.replace('-', "_")));
    Ok(settings)
}
