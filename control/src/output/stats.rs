//! EVE's `stats` event.

use baleen_config::{EventType, OutputConfig};
use baleen_stats::EngineStats;
use serde::Serialize;
use serde_json::{Value, json};

use super::eve::Line;
use crate::socket::RuleCounts;

/// The engine's counts that mean the same as one of Suricata's, under Suricata's names, and all of them under `baleen`.
pub(crate) fn counters(engine: &EngineStats, rules: &RuleCounts, uptime: u64) -> Value {
    let EngineStats {
        totals,
        levels,
        drops,
        failures,
    } = engine;
    let blocked: u64 = drops.values().sum();
    json!({
        "uptime": uptime,
        "decoder": {
            "pkts": totals["packets"],
            "bytes": totals["bytes"],
            "avg_pkt_size": totals["bytes"] / totals["packets"].max(1),
            "invalid": failures["malformed"],
            "too_many_layers": failures["tunnel_depth"],
        },
        "ips": {
            "accepted": totals["packets"].saturating_sub(blocked),
            "blocked": blocked,
            "rejected": totals["rejects"],
            "drop_reason": { "rules": drops["rule"], "flow_drop": drops["blocked_flow"] },
        },
        "flow": { "total": totals["flows_begun"], "active": levels["flows"], "memcap": failures["flow_table"] },
        "tcp": {
            "invalid_checksum": totals["bad_checksums"],
            "overlap_diff_data": totals["conflicts"],
            "reassembly_gap": totals["stream_gaps"],
            "reassembly_memuse": levels["stream_memory"],
            "segment_memcap_drop": failures["stream_memory"],
        },
        "detect": {
            "alert": totals["alerts"],
            "alert_queue_overflow": totals["alerts_over_limit"],
            "engines": [{
                "id": 0,
                "last_reload": rules.last_reload,
                "rules_loaded": rules.loaded,
                "rules_failed": rules.failed,
                "rules_skipped": rules.skipped,
            }],
        },
        "baleen": engine,
    })
}

#[derive(Serialize)]
struct StatsEvent<'a> {
    timestamp: String,
    event_type: EventType,
    stats: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    host: Option<&'a str>,
}

/// Appends a `stats` event for the present time.
pub(crate) fn write_stats(config: &OutputConfig, mut stats: Value, out: &mut Vec<u8>) {
    if let Some(counters) = stats.as_object_mut().filter(|_| !config.extensions) {
        counters.remove("baleen");
    }
    let event = StatsEvent {
        timestamp: super::now(),
        event_type: EventType::Stats,
        stats,
        host: config.host.as_deref(),
    };
    Line::begin(out, &event).end();
}

#[cfg(test)]
mod tests {
    use baleen_inspect::Counters;

    use super::*;

    #[test]
    fn every_count_that_is_named_exists() {
        let mut engine = Counters::default();
        (engine.packets, engine.bytes) = (2, 300);
        assert_eq!(
            counters(&(&engine).into(), &RuleCounts::default(), 0)["decoder"]["avg_pkt_size"],
            150
        );
    }
}
