//! What an alert tells of the transaction that raised it.

use std::net::IpAddr;

use baleen_config::Direction;
use baleen_protocols::{Purpose, Record, Transaction};

use super::{Work, proxied_client};
use crate::AppContext;

/// A transaction as it stood at a match.
pub(crate) struct Evidence {
    /// Its number in its flow.
    pub(crate) number: u32,
    pub(crate) summary: Option<Box<AppContext>>,
    /// Its part of the EVE record.
    pub(crate) members: Vec<u8>,
    pub(crate) proxied_client: Option<IpAddr>,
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
            proxied_client: proxied_client(&self.xff, transaction),
        })
    }

    /// Brings up to date what earlier matches in this packet tell of `transaction`, now that its other
    /// direction has been read.
    #[inline]
    pub(crate) fn renew_evidence(&mut self, transaction: &Transaction, read: Direction) {
        for at in 0..self.findings.matches.len() {
            let found = &self.findings.matches[at];
            let is_its = |evidence: &Evidence| evidence.number == transaction.number();
            if found.direction != read && found.evidence.as_deref().is_some_and(is_its) {
                self.findings.matches[at].evidence = Some(self.evidence(transaction));
            }
        }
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
