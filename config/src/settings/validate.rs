//! Checks of settings that their types do not make.

use super::{Config, Mode, Spread, Vars};
use crate::{
    AddressSet, Error, PortSet,
    parse::Sets,
    report::{printable, quoted},
};

impl Config {
    pub(super) fn validate(&self) -> Result<(), Error> {
        let limits = &self.limits;
        // The upper bounds catch a slip of the finger before it becomes a failed allocation.
        let ranges = [
            (
                "link.idle_sleep_us",
                self.link.idle_sleep_us.into(),
                0..=10_000,
            ),
            ("keeper.stall_ms", self.keeper.stall_ms.into(), 5..=20_000),
            (
                "offload.min_packets",
                self.offload.min_packets.into(),
                1..=250,
            ),
            (
                "offload.max_flows",
                self.offload.max_flows as usize,
                1..=1 << 22,
            ),
            ("offload.rate", self.offload.rate as usize, 1..=100_000),
            ("offload.timeout", self.offload.timeout.into(), 1..=3600),
            ("limits.flows", limits.flows, 1..=1 << 28),
            ("limits.http_head", limits.http_head.bytes(), 1..=1 << 30),
            ("limits.tunnel_depth", limits.tunnel_depth.into(), 0..=16),
            ("limits.pcre_steps", limits.pcre_steps as usize, 1..=1 << 30),
            ("limits.thresholds", limits.thresholds, 1..=1 << 28),
            (
                "limits.alerts_per_packet",
                limits.alerts_per_packet,
                1..=1 << 16,
            ),
            ("limits.alert_queue", limits.alert_queue, 1..=1 << 24),
            (
                "output.stats_interval",
                self.output.stats_interval as usize,
                1..=86_400,
            ),
        ];
        for (key, value, range) in ranges {
            if !range.contains(&value) {
                let (min, max) = range.into_inner();
                return Err(invalid(
                    key,
                    format!("must be from {min} to {max}, not {value}"),
                ));
            }
        }
        let needing_pairs = [
            ("link.propagate", self.link.propagate),
            ("keeper.enabled", self.keeper.enabled),
            ("offload.enabled", self.offload.enabled),
        ];
        if self.dataplane.mode == Mode::Passive
            && let Some((key, _)) = needing_pairs.iter().find(|(_, is_on)| *is_on)
        {
            return Err(invalid(key, r#"needs dataplane.mode = "inline""#.into()));
        }
        if self.offload.enabled && self.keeper.enabled {
            let reason = "cannot be combined with keeper.enabled: the keeper makes no flow rules";
            return Err(invalid("offload.enabled", reason.into()));
        }
        if self.flow.spread == Spread::Ports && self.keeper.enabled {
            let reason = r#"must be "addresses" with keeper.enabled: each frame has one borrower"#;
            return Err(invalid("flow.spread", reason.into()));
        }
        check_variables(&self.vars)
    }
}

fn invalid(key: &str, reason: String) -> Error {
    Error::Setting {
        place: printable(key).to_string(),
        reason,
    }
}

/// A wrong variable would otherwise show only as thousands of skipped rules.
fn check_variables(vars: &Vars) -> Result<(), Error> {
    let (mut addresses, mut ports) = (Sets::<AddressSet>::new(vars), Sets::<PortSet>::new(vars));
    let mut faulty = Vec::new();
    for (name, text) in vars.iter() {
        if let (Err(as_addresses), Err(as_ports)) = (addresses.parse(text), ports.parse(text)) {
            let fault = if name.contains("PORT") {
                as_ports
            } else {
                as_addresses
            };
            faulty.push((name, text, fault.reason));
        }
    }
    // Blame one whose fault is its own, rather than that of a variable which it uses.
    let uses_another = |text: &str| {
        faulty
            .iter()
            .any(|(name, ..)| text.contains(&format!("${name}")))
    };
    let culprit = faulty
        .iter()
        .take(100)
        .find(|(_, text, _)| !uses_another(text))
        .or(faulty.first());
    culprit.map_or(Ok(()), |(name, text, reason)| {
        Err(invalid(
            &format!("vars.{name}"),
            format!("in {}, {reason}", quoted(text)),
        ))
    })
}
