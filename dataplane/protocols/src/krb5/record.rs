//! EVE's `krb5`.

use kerberos_parser::krb5::ErrorCode;
use serde_json::{Map, Value};

use super::buffers::{ENCRYPTION_TYPES, MESSAGE_TYPES, STRONG_ENCRYPTION};
use crate::{Buffer, Direction, Message, Record, Transaction};

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    for direction in Direction::ALL {
        let message = transaction.message(direction);
        let kind = message.number(Buffer::Krb5MessageType);
        if let Some((name, _)) = MESSAGE_TYPES.iter().find(|known| Some(known.1) == kind) {
            record.direction = direction;
            record.member("krb5", &members(name, message));
        }
    }
}

fn members(kind: &str, message: &Message) -> Map<String, Value> {
    let mut members = Map::new();
    let mut add = |key: &str, value: Value| members.insert(key.into(), value);
    add("msg_type", format!("KRB_{kind}").into());
    if let Some(code) = message.number(Buffer::Krb5ErrorCode) {
        add("error_code", format!("{:?}", ErrorCode(code as i32)).into());
    }
    for (key, buffer) in [
        ("cname", Buffer::Krb5ClientName),
        ("realm", Buffer::Krb5Realm),
        ("sname", Buffer::Krb5ServiceName),
    ] {
        let parts: Vec<_> = message
            .values(buffer)
            .map(String::from_utf8_lossy)
            .collect();
        add(
            key,
            if parts.is_empty() {
                "<empty>".into()
            } else {
                parts.join("/").into()
            },
        );
    }
    for (prefix, buffer) in [
        ("", Buffer::Krb5Encryption),
        ("ticket_", Buffer::Krb5TicketEncryption),
    ] {
        if let Some(number) = message.number(buffer) {
            let known = ENCRYPTION_TYPES
                .iter()
                .find(|known| known.1 == number as i32);
            let name = known.map_or_else(|| (number as i32).to_string(), |known| known.0.into());
            add(&format!("{prefix}encryption"), name.into());
            let is_weak = !STRONG_ENCRYPTION.contains(&(number as u32));
            add(&format!("{prefix}weak_encryption"), is_weak.into());
        }
    }
    members
}
