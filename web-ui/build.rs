//! Bundles the panel into `OUT_DIR`. It writes nothing into the source tree.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

const MANIFESTS: [&str; 3] = ["package.json", "package-lock.json", ".npmrc"];

fn run(command: &mut Command) -> Result<(), Box<dyn Error>> {
    let program = command.get_program().display().to_string();
    let output = command.output().map_err(|error| {
        format!(
            "the web panel is built with Node.js 18 or later and npm, but {program} cannot be run \
             ({error}). Install both (on Debian: apt install nodejs npm) and build again."
        )
    })?;
    match output.status.success() {
        true => Ok(()),
        false => {
            Err(format!("{program} failed:\n{}", String::from_utf8_lossy(&output.stderr)).into())
        }
    }
}

/// Installs the packages, unless those of this lock file are there.
fn install(panel: &Path, out: &Path) -> Result<(), Box<dyn Error>> {
    let (lock, receipt) = (fs::read(panel.join("package-lock.json"))?, out.join("installed.json"));
    if fs::read(&receipt).is_ok_and(|it| it == lock) && out.join("node_modules").is_dir() {
        return Ok(());
    }
    for name in MANIFESTS {
        fs::copy(panel.join(name), out.join(name))?;
    }
    run(Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" })
        .args([
            "ci",
            "--omit=dev",
            "--ignore-scripts",
            "--prefer-offline",
            "--no-audit",
            "--no-fund",
        ])
        .current_dir(out))?;
    Ok(fs::write(receipt, lock)?)
}

fn bundle() -> Result<(), Box<dyn Error>> {
    for name in MANIFESTS.iter().chain(&["src", "tsconfig.json"]) {
        println!("cargo::rerun-if-changed=panel/{name}");
    }
    let panel = PathBuf::from(std::env::var("CARGO_MANIFEST_DIR")?).join("panel");
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    run(Command::new("node").arg("--version"))?;
    install(&panel, &out)?;
    run(Command::new("node")
        .arg("node_modules/esbuild/bin/esbuild")
        .arg(panel.join("src/main.tsx"))
        .args([
            "--bundle",
            "--minify",
            "--target=es2022",
            "--outfile=panel.js",
            "--log-level=warning",
        ])
        .env("NODE_PATH", out.join("node_modules"))
        .current_dir(&out))
}

fn main() -> ExitCode {
    bundle().map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
