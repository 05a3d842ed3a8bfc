//! Events in Suricata's EVE JSON.
//!
//! Each line is an [`envelope`] that says when and where, the part that its type has, and the [`annotations`] that
//! the configuration asks for. A transaction's part is written by its protocol.

mod alert;
mod annotations;
mod community_id;
mod drop;
mod envelope;
mod flow;
mod line;

use baleen_config::{EventType, OutputConfig};
use baleen_inspect::{Event, Record, RecordBody, Traffic};
use serde::Serialize;

use super::time::TimeFormat;
use alert::RuleCache;
pub(crate) use envelope::Origin;
use envelope::{Envelope, app_protocol};
pub(super) use line::Line;

/// Writes events, one a line.
pub(crate) struct EveFormat {
    config: OutputConfig,
    rules: RuleCache,
    event_time: TimeFormat,
    flow_start: TimeFormat,
    flow_end: TimeFormat,
}

impl EveFormat {
    pub(crate) fn new(config: &OutputConfig) -> Self {
        Self {
            config: config.clone(),
            rules: RuleCache::default(),
            event_time: TimeFormat::eve(),
            flow_start: TimeFormat::eve(),
            flow_end: TimeFormat::eve(),
        }
    }

    /// Whether this event belongs in the log.
    pub(crate) fn wants(&self, event: &Event) -> bool {
        event.kind().is_some_and(|kind| self.config.logs(kind))
    }

    pub(crate) fn write<'a>(
        &mut self,
        event: &Event,
        origin: impl Into<Origin<'a>>,
        out: &mut Vec<u8>,
    ) {
        match event {
            Event::Alert(alert) => self.write_alert(alert, origin.into(), out),
            Event::Drop(dropped) => self.write_drop(dropped, origin.into(), out),
            Event::Panic { .. } => {}
        }
    }

    pub(crate) fn write_record<'a>(
        &mut self,
        record: &Record,
        origin: impl Into<Origin<'a>>,
        out: &mut Vec<u8>,
    ) {
        let annotations = record.annotations.as_deref();
        let envelope = Envelope::new(&record.traffic, annotations, &self.config);
        let mut line = self.begin(record.kind(), &envelope, origin.into(), out);
        match &record.body {
            RecordBody::Flow(flow) => self.add_flow(&mut line, &record.traffic, flow),
            RecordBody::Transaction { kind, id, members } => {
                line.add(&TransactionPart::new(*kind, *id, &record.traffic));
                line.splice(members);
            }
            _ => {}
        }
        self.end(line, &envelope);
    }
}

/// What stands beside a transaction's own members.
#[derive(Serialize)]
struct TransactionPart {
    #[serde(skip_serializing_if = "Option::is_none")]
    tx_id: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_proto: Option<&'static str>,
}

impl TransactionPart {
    fn new(kind: EventType, id: u64, traffic: &Traffic) -> Self {
        let is_numbered = matches!(kind, EventType::Http | EventType::Smtp | EventType::Ssh);
        Self {
            tx_id: is_numbered.then_some(id),
            app_proto: app_protocol(traffic).filter(|_| kind == EventType::Fileinfo),
        }
    }
}

/// For serde, which leaves out a flag that is not set.
fn is_false(flag: &bool) -> bool {
    !flag
}
