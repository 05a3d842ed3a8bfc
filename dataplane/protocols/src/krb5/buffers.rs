//! The buffers of Kerberos.

use std::collections::BTreeSet;

use crate::Direction::ToClient;
use crate::Stage::Opening;
use crate::Syntax::{Custom, Internal, Number};
use crate::{NumberTest, Row};

pub(super) const MESSAGE_TYPES: &[(&str, u64)] = &[
    ("AS_REQ", 10),
    ("AS_REP", 11),
    ("TGS_REQ", 12),
    ("TGS_REP", 13),
    ("AP_REQ", 14),
    ("AP_REP", 15),
    ("ERROR", 30),
];

/// From IANA's registry. A negative number is kept as its 32 bits.
pub(super) const ENCRYPTION_TYPES: &[(&str, i32)] = &[
    ("des-cbc-crc", 1),
    ("des-cbc-md4", 2),
    ("des-cbc-md5", 3),
    ("des3-cbc-md5", 5),
    ("des3-cbc-sha1", 7),
    ("dsaWithSHA1-CmsOID", 9),
    ("md5WithRSAEncryption-CmsOID", 10),
    ("sha1WithRSAEncryption-CmsOID", 11),
    ("rc2CBC-EnvOID", 12),
    ("rsaEncryption-EnvOID", 13),
    ("rsaES-OAEP-ENV-OID", 14),
    ("des-ede3-cbc-Env-OID", 15),
    ("des3-cbc-sha1-kd", 16),
    ("aes128-cts-hmac-sha1-96", 17),
    ("aes256-cts-hmac-sha1-96", 18),
    ("aes128-cts-hmac-sha256-128", 19),
    ("aes256-cts-hmac-sha384-192", 20),
    ("rc4-hmac", 23),
    ("rc4-hmac-exp", 24),
    ("camellia128-cts-cmac", 25),
    ("camellia256-cts-cmac", 26),
    ("subkey-keymaterial", 65),
    ("rc4-md4", -128),
    ("rc4-plain2", -129),
    ("rc4-lm", -130),
    ("rc4-sha", -131),
    ("des-plain", -132),
    ("rc4-hmac-OLD", -133),
    ("rc4-plain-OLD", -134),
    ("rc4-hmac-OLD-exp", -135),
    ("rc4-plain-OLD-exp", -136),
    ("rc4-plain", -140),
    ("rc4-plain-exp", -141),
];
/// AES and Camellia. Any other is weak.
pub(super) const STRONG_ENCRYPTION: [u32; 6] = [17, 18, 19, 20, 25, 26];

buffers! {
    /// A message's type.
    Krb5MessageType = Row::new("krb5_msg_type", Opening).aliases(&["krb5.msg_type"]).syntax(Number(MESSAGE_TYPES));
    /// The code in an error message.
    Krb5ErrorCode = Row::new("krb5_err_code", Opening).aliases(&["krb5.err_code"]).only(ToClient).syntax(Number(&[]));
    /// Each part of the client's name.
    Krb5ClientName = Row::new("krb5.cname", Opening).aliases(&["krb5_cname"]).list();
    /// Each part of the service's name.
    Krb5ServiceName = Row::new("krb5.sname", Opening).aliases(&["krb5_sname"]).list();
    /// How the ticket in a reply is encrypted.
    Krb5TicketEncryption = Row::new("krb5.ticket_encryption", Opening).only(ToClient).syntax(Custom(encryption_types));
    /// How the rest of a reply is encrypted.
    #[doc(hidden)]
    Krb5Encryption = Row::new("krb5.encryption", Opening).syntax(Internal);
    /// The realm.
    #[doc(hidden)]
    Krb5Realm = Row::new("krb5.realm", Opening).syntax(Internal);
}

/// `weak`, `!weak`, or a list of names and numbers. One that has `!` means all but those.
fn encryption_types(argument: &str) -> Result<NumberTest, String> {
    let (mut listed, mut excluded) = (BTreeSet::new(), BTreeSet::new());
    for item in argument.split(',').map(str::trim) {
        let name = item.trim_start_matches('!').trim();
        let is_negated = item.starts_with('!');
        let known = ENCRYPTION_TYPES
            .iter()
            .find(|known| known.0.eq_ignore_ascii_case(name));
        let (types, is_excluded) = match known.map(|known| known.1).or(name.parse().ok()) {
            Some(number) => (vec![number.cast_unsigned()], is_negated),
            None if name == "weak" => (STRONG_ENCRYPTION.to_vec(), !is_negated),
            None => return Err(format!("`{name}` is not an encryption type")),
        };
        let set = if is_excluded {
            &mut excluded
        } else {
            &mut listed
        };
        set.extend(types.into_iter().map(u64::from));
    }
    let mut ranges: Vec<_> = listed.into_iter().map(|number| number..=number).collect();
    let mut next = 0;
    for &number in &excluded {
        ranges.extend((next < number).then(|| next..=number - 1));
        next = number + 1;
    }
    ranges.extend((!excluded.is_empty()).then_some(next..=u64::MAX));
    Ok(NumberTest::of(ranges))
}
