//! Records of finished transactions and of their files.

use baleen_config::{AppProtocol, Config, Direction, EventType, OutputConfig};
use baleen_protocols::{Needs, Preview, ProtocolSet, Purpose, RecordOptions, Transaction};

use super::{report, workspace};
use crate::detect::Detection;
use crate::{Detected, Record, Sink};

/// Where events go, and the index in its burst of the frame that causes them, if one does.
pub(super) struct Output<'a> {
    pub(super) sink: &'a mut dyn Sink,
    pub(super) frame: Option<usize>,
}

/// The logs that the operator has chosen.
pub(super) struct Logs {
    pub(super) config: OutputConfig,
    pub(super) needs: Needs,
    pub(super) has_flows: bool,
    /// Whether [`Self::note_packet`] has anything to do.
    pub(super) notes_packets: bool,
    pub(super) preview: Preview,
    options: RecordOptions,
    /// By protocol, the type of its records if they are logged.
    kinds: [Option<EventType>; AppProtocol::ALL.len()],
}

impl Logs {
    pub(super) fn new(config: &Config) -> Self {
        let kind =
            |protocol| workspace::event_type(protocol).filter(|&kind| config.output.logs(kind));
        let has_flows = config.output.logs(EventType::Flow);
        Self {
            config: config.output.clone(),
            has_flows,
            notes_packets: has_flows || config.output.ethernet,
            needs: workspace::needs_of_logs(config),
            preview: Preview::new(workspace::limits(config)),
            options: workspace::record_options(config),
            kinds: AppProtocol::ALL.map(kind),
        }
    }

    /// Whether any transaction or file is logged.
    #[inline]
    pub(super) fn are_on(&self) -> bool {
        self.needs.file_records || self.needs.logged != ProtocolSet::default()
    }

    /// Logs a finished transaction of the flow that `detection` is at.
    #[inline(never)]
    pub(super) fn write(
        &self,
        transaction: &Transaction,
        detection: &Detection<'_>,
        output: &mut Output<'_>,
    ) {
        let (side, tables) = (&detection.side, detection.tables);
        let mut send = |kind, record: &baleen_protocols::Record<'_>| {
            let mut traffic = report::traffic(side, record.direction);
            if let Some(flow) = &mut traffic.flow {
                flow.app = Detected::Protocol(transaction.protocol());
            }
            let sender = (&*side.flow, record.direction);
            for members in record.events() {
                let number = transaction.number().into();
                let mut record = Record::transaction(traffic, kind, number, members.to_vec());
                record.annotations = self.annotate_transaction(transaction, sender, tables);
                output.sink.record(output.frame, record);
            }
        };
        if let Some(kind) = self.kinds[transaction.protocol() as usize] {
            let mut record = baleen_protocols::Record::new(Purpose::Log, &self.options);
            record.original_protocol =
                (side.flow.vars.history()).and_then(|history| history.original_protocol);
            transaction.write_record(&mut record);
            send(kind, &record);
        }
        for direction in Direction::ALL
            .into_iter()
            .filter(|_| self.needs.file_records)
        {
            let message = transaction.message(direction);
            for file in message.files() {
                let mut record = baleen_protocols::Record::new(Purpose::File, &self.options);
                transaction.write_record(&mut record);
                file.write_record(message, transaction.number(), &mut record);
                record.direction = direction;
                send(EventType::Fileinfo, &record);
            }
        }
    }
}
