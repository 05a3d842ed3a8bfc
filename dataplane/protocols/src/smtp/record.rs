//! EVE's `smtp` and `email`.

use md5::{Digest, Md5};
use serde_json::{Map, Value, json};

use super::mime::{split_header, split_unquoted};
use crate::Direction::ToServer;
use crate::http::record::field;
use crate::record::{Hex, Text};
use crate::{Buffer, Message, Purpose, Record, Transaction};

/// The longest name that a client may give (RFC 5321, section 4.5.3.1.2).
const LONGEST_DOMAIN: usize = 255;

/// The operator's choices of what `email` holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MailOptions {
    /// Whether the subject, the id, the mailer and the like are logged.
    pub extended: bool,
    /// The names of further headers that are logged.
    pub custom: Vec<String>,
    /// Whether the subject's MD5 is logged. The body's is, if `Buffer::EmailBodyMd5` is needed.
    pub subject_md5: bool,
    /// The schemes of the URLs that are logged.
    pub url_schemes: Vec<String>,
    /// Whether a URL is logged with its scheme.
    pub shows_url_scheme: bool,
}

impl Default for MailOptions {
    fn default() -> Self {
        Self {
            extended: false,
            custom: Vec::new(),
            subject_md5: false,
            url_schemes: vec!["http".into()],
            shows_url_scheme: false,
        }
    }
}

/// When a header is logged, though it was not asked for by name.
#[derive(Clone, Copy)]
enum When {
    Always,
    Extended,
    Never,
}

/// How a header is logged.
#[derive(Clone, Copy)]
enum Form {
    First,
    Addresses,
    Each,
}

const HEADERS: [(&str, When, Form); 19] = [
    ("from", When::Always, Form::First),
    ("to", When::Always, Form::Addresses),
    ("cc", When::Always, Form::Addresses),
    ("bcc", When::Extended, Form::Addresses),
    ("subject", When::Extended, Form::First),
    ("date", When::Extended, Form::First),
    ("message-id", When::Extended, Form::First),
    ("x-mailer", When::Extended, Form::First),
    ("user-agent", When::Extended, Form::First),
    ("received", When::Never, Form::Each),
    ("reply-to", When::Never, Form::First),
    ("x-originating-ip", When::Never, Form::First),
    ("in-reply-to", When::Never, Form::First),
    ("references", When::Never, Form::First),
    ("importance", When::Never, Form::First),
    ("priority", When::Never, Form::First),
    ("sensitivity", When::Never, Form::First),
    ("organization", When::Never, Form::First),
    ("content-md5", When::Never, Form::First),
];

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    let message = transaction.message(ToServer);
    let mut smtp = Map::new();
    let mut values = message.values_after(0);
    if let Some((_, helo)) = values.find(|&(buffer, _)| buffer == Buffer::SmtpHelo) {
        // Every later record repeats the name, and a command of six bytes can bring one about.
        let is_repeated = transaction.number() > 0 || record.purpose == Purpose::File;
        let shown = helo.get(..LONGEST_DOMAIN).filter(|_| is_repeated);
        smtp.insert("helo".into(), json!(Text(shown.unwrap_or(helo))));
    }
    if let Some(sender) = message.get(Buffer::SmtpMailFrom) {
        smtp.insert("mail_from".into(), json!(text(sender, record.purpose)));
    }
    insert_list(
        &mut smtp,
        "rcpt_to",
        message.values(Buffer::SmtpRcptTo),
        record.purpose,
    );
    record.member("smtp", &smtp);
    if message.has(Buffer::EmailBegun) {
        let email = email(message, &record.options.mail, record.purpose);
        record.member("email", &email);
    }
}

fn email(message: &Message, options: &MailOptions, purpose: Purpose) -> Map<String, Value> {
    let mut email = Map::new();
    // Suricata 8 knows no other status.
    email.insert("status".into(), "PARSE_DONE".into());
    for (name, when, form) in HEADERS {
        let key = name.replace('-', "_");
        let is_shown = match when {
            When::Always => true,
            When::Extended => options.extended || purpose == Purpose::Alert,
            When::Never => false,
        };
        let is_named = |custom: &String| custom.eq_ignore_ascii_case(name) || *custom == key;
        if !is_shown && !options.custom.iter().any(is_named) {
            continue;
        }
        let headers = message.values(Buffer::EmailHeader).filter_map(split_header);
        let mut values = headers
            .filter(|header| header.0.eq_ignore_ascii_case(name.as_bytes()))
            .map(|header| header.1);
        match form {
            Form::First => email.extend(
                values
                    .next()
                    .map(|value| (key, json!(text(value, purpose)))),
            ),
            Form::Each => insert_list(&mut email, &key, values, purpose),
            Form::Addresses => {
                let addresses = values.flat_map(|value| split_unquoted(value, b','));
                let addresses = addresses.map(<[u8]>::trim_ascii_start);
                insert_list(
                    &mut email,
                    &key,
                    addresses.filter(|address| !address.is_empty()),
                    purpose,
                );
            }
        }
    }
    if let Some(subject) = message
        .values(Buffer::EmailSubject)
        .next()
        .filter(|_| options.subject_md5)
    {
        email.insert("subject_md5".into(), json!(Hex(&Md5::digest(subject))));
    }
    if let Some(md5) = message.get(Buffer::EmailBodyMd5) {
        email.insert("body_md5".into(), json!(Hex(md5)));
    }
    insert_list(
        &mut email,
        "attachment",
        message.values(Buffer::EmailAttachment),
        purpose,
    );
    let links = message.values(Buffer::EmailLink);
    let urls: Vec<_> = links.filter_map(|link| options.logged_url(link)).collect();
    // Suricata lists the last first.
    insert_list(&mut email, "url", urls.into_iter().rev(), purpose);
    email
}

impl MailOptions {
    fn logged_url<'a>(&self, link: &'a [u8]) -> Option<&'a [u8]> {
        let mut schemes = self.url_schemes.iter();
        let rest = schemes
            .find_map(|scheme| link.strip_prefix(scheme.as_bytes())?.strip_prefix(b"://"))?;
        Some(if self.shows_url_scheme { link } else { rest })
    }
}

fn insert_list<'a>(
    object: &mut Map<String, Value>,
    key: &str,
    values: impl Iterator<Item = &'a [u8]>,
    purpose: Purpose,
) {
    let values: Vec<_> = purpose
        .fitting(values)
        .map(|value| text(value, purpose))
        .collect();
    if !values.is_empty() {
        object.insert(key.into(), json!(values));
    }
}

/// A header may be far longer than is worth repeating for each file.
fn text(bytes: &[u8], purpose: Purpose) -> Text<'_> {
    match purpose {
        Purpose::File => field(bytes),
        Purpose::Log | Purpose::Alert => Text(bytes),
    }
}
