//! `fast.log`: one line of text for each alert.

use std::io::Write;

use baleen_config::printable;
use baleen_inspect::{Alert, Outcome};

use super::names::{address_text, protocol_name};
use super::time::TimeFormat;

/// Writes alerts as Snort's and Suricata's `fast.log` has them.
pub(crate) struct FastFormat(TimeFormat);

impl FastFormat {
    pub(crate) fn new() -> Self {
        Self(TimeFormat::fast())
    }

    pub(crate) fn write(&mut self, alert: &Alert, out: &mut Vec<u8>) {
        self.try_write(alert, out).expect("a Vec takes every write");
    }

    fn try_write(
        &mut self,
        Alert {
            traffic,
            rule,
            outcome,
            ..
        }: &Alert,
        out: &mut Vec<u8>,
    ) -> std::io::Result<()> {
        let action = match outcome {
            Outcome::Allowed => "",
            Outcome::WouldBlock => "[wDrop] ",
            Outcome::Blocked => "[Drop] ",
        };
        let category = rule
            .class
            .as_ref()
            .map_or("(null)", |class| &class.description);
        let (source_port, destination_port) = traffic
            .icmp
            .map_or(traffic.ports, |(kind, code)| (kind.into(), code.into()));

        out.extend_from_slice(self.0.text(traffic.time).as_bytes());
        write!(
            out,
            "  {action}[**] [{}:{}:{}] {} [**] ",
            rule.gid,
            rule.sid,
            rule.rev,
            printable(&rule.msg)
        )?;
        write!(
            out,
            "[Classification: {}] [Priority: {}] ",
            printable(category),
            rule.priority
        )?;
        writeln!(
            out,
            "{{{}}} {}:{source_port} -> {}:{destination_port}",
            protocol_name(traffic.protocol),
            &*address_text(traffic.source),
            &*address_text(traffic.destination),
        )
    }
}
