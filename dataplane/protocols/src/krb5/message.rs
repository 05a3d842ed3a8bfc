//! Filling a transaction from a whole message.

use asn1_rs::{Any, FromDer};
use kerberos_parser::krb5::{EncryptedData, KdcRep, KdcReq, KrbError, PrincipalName, Realm};

use crate::parser::Feed;
use crate::transaction::Writer;
use crate::{Buffer, Fault, Stage, Unread};

const AS_REQ: u8 = 10;
const AS_REP: u8 = 11;
const TGS_REQ: u8 = 12;
const TGS_REP: u8 = 13;
const ERROR: u8 = 30;

/// The most parts of one name.
const MOST_PARTS: usize = 64;

pub(super) fn read(bytes: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
    let Some(&tag @ (0x6a..=0x6f | 0x7e)) = bytes.first() else {
        return Ok(());
    };
    let mut writer = feed.open_one_way()?;
    writer.advance(Stage::Opening);
    let outcome = fill(tag & 0x1f, bytes, &mut writer);
    writer.advance(Stage::Complete);
    outcome
}

fn fill(kind: u8, bytes: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    writer.put_number(Buffer::Krb5MessageType, kind.into())?;
    let content = Any::from_der(bytes).map_or(&[][..], |(_, message)| message.data);
    let outcome = match kind {
        AS_REQ | TGS_REQ => KdcReq::from_der(content).map(|(_, request)| {
            let body = request.req_body;
            put_names(
                body.cname.as_ref(),
                body.sname.as_ref(),
                &body.realm,
                writer,
            )
        }),
        AS_REP | TGS_REP => KdcRep::from_der(content).map(|(_, reply)| {
            put_encryption(Buffer::Krb5TicketEncryption, &reply.ticket.enc_part, writer)?;
            put_encryption(Buffer::Krb5Encryption, &reply.enc_part, writer)?;
            put_names(
                Some(&reply.cname),
                Some(&reply.ticket.sname),
                &reply.crealm,
                writer,
            )
        }),
        ERROR => KrbError::from_der(bytes).map(|(_, error)| {
            writer.put_number(
                Buffer::Krb5ErrorCode,
                error.error_code.0.cast_unsigned().into(),
            )?;
            put_names(
                error.cname.as_ref(),
                Some(&error.sname),
                &error.realm,
                writer,
            )
        }),
        _ => return Ok(()),
    };
    outcome.unwrap_or_else(|_| {
        writer.notes.unread.push(Unread::Encoding);
        Ok(())
    })
}

fn put_names(
    client: Option<&PrincipalName>,
    service: Option<&PrincipalName>,
    realm: &Realm,
    writer: &mut Writer<'_>,
) -> Result<(), Fault> {
    writer.put(Buffer::Krb5Realm, realm.0.as_bytes())?;
    for (buffer, name) in [
        (Buffer::Krb5ClientName, client),
        (Buffer::Krb5ServiceName, service),
    ] {
        let parts = name.map_or(&[][..], |name| &name.name_string);
        for part in parts.iter().take(MOST_PARTS) {
            writer.put(buffer, part.as_bytes())?;
        }
        if parts.len() > MOST_PARTS {
            writer.notes.faults.push(Fault::Size);
        }
    }
    Ok(())
}

fn put_encryption(
    buffer: Buffer,
    data: &EncryptedData<'_>,
    writer: &mut Writer<'_>,
) -> Result<(), Fault> {
    writer
        .put_number(buffer, data.etype.0.cast_unsigned().into())
        .map(drop)
}
