//! Checks of settings that their types do not make.

use super::{Config, Vars};
use crate::{
    AddressSet, Error, PortSet,
    parse::Sets,
    report::{printable, quoted},
};

impl Config {
    pub(super) fn validate(&self) -> Result<(), Error> {
        let limits = &self.limits;
        let at_least_one = [
            ("limits.flows", limits.flows),
            ("limits.http_head", limits.http_head.bytes()),
            ("limits.pcre_steps", limits.pcre_steps as usize),
            ("limits.thresholds", limits.thresholds),
            ("limits.alerts_per_packet", limits.alerts_per_packet),
            ("limits.alert_queue", limits.alert_queue),
            ("output.stats_interval", self.output.stats_interval as usize),
        ];
        for (key, value) in at_least_one {
            if value == 0 {
                return Err(invalid(key, "must be at least 1".to_owned()));
            }
        }
        self.vars
            .names()
            .try_for_each(|name| check_variable(&self.vars, name))
    }
}

fn invalid(key: &str, reason: String) -> Error {
    Error::Setting {
        place: printable(key).to_string(),
        reason,
    }
}

/// A wrong variable would otherwise show only as thousands of skipped rules.
fn check_variable(vars: &Vars, name: &str) -> Result<(), Error> {
    let text = vars.get(name).unwrap_or_default();
    let (Err(as_addresses), Err(as_ports)) = (
        Sets::<AddressSet>::new(vars).parse(text),
        Sets::<PortSet>::new(vars).parse(text),
    ) else {
        return Ok(());
    };
    let fault = if name.contains("PORT") {
        as_ports
    } else {
        as_addresses
    };
    Err(invalid(
        &format!("vars.{name}"),
        format!("in {}, {}", quoted(text), fault.reason),
    ))
}
