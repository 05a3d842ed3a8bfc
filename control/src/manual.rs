//! Manual pages and shell completions, made from the definition of the command line.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;

use crate::cli::Cli;

/// Writes `baleen.1`, and a page for each command.
pub(crate) fn write_pages(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
        .with_context(|| format!("cannot write to {}", folder.display()))
}

pub(crate) fn print_completions(shell: Shell) -> Result<()> {
    // `generate` panics if a write fails, which a Vec's never does.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "baleen", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
