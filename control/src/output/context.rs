//! The application-layer part of an alert.

use baleen_inspect::{Alert, AppContext, DnsContext, HttpContext, SshContext, TlsContext};

use super::json::{self, Json, Object};

/// An alert's `http`, `dns`, `tls` or `ssh` member.
pub(super) fn members(alert: &Alert) -> Vec<u8> {
    let mut object = Vec::new();
    if let Some(context) = &alert.context {
        describe(&mut Object::new(&mut object), context, alert.transaction);
        object.pop();
        object.remove(0);
    }
    object
}

fn describe(event: &mut Object<'_>, context: &AppContext, transaction: Option<u32>) {
    match context {
        AppContext::Http(http) => describe_http(event.object("http"), http),
        AppContext::Dns(dns) => describe_dns(event.object("dns"), dns, transaction),
        AppContext::Tls(tls) => describe_tls(event.object("tls"), tls),
        AppContext::Ssh(ssh) => describe_ssh(event.object("ssh"), ssh),
    }
}

fn describe_http(mut object: Object<'_>, http: &HttpContext) {
    object
        .optional("hostname", http.hostname.as_deref())
        .optional("http_port", http.port)
        .optional("url", http.url.as_deref())
        .optional("http_user_agent", http.user_agent.as_deref())
        .optional("xff", http.forwarded_for.as_deref())
        .optional("http_content_type", http.content_type.as_deref())
        .optional("http_refer", http.referer.as_deref())
        .optional("http_method", http.method.as_deref())
        .optional("protocol", http.protocol.as_deref())
        .optional("status", http.status)
        .optional("redirect", http.redirect.as_deref())
        .field("length", http.length);
}

fn describe_dns(mut object: Object<'_>, dns: &DnsContext, transaction: Option<u32>) {
    const RESPONSE: u16 = 0x8000;
    const Z: u16 = 0x0040;
    const FLAGS: [(&str, u16); 6] = [
        ("qr", RESPONSE),
        ("aa", 0x0400),
        ("tc", 0x0200),
        ("rd", 0x0100),
        ("ra", 0x0080),
        ("z", Z),
    ];
    let flag = |bit| (dns.flags & bit != 0).then_some(true);
    let opcode = dns.flags >> 11 & 0xf;

    object.field("version", 2_u8);
    if flag(RESPONSE).is_none() {
        return json::array_with(object.key("query"), &dns.questions, |question, out| {
            Object::new(out)
                .field("type", "query")
                .field("id", dns.id)
                .field("rrname", &*question.name)
                .field("rrtype", Code(RECORD_TYPES, question.record_type))
                .optional("tx_id", transaction)
                .optional("z", flag(Z))
                .field("opcode", opcode);
        });
    }
    let mut answer = object.object("answer");
    answer
        .field("version", 2_u8)
        .field("type", "answer")
        .field("id", dns.id)
        .field("flags", &*format!("{:x}", dns.flags));
    for (key, bit) in FLAGS {
        answer.optional(key, flag(bit));
    }
    answer.field("opcode", opcode);
    if let Some(question) = dns.questions.first() {
        answer
            .field("rrname", &*question.name)
            .field("rrtype", Code(RECORD_TYPES, question.record_type));
    }
    answer.field("rcode", Code(RESPONSE_CODES, dns.flags & 0xf));
}

fn describe_tls(mut object: Object<'_>, tls: &TlsContext) {
    if let Some(certificate) = &tls.certificate {
        object
            .field("subject", &*certificate.subject)
            .field("issuerdn", &*certificate.issuer)
            .field("serial", &*certificate.serial)
            .field("fingerprint", &*certificate.fingerprint)
            .optional("notbefore", certificate.not_before.as_deref())
            .optional("notafter", certificate.not_after.as_deref());
    }
    let unnamed;
    let version = match tls.version {
        None => "UNDETERMINED",
        Some(0x0002 | 0x0200) => "SSLv2",
        Some(0x0300) => "SSLv3",
        Some(0x0301) => "TLSv1",
        Some(0x0302) => "TLS 1.1",
        Some(0x0303) => "TLS 1.2",
        Some(0x0304) => "TLS 1.3",
        Some(other) => {
            unnamed = if other >> 8 == 0x7f {
                format!("TLS 1.3 draft-{}", other & 0xff)
            } else {
                format!("{other:#06x}")
            };
            &unnamed
        }
    };
    object
        .optional("sni", tls.sni.as_deref())
        .field("version", version);
    for (key, fingerprint) in [("ja3", &tls.ja3), ("ja3s", &tls.ja3s)] {
        if let Some(fingerprint) = fingerprint {
            object
                .object(key)
                .field("hash", &*fingerprint.hash)
                .field("string", &*fingerprint.string);
        }
    }
}

fn describe_ssh(mut object: Object<'_>, ssh: &SshContext) {
    for (key, banner) in [("client", &ssh.client), ("server", &ssh.server)] {
        if let Some(banner) = banner {
            object
                .object(key)
                .field("proto_version", &*banner.protocol)
                .field("software_version", &*banner.software);
        }
    }
}

/// A number that is written as its name in a table, or else as a string of its digits.
struct Code(&'static [(u16, &'static str)], u16);

impl Json for Code {
    fn write(&self, out: &mut Vec<u8>) {
        match self.0.iter().find(|(number, _)| *number == self.1) {
            Some((_, name)) => name.write(out),
            None => itoa::Buffer::new().format(self.1).write(out),
        }
    }
}

#[rustfmt::skip]
const RECORD_TYPES: &[(u16, &str)] = &[
    (1, "A"), (2, "NS"), (3, "MD"), (4, "MF"), (5, "CNAME"), (6, "SOA"), (7, "MB"), (8, "MG"),
    (9, "MR"), (10, "NULL"), (11, "WKS"), (12, "PTR"), (13, "HINFO"), (14, "MINFO"), (15, "MX"),
    (16, "TXT"), (17, "RP"), (18, "AFSDB"), (24, "SIG"), (25, "KEY"), (28, "AAAA"), (29, "LOC"),
    (33, "SRV"), (35, "NAPTR"), (36, "KX"), (37, "CERT"), (39, "DNAME"), (41, "OPT"), (42, "APL"),
    (43, "DS"), (44, "SSHFP"), (45, "IPSECKEY"), (46, "RRSIG"), (47, "NSEC"), (48, "DNSKEY"),
    (49, "DHCID"), (50, "NSEC3"), (51, "NSEC3PARAM"), (52, "TLSA"), (55, "HIP"), (59, "CDS"),
    (60, "CDNSKEY"), (65, "HTTPS"), (99, "SPF"), (249, "TKEY"), (250, "TSIG"), (254, "MAILA"),
    (255, "ANY"), (256, "URI"),
];

#[rustfmt::skip]
const RESPONSE_CODES: &[(u16, &str)] = &[
    (0, "NOERROR"), (1, "FORMERR"), (2, "SERVFAIL"), (3, "NXDOMAIN"), (4, "NOTIMP"), (5, "REFUSED"),
    (6, "YXDOMAIN"), (7, "YXRRSET"), (8, "NXRRSET"), (9, "NOTAUTH"), (10, "NOTZONE"),
];
