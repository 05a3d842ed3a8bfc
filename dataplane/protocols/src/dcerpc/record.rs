//! EVE's `dcerpc`.

use serde::Serialize;

use super::pdu;
use crate::Direction::{ToClient, ToServer};
use crate::{Buffer, Record, Transaction};

#[derive(Serialize)]
pub(crate) struct Call {
    request: &'static str,
    response: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    opnum: Option<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    interfaces: Vec<Interface>,
    call_id: u64,
}

#[derive(Serialize)]
struct Interface {
    uuid: String,
}

impl Call {
    /// The call that `transaction` is, if it is one.
    pub(crate) fn of(transaction: &Transaction) -> Option<Self> {
        let (request, response) = (transaction.message(ToServer), transaction.message(ToClient));
        let has_request = request.has(Buffer::DcerpcCallId);
        let first = if has_request { request } else { response };
        Some(Self {
            call_id: first.number(Buffer::DcerpcCallId)?,
            request: if has_request {
                "REQUEST"
            } else {
                "REQUEST_LOST"
            },
            response: match response.number(Buffer::DcerpcType) {
                None => "UNREPLIED",
                Some(kind) if kind == u64::from(pdu::FAULT) => "FAULT",
                Some(_) => "RESPONSE",
            },
            opnum: first.number(Buffer::DcerpcOpnum),
            interfaces: (first.values(Buffer::DcerpcInterface))
                .filter_map(|value| {
                    Some(Interface {
                        uuid: uuid(u128::from_be_bytes(*value.first_chunk()?)),
                    })
                })
                .collect(),
        })
    }
}

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    if let Some(call) = Call::of(transaction) {
        record.member("dcerpc", &call);
    }
}

fn uuid(number: u128) -> String {
    let digits = format!("{number:032x}");
    [0..8, 8..12, 12..16, 16..20, 20..32]
        .map(|group| &digits[group])
        .join("-")
}
