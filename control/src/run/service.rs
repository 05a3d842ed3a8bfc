//! Carries out the commands of the control socket.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use baleen_inspect::Unblock;
use crossbeam_channel::Sender;
use serde_json::{Value, json};

use super::reload::{Job, Reloads};
use super::state::State;
use super::upgrade::Succession;
use super::writer::Writer;
use crate::socket::{Command, ReloadOptions, UnblockOptions};

/// The parts of a running baleen that take orders.
pub(super) struct Service {
    pub(super) state: Arc<State>,
    pub(super) reloads: Reloads,
    pub(super) writer: Writer,
    pub(super) succession: Succession,
    pub(super) stop: Sender<()>,
}

impl Service {
    /// Suricata's commands answer in the shape that Suricata's do.
    pub(super) fn execute(&self, command: Command) -> Result<Value> {
        let state = &self.state;
        let done = || json!("done");
        Ok(match command {
            Command::Version => json!(concat!("baleen ", env!("CARGO_PKG_VERSION"))),
            Command::RunningMode => json!("workers"),
            Command::CaptureMode => json!("DPDK"),
            Command::Uptime => json!(state.snapshot().uptime as u64),
            Command::Stats => json!(state.snapshot()),
            Command::Dataset(request) => json!(request.execute(state.generation().tables.lists())?),
            Command::SaveDatasets => {
                state.generation().tables.lists().save()?;
                json!("datasets dump done")
            }
            Command::DumpCounters => state.eve_counters(),
            Command::ConfGet { key } => json!(
                state
                    .generation()
                    .config
                    .get(&key)
                    .context("Unable to get value")?
            ),
            Command::IfaceList => {
                let names: Vec<_> = state
                    .dataplane
                    .stats()
                    .ports
                    .into_iter()
                    .map(|port| port.name)
                    .collect();
                json!({ "count": names.len(), "ifaces": names })
            }
            Command::IfaceStat { port: name } => {
                let mut ports = state.dataplane.stats().ports.into_iter();
                let port = ports
                    .find(|port| port.name == name)
                    .context("Interface does not exist")?;
                json!({ "pkts": port.traffic.rx_packets, "drop": port.missed + port.no_mbuf, "bypassed": 0 })
            }
            Command::RulesetStats => {
                let rules = state.snapshot().rules;
                json!([{ "id": 0, "rules_loaded": rules.loaded, "rules_failed": rules.failed, "rules_skipped": rules.skipped }])
            }
            Command::ReloadTime => {
                json!([{ "id": 0, "last_reload": state.snapshot().rules.last_reload }])
            }
            Command::FailedRules => self.failed_rules(),
            Command::Reload(options) => json!(self.reloads.run(Job::Reload(options))?),
            Command::Rollback => json!(self.reloads.run(Job::Rollback)?),
            Command::ReloadRules => self
                .reloads
                .run(Job::Reload(ReloadOptions::default()))
                .map(|_| done())?,
            Command::ReloadRulesInBackground => {
                self.reloads.reload_in_background();
                done()
            }
            Command::ReopenLogFiles => self.writer.reopen().map(|()| done())?,
            Command::Upgrade => {
                state.generation().save_datasets();
                json!(self.succession.upgrade()?)
            }
            Command::Unblock(options) => json!({ "flows": self.unblock(options)? }),
            Command::Shutdown => {
                self.shut_down();
                done()
            }
        })
    }

    pub(super) fn shut_down(&self) {
        // If the channel is full, someone has asked already.
        self.stop.try_send(()).ok();
    }

    fn unblock(&self, options: UnblockOptions) -> Result<usize> {
        let which = match (options.address, options.flow_id, options.sid) {
            (None, None, None) => Unblock::All,
            (Some(address), None, None) => Unblock::Address(address),
            (None, Some(id), None) => Unblock::Flow(id),
            (None, None, Some(sid)) => Unblock::Sid(sid),
            _ => bail!("unblock takes only one of address, flow-id and sid"),
        };
        let flows = self.state.dataplane.unblock(which)?;
        tracing::info!(
            "unblocked {} ({which})",
            crate::terminal::counted(flows, "flow")
        );
        Ok(flows)
    }

    fn failed_rules(&self) -> Value {
        let generation = self.state.generation();
        let describe = |rule: &baleen_config::Skipped| {
            json!({
                "tenant_id": 0,
                "rule": rule.excerpt.lines().next().unwrap_or_default(),
                "filename": rule.origin.file.to_string_lossy(),
                "line": rule.origin.line,
                "error": rule.reason,
            })
        };
        generation.inventory.skipped.iter().map(describe).collect()
    }
}
