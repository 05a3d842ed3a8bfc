//! EVE's `sip` object, which alerts carry.

use serde::{Serialize, Serializer};

use crate::record::Text;
use crate::{Buffer, Direction, Message, Record, Transaction};

const FIELDS: [(&str, Buffer); 7] = [
    ("method", Buffer::SipMethod),
    ("uri", Buffer::SipUri),
    ("version", Buffer::SipProtocol),
    ("request_line", Buffer::SipRequestLine),
    ("code", Buffer::SipStatusCode),
    ("reason", Buffer::SipStatusMessage),
    ("response_line", Buffer::SipResponseLine),
];

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    for direction in Direction::ALL {
        let message = transaction.message(direction);
        if !message.is_empty() {
            record.direction = direction;
            record.member("sip", &Sip(message));
        }
    }
}

struct Sip<'a>(&'a Message);

impl Serialize for Sip<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let present = |&(key, buffer)| Some((key, Text(self.0.get(buffer)?)));
        serializer.collect_map(FIELDS.iter().filter_map(present))
    }
}
