//! What an alert tells of the transaction that raised it.

use baleen_protocols::{Purpose, Record, Transaction};

use super::Work;
use crate::AppContext;

/// A transaction as it stood at a match.
pub(crate) struct Evidence {
    /// Its number in its flow.
    pub(crate) number: u32,
    pub(crate) summary: Option<Box<AppContext>>,
    /// Its part of the EVE record.
    pub(crate) members: Vec<u8>,
}

impl Work {
    pub(crate) fn evidence(&self, transaction: &Transaction) -> Box<Evidence> {
        let members = self.record_options.as_ref().and_then(|options| {
            let mut record = Record::new(Purpose::Alert, options);
            transaction.write_record(&mut record);
            record.events().next().map(<[u8]>::to_vec)
        });
        Box::new(Evidence {
            number: transaction.number(),
            summary: transaction.summary().map(Box::new),
            members: members.unwrap_or_default(),
        })
    }

    /// Tells the matches on a datagram's payload of a transaction that it held.
    #[inline]
    pub(crate) fn explain_matches(&mut self, transaction: &Transaction) {
        for at in 0..self.findings.matches.len() {
            if self.findings.matches[at].evidence.is_none() {
                self.findings.matches[at].evidence = Some(self.evidence(transaction));
            }
        }
    }
}
