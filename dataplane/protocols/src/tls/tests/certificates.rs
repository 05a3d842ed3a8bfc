use serde_json::json;
use sha1::{Digest, Sha1};

use super::*;
use crate::Buffer;
use crate::testing::Flow;
use crate::tls::keywords;

fn served(chain: Vec<u8>, prepare: impl FnOnce(&mut Flow)) -> Flow {
    let mut flow = Flow::to(443);
    prepare(&mut flow);
    flow.client(client_hello())
        .server([server_hello(b""), chain].concat())
        .close();
    flow
}

#[test]
fn the_first_certificate_is_described() {
    let flow = served(chain(), |_| {});
    assert_eq!(flow.values(Buffer::TlsCertSubject), ["CN=leaf"]);
    assert_eq!(flow.values(Buffer::TlsCertIssuer), ["C=NL, CN=Issuer"]);
    assert_eq!(flow.values(Buffer::TlsCertSerial), ["00:9A:01"]);
    assert_eq!(
        flow.values(Buffer::TlsSubjectAltName),
        ["alt.ex", "192.0.2.2"]
    );
    assert_eq!(flow.numbers(Buffer::TlsCertChainLength), [2]);
    let digest = Sha1::digest(flow.raw_values(Buffer::TlsCerts)[0]);
    let pairs: Vec<_> = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(flow.values(Buffer::TlsCertFingerprint), [pairs.join(":")]);
    let tls = &flow.records()[0]["tls"];
    assert_eq!(
        [
            &tls["notbefore"],
            &tls["notafter"],
            &tls["version"],
            &tls["sni"]
        ],
        [
            "1999-01-02T03:04:05",
            "2050-01-02T03:04:05",
            "TLS 1.2",
            "Ex.com"
        ]
    );
}

#[test]
fn a_record_holds_the_chosen_fields() {
    let basic = served(chain(), |flow| flow.options.tls_extended = false);
    assert_eq!(
        basic.records()[0]["tls"],
        json!({"subject": "CN=leaf", "issuerdn": "C=NL, CN=Issuer"})
    );
    let custom = served(chain(), |flow| {
        flow.options.tls_custom = vec!["serial".into(), "server_handshake".into()];
    });
    let parameters = json!({"version": "TLS 1.2", "cipher": 47, "exts": []});
    assert_eq!(
        custom.records()[0]["tls"],
        json!({"serial": "00:9A:01", "server_handshake": parameters})
    );
}

#[test]
fn names_are_written_as_suricata_writes_them() {
    let pair = [attribute(3, 12, b"a"), attribute(10, 19, b"b,c")].concat();
    for (subject, expected) in [
        (vec![pair, attribute(7, 12, b"")], "CN=a + O=b,c, L="),
        (vec![attribute(97, 22, b"v")], "OID(2.5.4.97)=v"),
        (
            vec![attribute(5, 19, b"1"), attribute(9, 12, b"s")],
            "serialNumber=1, streetAddress=s",
        ),
        (vec![attribute(3, 30, b"\0a\0\xe9")], "CN=a\u{e9}"),
        (vec![attribute(3, 4, b"ab")], "CN=6162"),
        (
            vec![attribute(3, 20, b"\xe9")],
            "<X509Error: Invalid X.509 name>",
        ),
        (vec![], ""),
    ] {
        let flow = served(chain_of(&[certificate(&subject)]), |_| {});
        assert_eq!(flow.values(Buffer::TlsCertSubject), [expected]);
    }
}

#[test]
fn an_indefinite_length_hides_no_name() {
    let definite = certificate(&[attribute(3, 12, b"leaf")]);
    let content = &definite[if definite[1] < 0x80 { 2 } else { 4 }..];
    let flow = served(
        chain_of(&[[&[0x30, 0x80], content, &[0, 0]].concat()]),
        |_| {},
    );
    assert_eq!(flow.values(Buffer::TlsCertSubject), ["CN=leaf"]);
}

#[test]
fn dates_are_compared_with_their_bounds_included() {
    let flow = served(chain(), |_| {});
    let not_before = flow.raw_values(Buffer::TlsCertNotBefore)[0];
    for (argument, expected) in [
        ("1999-01-02T03:04:05", true),
        ("915246245", true),
        ("<1999-01-02 03:04:05", true),
        (">1950", true),
        ("1998-12 <> 1999-02", true),
        ("<1999", false),
        ("1999-01-02", false),
    ] {
        assert_eq!(
            keywords::dates(argument).unwrap().matches(not_before),
            expected,
            "{argument}"
        );
    }
    for argument in ["", "1999-13", "2001<>2000", "soon"] {
        assert!(keywords::dates(argument).is_err(), "{argument}");
    }
}

#[test]
fn expiry_is_judged_by_the_time_of_the_packet() {
    const NOT_AFTER: u64 = 2_524_705_445;
    for (now, expired) in [(NOT_AFTER, 0), (NOT_AFTER + 1, 1)] {
        let flow = served(chain(), |flow| flow.workspace.set_time(now));
        assert_eq!(flow.numbers(Buffer::TlsCertExpired), [expired]);
        assert_eq!(flow.numbers(Buffer::TlsCertValid), [1 - expired]);
    }
}
