//! Lets `dataplane.user` at the files that Suricata used as root.
//!
//! It only adds entries to access control lists. Owners stay, so Suricata can be started again.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use baleen_config::Config;

use crate::terminal;

const OTHERS_READ: u32 = 0o004;
const OTHERS_SEARCH: u32 = 0o001;

/// Gives access to the user of this name.
pub(super) struct Access<'a>(pub(super) &'a str);

impl Access<'_> {
    /// Grants what `run` needs of the files in `config` once it has given up root.
    pub(super) fn grant(&self, config: &Config) -> Result<()> {
        let (rules, lists, output) = (&config.rules, &config.lists, &config.output);
        // Updates replace the files in such a folder, and put lists beside them.
        let mut folders: Vec<_> = (rules.paths.iter())
            .filter_map(|path| path.parent()?.canonicalize().ok())
            .filter(|folder| folder.ends_with("rules"))
            .collect();
        folders.dedup();
        for folder in folders {
            let entries = format!("u:{0}:rX,d:u:{0}:rX", self.0);
            set_entries("-PRm", &entries, &folder)?;
        }
        let others = [
            &rules.classification,
            &rules.threshold,
            &lists.categories,
            &lists.geoip,
        ];
        (rules.paths.iter().chain(&lists.reputation))
            .chain(others.into_iter().flatten())
            .try_for_each(|path| self.let_read(path))?;
        // A log's folder stays closed: root rotates there, and must meet no link that we made.
        for log in output.fast.iter().chain([&output.eve]) {
            self.let_reach(log)?;
            if log.symlink_metadata().is_ok_and(|found| found.is_file()) {
                self.add("rw", log)?;
            }
        }
        // Last, since an entry replaces the user's earlier one.
        self.let_save(&lists.folder)
    }

    pub(super) fn let_read(&self, path: &Path) -> Result<()> {
        self.let_reach(path)?;
        if lacks(path, OTHERS_READ) {
            self.add("rX", path)?;
        }
        Ok(())
    }

    /// A folder that may hold other programs' files is left to the operator.
    fn let_save(&self, folder: &Path) -> Result<()> {
        let failure = || format!("cannot make {}", folder.display());
        fs::create_dir_all(folder).with_context(failure)?;
        let folder = &folder.canonicalize()?;
        if folder.to_string_lossy().contains("suricata") || folder.read_dir()?.next().is_none() {
            self.let_reach(folder)?;
            return self.add("rwx", folder);
        }
        terminal::tell(format_args!(
            "warning: {} may not be Suricata's alone; to save datasets, let {} write there",
            folder.display(),
            self.0
        ));
        Ok(())
    }

    fn let_reach(&self, path: &Path) -> Result<()> {
        let path = path::absolute(path)?;
        let above = path.ancestors().skip(1);
        let mut closed = above.filter(|folder| lacks(folder, OTHERS_SEARCH));
        // An earlier entry may let the user do more.
        closed.try_for_each(|folder| match self.has_entry(folder)? {
            true => Ok(()),
            false => self.add("x", folder),
        })
    }

    fn has_entry(&self, path: &Path) -> Result<bool> {
        let entry = format!("user:{}:", self.0);
        let entries = run(Command::new("getfacl").arg("--").arg(path))?;
        Ok(entries.lines().any(|line| line.starts_with(&entry)))
    }

    fn add(&self, rights: &str, path: &Path) -> Result<()> {
        set_entries("-Pm", &format!("u:{}:{rights}", self.0), path)
    }
}

fn lacks(path: &Path, right: u32) -> bool {
    (path.symlink_metadata()).is_ok_and(|found| found.permissions().mode() & right == 0)
}

/// Says what it did, as the command that did it.
fn set_entries(options: &str, entries: &str, path: &Path) -> Result<()> {
    let command = format!("setfacl {options} {entries} {}", path.display());
    run(Command::new("setfacl")
        .args([options, entries, "--"])
        .arg(path))
    .with_context(|| format!("`{command}` failed"))?;
    Ok(terminal::print(command)?)
}

fn run(command: &mut Command) -> Result<String> {
    let output = command.output().context("install the package `acl`")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{}", complaint.trim());
    Ok(String::from_utf8_lossy(&output.stdout).into())
}
