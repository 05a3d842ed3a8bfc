//! Translates a suricata.yaml, and Suricata's flags, into baleen's settings.
//!
//! Each file under `sections` reads its part of the YAML through a [`Node`], and sets keys of a
//! baleen.toml in [`Settings`]. Those keys are both what `baleen import` prints and what
//! `baleen suricata` runs with. A setting that no section reads is reported as ignored.

mod node;
mod sections;
mod settings;
mod tree;
mod yaml;

use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use node::Node;
use settings::Settings;
use tree::Tree;

use crate::{Config, Error, Switch, printable, report::printable_path};

/// What Suricata's command line says about the configuration.
#[derive(Clone, Debug, Default)]
pub struct Flags {
    /// `-c`: the suricata.yaml.
    pub file: PathBuf,
    /// `--include`: further files, laid over it.
    pub includes: Vec<PathBuf>,
    /// `--set`: each `name=value`.
    pub overrides: Vec<String>,
    /// Where the packets come from.
    pub source: Source,
    /// `-s`, `-S` or `--disable-detection`.
    pub rule_files: RuleFiles,
    /// `-l`: the folder for logs.
    pub log_folder: Option<PathBuf>,
    /// `--data-dir`: the folder for datasets.
    pub data_folder: Option<PathBuf>,
    /// `-k`.
    pub checksums: Option<Switch>,
    /// `--simulate-ips`.
    pub simulate_ips: bool,
    /// `--user`.
    pub user: Option<String>,
}

/// Where the packets come from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Source {
    /// Capture files, or nowhere.
    #[default]
    Files,
    /// The interfaces under `dpdk`.
    Dpdk,
    /// The named kernel interface, or those under `af-packet`.
    AfPacket(Option<String>),
    /// Whichever of those two sections the file appears to use.
    Configured,
}

/// Which rule files are loaded.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum RuleFiles {
    /// Those under `rule-files`.
    #[default]
    Configured,
    /// Those, and these.
    Also(Vec<PathBuf>),
    /// These alone.
    Only(Vec<PathBuf>),
    /// None.
    Disabled,
}

/// A suricata.yaml with its includes and overrides.
pub struct Document {
    tree: Tree,
    /// The files that it was read from.
    pub files: Vec<PathBuf>,
}

impl Document {
    /// Reads the files that `flags` name.
    pub fn read(flags: &Flags) -> Result<Self, Error> {
        let mut tree = Tree::default();
        let folder = flags.file.parent().unwrap_or(Path::new(""));
        let mut files = yaml::Files {
            folder,
            read: Vec::new(),
        };
        files.read(&flags.file, &mut tree, 0)?;
        for path in &flags.includes {
            files.read(&folder.join(path), &mut tree, 0)?;
        }
        for assignment in &flags.overrides {
            let place = format!("--set {}", printable(assignment));
            let is_sound = |key: &str| !key.is_empty() && key.split('.').count() <= yaml::MAX_DEPTH;
            let Some((key, value)) = assignment.split_once('=').filter(|(key, _)| is_sound(key))
            else {
                let reason = "expected NAME=VALUE".into();
                return Err(Error::Setting { place, reason });
            };
            tree.make(key.trim(), &Arc::from(place)).value = Some(value.trim().to_owned());
        }
        Ok(Self {
            tree,
            files: files.read,
        })
    }

    /// The value of a dotted name, which then does not count as ignored.
    pub fn get(&self, name: &str) -> Option<&str> {
        Node::root(&self.tree).at(name).text().ok()?
    }

    /// Turns the document and `flags` into baleen's settings.
    pub fn translate(&self, flags: &Flags) -> Result<Translation, Error> {
        let mut settings = Settings::default();
        sections::translate(&Node::root(&self.tree), flags, &mut settings)?;
        let mut ignored = Vec::new();
        self.tree.unread("", &mut ignored);
        Ok(Translation {
            config: settings.config()?,
            ignored: ignored.iter().map(|it| printable(it).to_string()).collect(),
            settings,
            origin: printable_path(&flags.file),
        })
    }
}

/// Every setting on a line of its own, as `suricata --dump-config` prints them.
impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tree.dump("", f)
    }
}

/// What a suricata.yaml comes to. It displays as a commented baleen.toml.
pub struct Translation {
    /// The settings that carried over.
    pub config: Config,
    /// The names of those that did not.
    pub ignored: Vec<String>,
    settings: Settings,
    origin: String,
}

impl fmt::Display for Translation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "# Imported from {}.", self.origin)?;
        writeln!(
            f,
            "# Each key names its source. The others have baleen's defaults."
        )?;
        write!(f, "{}", self.settings)?;
        if !self.ignored.is_empty() {
            writeln!(f, "\n# These settings did not carry over:")?;
        }
        let mut ignored = self.ignored.iter();
        ignored.try_for_each(|name| writeln!(f, "#   {name}"))
    }
}
