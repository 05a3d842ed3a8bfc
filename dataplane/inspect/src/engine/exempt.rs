//! Flows that the configuration decides, and no rule: those picked up midstream, and encrypted ones.

use baleen_config::MidstreamPolicy;

use super::connection::Connection;
use super::inspector::{Input, Inspector};
use super::logs::Output;
use crate::decode::TcpFlags;
use crate::flow::{Fate, Flow};
use crate::{Detected, DropCause, Failure, Sink};

impl Inspector {
    /// Applies `stream.midstream_policy` to a flow at its first packet, unless that opens a connection.
    #[cold]
    pub(super) fn apply_midstream_policy(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) {
        let Some(flags) = input.packet.tcp().map(|tcp| tcp.flags()) else {
            return;
        };
        let opens =
            flags.has(TcpFlags::SYN) && (self.policy.one_sided || !flags.has(TcpFlags::ACK));
        if opens || flags.has(TcpFlags::RST) || flow.fate != Fate::Inspected {
            return;
        }
        let output = &mut Output {
            sink,
            frame: Some(input.index),
        };
        match self.policy.on_midstream {
            MidstreamPolicy::Pass => self.decide(flow, connection, (Fate::Passed, None), output),
            MidstreamPolicy::Bypass => self.bypass(flow, connection, output),
            MidstreamPolicy::Drop if self.policy.is_inline() => {
                self.detector
                    .work()
                    .counters
                    .count_failure(Failure::Midstream);
                let blocked = Fate::Blocked(DropCause::Uninspected);
                self.decide(flow, connection, (blocked, None), output);
            }
            _ => {}
        }
    }

    /// Counts data of a connection that is not followed, since it began unseen.
    pub(super) fn miss_midstream(&mut self) {
        let work = self.detector.work();
        match self.policy.on_midstream {
            MidstreamPolicy::Auto => work.fail(Failure::Midstream),
            _ => work.counters.count_failure(Failure::Midstream),
        }
    }

    /// Whether `protocols.bypass_encrypted` names the flow's protocol.
    #[inline]
    pub(super) fn bypasses_ciphertext(&self, flow: &Flow) -> bool {
        matches!(flow.app, Detected::Protocol(app) if self.policy.bypass_encrypted.contains(app))
    }

    /// Forwards the rest of a flow without a look, even for the logs.
    #[cold]
    pub(super) fn bypass(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        output: &mut Output<'_>,
    ) {
        flow.vars.history_mut().bypassed = true;
        self.decide(flow, connection, (Fate::Passed, None), output);
    }
}
