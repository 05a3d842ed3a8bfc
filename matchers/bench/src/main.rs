//! Measures baleen's matchers beside Hyperscan and the `aho-corasick` crate. Prints Markdown.

mod chart;
mod input;
mod peers;
mod race;
mod reports;
mod table;

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};

use input::{Patterns, Payloads};

/// A recording of an attack would flatter the mean, as Hyperscan is at its slowest there.
const ORDINARY_TRAFFIC: [&str; 2] = ["http", "tls"];

#[derive(Parser)]
#[command(
    bin_name = "scripts/bench matchers",
    about,
    after_help = "`scripts/bench matchers groups [RULES]` gives CIAC's size over the groups of a rule set."
)]
struct Arguments {
    /// What to measure.
    #[arg(value_enum, default_value_t = Report::Peers)]
    report: Report,
    /// Pattern files: on each line `s` (case-sensitive) or `i`, a space, then hex [default: SHARED/patterns/*]
    #[arg(long, num_args = 1.., value_name = "FILE")]
    patterns: Vec<PathBuf>,
    /// Ethernet captures: pcap or pcapng, plain or xz [default: SHARED/traffic/{http,tls}.*]
    #[arg(long, num_args = 1.., value_name = "FILE")]
    captures: Vec<PathBuf>,
    /// The folder of the default inputs.
    #[arg(long, env = "BALEEN_SHARED", default_value = "../shared")]
    shared: PathBuf,
    /// How long each figure is measured for.
    #[arg(long, default_value_t = 300)]
    milliseconds: u64,
    /// Where `scaling` writes its chart, as SVG.
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Report {
    /// Every engine, the default path and the peers: speed, size and build time.
    Peers,
    /// Speed by number of patterns and by payload size.
    Scaling,
    /// The default path beside its bare automaton, on input built against the prefilter.
    Hostile,
    /// The measurements that the papers' claims rest on.
    Papers,
    /// The measurements that `auto` rests on: engines, windows and steps by size of group.
    Auto,
    /// What `scripts/bench neon` traces.
    #[value(hide = true)]
    Marked,
}

/// What every report works on.
struct Bench {
    sets: Vec<Patterns>,
    captures: Vec<Payloads>,
    time: Duration,
}

impl Bench {
    /// The pattern set with the most patterns.
    fn largest_set(&self) -> &Patterns {
        self.sets
            .iter()
            .max_by_key(|set| set.list.len())
            .expect("there is a pattern set")
    }
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let bench = Bench {
        sets: read_all(
            arguments.patterns,
            &arguments.shared.join("patterns"),
            |_| true,
            Patterns::read,
        )?,
        captures: read_all(
            arguments.captures,
            &arguments.shared.join("traffic"),
            |name| ORDINARY_TRAFFIC.contains(&name),
            Payloads::read,
        )?,
        time: Duration::from_millis(arguments.milliseconds),
    };
    match arguments.report {
        Report::Peers => reports::peers(&bench),
        Report::Scaling => reports::scaling(&bench, arguments.chart.as_deref()),
        Report::Hostile => reports::hostile(&bench),
        Report::Papers => reports::papers(&bench),
        Report::Auto => reports::auto(&bench),
        Report::Marked => reports::marked(&bench),
    }
}

/// Reads `files`, or else those in `folder` whose short name `is_default`.
fn read_all<T>(
    mut files: Vec<PathBuf>,
    folder: &Path,
    is_default: fn(&str) -> bool,
    read: fn(&Path) -> Result<T>,
) -> Result<Vec<T>> {
    if files.is_empty() {
        let hint = || {
            format!(
                "found no input in {}: name files with --patterns and --captures",
                folder.display()
            )
        };
        files = fs::read_dir(folder)
            .with_context(hint)?
            .map(|entry| Ok(entry?.path()))
            .collect::<Result<_>>()?;
        files.retain(|file| is_default(&input::short_name(file)));
        files.sort();
        files.first().with_context(hint)?;
    }
    files.iter().map(|file| read(file)).collect()
}
