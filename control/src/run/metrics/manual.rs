//! Holds docs/counters.md to the counters and their causes.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::{env, fs};

use baleen_inspect::{Counters, DropCause, Failure};
use baleen_stats::{Drops, PortStats, WorkerStats};

use crate::socket::Snapshot;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/counters.md");
/// The table that ends the page.
const METRICS: &str = "| Metric | Labels | Meaning |\n| --- | --- | --- |\n";

/// The names in the first column of the table under `heading`.
fn documented(heading: &str) -> BTreeSet<String> {
    let page = fs::read_to_string(PAGE).unwrap();
    let mut sections = page.split("\n## ");
    let section = sections.find(|it| it.starts_with(heading)).unwrap();
    let names = section.lines().filter_map(|line| {
        let (name, _) = line.strip_prefix("| `")?.split_once('`')?;
        Some(name.to_owned())
    });
    names.collect()
}

fn set(names: impl IntoIterator<Item = &'static str>) -> BTreeSet<String> {
    names.into_iter().map(str::to_owned).collect()
}

#[test]
fn the_manual_explains_every_cause() {
    let at_a_port = crate::status::drop_causes(&Drops::default()).map(|(name, _)| name);
    let drops = DropCause::ALL.iter().map(|cause| cause.name());
    let failures = Failure::ALL.iter().map(|cause| cause.name());
    let totals = Counters::default().totals().map(|(name, ..)| name);
    let stops = totals.filter(|name| name.starts_with("stopped_at_"));
    assert_eq!(documented("Drops at a port"), set(at_a_port));
    assert_eq!(documented("Drops by inspection"), set(drops));
    assert_eq!(documented("Failures"), set(failures));
    assert_eq!(documented("Where inspection stops"), set(stops));
}

/// A snapshot that has a sample of every metric.
fn full_snapshot() -> Snapshot {
    let mut snapshot = Snapshot {
        keeper: Some(Default::default()),
        offload: Some(Default::default()),
        events_lost_by_type: [("alert".to_owned(), 0)].into(),
        ..Snapshot::default()
    };
    snapshot.rules.age = Some(0);
    snapshot.dataplane.ports.push(PortStats::default());
    snapshot.dataplane.workers.push(WorkerStats {
        engine: (&Counters::default()).into(),
        ..WorkerStats::default()
    });
    snapshot
}

#[test]
fn the_manual_lists_every_metric() {
    let old = fs::read_to_string(PAGE).unwrap();
    let mut new = format!("{}{METRICS}", old.split_once(METRICS).unwrap().0);
    let text = super::families::encode(full_snapshot());
    for family in text.split("# HELP baleen_").skip(1) {
        let mut lines = family.lines();
        let (name, help) = lines.next().unwrap().split_once(' ').unwrap();
        let sample = lines.find(|line| !line.starts_with('#'));
        let labels = sample.unwrap_or_default().split(['{', ',']).skip(1);
        let labels = labels.filter_map(|label| Some(format!("`{}`", label.split_once('=')?.0)));
        let (labels, help) = (labels.collect::<Vec<_>>(), help.trim_end_matches('.'));
        writeln!(new, "| `{name}` | {} | {help} |", labels.join(", ")).unwrap();
    }
    if env::var_os("BALEEN_BLESS").is_some() {
        fs::write(PAGE, new).unwrap();
    } else {
        assert!(
            old == new,
            "run this test with BALEEN_BLESS=1 to rewrite {PAGE}"
        );
    }
}
