//! What the configuration and the rules ask of the parsers.

use baleen_config::{
    AppProtocol, Buffer, Config, Direction, DnsFormat, EventType, Fingerprint, HttpHeaders,
    MailPart, OutputConfig, ProtocolName, Size,
};
use baleen_protocols::{
    BufferSet, Choices, Limits, Needs, PerDirection, ProtocolSet, RecordOptions,
};

use crate::Tables;

pub(super) fn limits(config: &Config) -> Limits {
    let or_all = |limit: Size| {
        Some(limit.bytes())
            .filter(|&bytes| bytes > 0)
            .unwrap_or(usize::MAX)
    };
    let mut limits = Limits::default();
    limits.memory = config.limits.app_memory.bytes();
    limits.head = config.limits.http_head.bytes();
    limits.inflated = config.limits.inflate.bytes();
    limits.body = PerDirection::from_fn(|direction| match direction {
        Direction::ToServer => or_all(config.http.request_body_limit),
        Direction::ToClient => or_all(config.http.response_body_limit),
    });
    limits
}

pub(super) fn choices(config: &Config) -> Choices {
    let config = &config.protocols;
    let mut choices = Choices::default();
    choices.disabled = set_of(&config.disable);
    choices.inspect_encrypted = set_of(&config.inspect_encrypted);
    for (name, ports) in &config.ports {
        choices
            .ports
            .extend(ports.iter().map(|&port| (name.protocol(), port)));
    }
    choices
}

pub(super) fn set_of(names: &[ProtocolName]) -> ProtocolSet {
    names.iter().map(|name| name.protocol()).collect()
}

pub(super) fn record_options(config: &Config) -> RecordOptions {
    let mut options = RecordOptions::default();
    let OutputConfig {
        alert,
        http,
        dns,
        tls,
        smtp,
        ..
    } = &config.output;
    options.http.extended = http.extended;
    options.http.headers = PerDirection::from_fn(|direction| match http.headers {
        HttpHeaders::Both => true,
        HttpHeaders::Request => direction == Direction::ToServer,
        HttpHeaders::Response => direction == Direction::ToClient,
        _ => false,
    });
    options.http.custom.clone_from(&http.custom);
    options.http.body = alert.http_body;
    options.http.body_printable = alert.http_body_printable;
    options.dns_version = dns.version.into();
    (options.dns_requests, options.dns_responses) = (dns.requests, dns.responses);
    options.dns_detailed = dns.formats.contains(&DnsFormat::Detailed);
    options.dns_grouped = dns.formats.contains(&DnsFormat::Grouped);
    options.dns_types.clone_from(&dns.types);
    options.tls_extended = tls.extended;
    options.tls_custom.clone_from(&tls.custom);
    options.mail.extended = smtp.extended;
    options.mail.custom.clone_from(&smtp.custom);
    options.mail.url_schemes.clone_from(&smtp.url_schemes);
    options.mail.shows_url_scheme = smtp.urls_with_scheme;
    options.mail.subject_md5 = smtp.md5.contains(&MailPart::Subject);
    options
}

/// The type of a protocol's own records, if it has any.
pub(super) fn event_type(protocol: AppProtocol) -> Option<EventType> {
    let is_its = |kind: &EventType| {
        AppProtocol::named(kind.name()).is_some_and(|named| named.covers(protocol))
    };
    EventType::ALL.iter().copied().find(is_its)
}

/// What the logs need, whatever rules are loaded.
pub(super) fn needs_of_logs(config: &Config) -> Needs {
    let output = &config.output;
    let is_logged =
        |&protocol: &AppProtocol| event_type(protocol).is_some_and(|kind| output.logs(kind));
    let mut needs = Needs::default();
    needs.logged = AppProtocol::ALL.into_iter().filter(is_logged).collect();
    needs.file_records = output.logs(EventType::Fileinfo);
    let hashes = output.files.hashes.iter().filter(|_| needs.file_records);
    let has_bodies = output.alert.http_body || output.alert.http_body_printable;
    let bodies = [Buffer::HttpRequestBody, Buffer::FileData];
    let has_body_md5 = output.logs(EventType::Smtp) && output.smtp.md5.contains(&MailPart::Body);
    needs.buffers = hashes
        .filter_map(|hash| match hash {
            baleen_config::FileHash::Md5 => Some(Buffer::FileMd5),
            baleen_config::FileHash::Sha1 => Some(Buffer::FileSha1),
            baleen_config::FileHash::Sha256 => Some(Buffer::FileSha256),
            _ => None,
        })
        .chain(bodies.into_iter().filter(|_| has_bodies))
        .chain(has_body_md5.then_some(Buffer::EmailBodyMd5))
        .collect();
    needs.buffers = needs.buffers | fingerprint_buffers(&output.fingerprints);
    needs
}

/// The same, and what the rules in `tables` need.
pub(super) fn needs(mut of_logs: Needs, tables: &Tables) -> Needs {
    of_logs.buffers = of_logs.buffers | tables.rules.buffers;
    of_logs.named = tables.rules.protocols;
    of_logs
}

fn fingerprint_buffers(fingerprints: &[Fingerprint]) -> BufferSet {
    let buffers = fingerprints
        .iter()
        .flat_map(|fingerprint| match fingerprint {
            Fingerprint::Ja3 => &[Buffer::Ja3String, Buffer::Ja3sString][..],
            Fingerprint::Ja4 => &[Buffer::Ja4Hash],
            Fingerprint::Hassh => &[Buffer::SshHassh, Buffer::SshHasshServer],
            _ => &[],
        });
    buffers.copied().collect()
}
