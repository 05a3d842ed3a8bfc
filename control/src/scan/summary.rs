//! What a scan says at its end.

use std::collections::HashMap;
use std::time::Duration;

use baleen_inspect::{Counters, DropCause, Failure, RuleCost};

use crate::terminal::{Count, Scaled, Table, by_cause, counted, percent};

pub(super) fn summary(
    counters: &Counters,
    rules: usize,
    elapsed: Duration,
    inline: bool,
) -> String {
    let seconds = elapsed.as_secs_f64();
    let mut lines = vec![format!(
        "Scanned {} ({}) in {} with {}: {seconds:.3} s, {}",
        counted(counters.packets, "packet"),
        Scaled(counters.bytes as f64, "B"),
        counted(counters.flows_begun, "flow"),
        counted(rules, "rule"),
        Scaled(counters.bytes as f64 * 8.0 / seconds, "bit/s"),
    )];
    let mut outcome = counted(counters.alerts, "alert");
    if inline {
        let drops = DropCause::ALL
            .iter()
            .map(|&cause| (cause.name(), counters.drops(cause)));
        outcome += &format!(
            ", {} dropped",
            counted(drops.clone().map(|(_, count)| count).sum::<u64>(), "packet")
        );
        outcome.extend(by_cause(drops).map(|causes| format!(" ({causes})")));
    }
    if counters.shadow_drops > 0 {
        outcome += &format!(
            ", {} forwarded only for shadow mode",
            Count(counters.shadow_drops)
        );
    }
    lines.push(outcome);
    if counters.searched_bytes > 0 {
        let shed = counters.shed_bytes as f64 / counters.searched_bytes as f64;
        lines.push(format!(
            "The prefilter shed {} of the bytes searched",
            percent(shed)
        ));
    }
    let failures = Failure::ALL
        .iter()
        .map(|&failure| (failure.name(), counters.failures(failure)));
    let failures = failures.chain([("bad_checksums", counters.bad_checksums)]);
    lines.extend(by_cause(failures).map(|causes| format!("Not inspected in full: {causes}")));
    lines.join("\n")
}

/// The `count` rules whose checks took the longest, over all workers.
pub(super) fn profile(costs: impl Iterator<Item = RuleCost>, count: usize) -> Table {
    let mut by_rule = HashMap::new();
    for cost in costs {
        let add = |sum: &mut RuleCost| {
            sum.checks += cost.checks;
            sum.matches += cost.matches;
            sum.time += cost.time;
        };
        by_rule
            .entry((cost.rule.gid, cost.rule.sid))
            .and_modify(add)
            .or_insert(cost);
    }
    let mut costs: Vec<_> = by_rule.into_values().collect();
    costs.sort_by_key(|cost| std::cmp::Reverse(cost.time));
    let total = costs
        .iter()
        .map(|cost| cost.time)
        .sum::<Duration>()
        .max(Duration::from_nanos(1));

    let mut table = Table::new(&[
        "sid", "ms", "share", "checks", "matches", "ns/check", "<message",
    ]);
    for RuleCost {
        rule,
        checks,
        matches,
        time,
        ..
    } in costs.into_iter().take(count)
    {
        table.row(&[
            &rule.sid,
            &format_args!("{:.2}", time.as_secs_f64() * 1e3),
            &percent(time.div_duration_f64(total)),
            &Count(checks),
            &Count(matches),
            &Count(time.as_nanos() as u64 / checks.max(1)),
            &rule.msg,
        ]);
    }
    table
}
