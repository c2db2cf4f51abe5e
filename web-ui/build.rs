//! Bundles the panel. It writes to `OUT_DIR` and nowhere else.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const LOCK: &str = "package-lock.json";
const INPUTS: [&str; 4] = ["package.json", LOCK, "tsconfig.json", "src"];
const NPM: &str = if cfg!(windows) { "npm.cmd" } else { "npm" };
/// The oldest that esbuild runs on.
const OLDEST_NODE: u32 = 18;

fn lacking(problem: String) -> Box<dyn Error> {
    format!(
        "the web panel is built with Node.js {OLDEST_NODE} or later and npm, but {problem}. \
         Install both (on Debian: apt install nodejs npm) and build again."
    )
    .into()
}

/// Gives the command's standard output.
fn run(command: &mut Command, purpose: &str) -> Result<String> {
    let program = command.get_program().display().to_string();
    // npm would otherwise keep compiled code in the temporary folder.
    let output = command.env("NODE_DISABLE_COMPILE_CACHE", "1").output();
    let output = output.map_err(|error| lacking(format!("{program} cannot be run ({error})")))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{program} could not {purpose}:\n{complaint}").into());
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn check_node() -> Result<()> {
    let version = run(Command::new("node").arg("--version"), "tell its version")?;
    match version.trim_start_matches('v').split('.').next().map(str::parse::<u32>) {
        Some(Ok(major)) if major < OLDEST_NODE => Err(lacking(format!("node is {version}"))),
        _ => Ok(()),
    }
}

/// Copies contents without permissions, since Cargo's sources may be read-only.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if !from.is_dir() {
        return fs::write(to, fs::read(from)?);
    }
    if to.exists() {
        fs::remove_dir_all(to)?;
    }
    fs::create_dir(to)?;
    // An editor's lock and swap files are hidden, and may lead nowhere.
    fs::read_dir(from)?.try_for_each(|entry| match entry?.file_name() {
        name if name.as_encoded_bytes().starts_with(b".") => Ok(()),
        name => copy(&from.join(&name), &to.join(&name)),
    })
}

/// Installs the packages, unless those of this lock file are there.
fn install(out: &Path) -> Result<()> {
    // npm empties node_modules first, so a failed install leaves no receipt.
    let (lock, receipt) = (fs::read(out.join(LOCK))?, out.join("node_modules/.installed"));
    if fs::read(&receipt).is_ok_and(|it| it == lock) {
        return Ok(());
    }
    let mut npm = Command::new(NPM);
    // esbuild's program is an optional package.
    npm.args(["ci", "--omit=dev", "--include=optional", "--ignore-scripts", "--prefer-offline"]);
    npm.args(["--no-audit", "--no-fund", "--no-update-notifier"]).current_dir(out);
    // A cache that the user names allows a build without the network.
    if ["npm_config_cache", "NPM_CONFIG_CACHE"].iter().all(|name| env::var_os(name).is_none()) {
        npm.arg("--cache").arg(out.join("npm-cache"));
    }
    run(&mut npm, "fetch the web panel's packages")?;
    Ok(fs::write(receipt, lock)?)
}

fn bundle() -> Result<()> {
    let folder = |name| env::var_os(name).map(PathBuf::from).ok_or("Cargo must run this");
    let (panel, out) = (folder("CARGO_MANIFEST_DIR")?.join("panel"), folder("OUT_DIR")?);
    // Bundled where they are, the sources would import from any node_modules above them.
    for name in INPUTS {
        println!("cargo::rerun-if-changed=panel/{name}");
        copy(&panel.join(name), &out.join(name))
            .map_err(|error| format!("panel/{name}: {error}"))?;
    }
    check_node()?;
    install(&out)?;
    let mut esbuild = Command::new("node");
    esbuild.args(["node_modules/esbuild/bin/esbuild", "src/main.tsx", "--outfile=panel.js"]);
    esbuild.args(["--bundle", "--minify", "--target=es2022", "--log-level=warning"]);
    run(esbuild.current_dir(&out), "bundle the web panel").map(drop)
}

fn main() {
    // Cargo shows these lines alone, where an exit status would bury them in its own report.
    if let Err(error) = bundle() {
        for line in error.to_string().lines().filter(|line| !line.trim().is_empty()) {
            println!("cargo::error={line}");
        }
    }
}
