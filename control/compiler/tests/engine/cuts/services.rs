//! The same for the services of a local network: mail, file transfer, remote calls and logins.

use baleen_craft::Side::{Client, Server};

use super::assert_no_cut_matters;
use super::case::Case;

/// Asserts that the dialogue around `squid` is dropped in every cut, and that around `krill` in none.
fn assert_tells_apart(port: u16, protocol: &str, tests: &[&str], client: impl Fn(&str) -> Vec<u8>) {
    let mut random = fastrand::Rng::with_seed(port.into());
    for test in tests {
        let rules =
            format!("drop {protocol} any any -> any any ({test}; content:\"squid\"; sid:1;)");
        for word in ["squid", "krill"] {
            let greeting = matches!(port, 21 | 25).then(|| (Server, b"220 ready\r\n".to_vec()));
            let turns = greeting
                .into_iter()
                .chain([(Client, client(word))])
                .collect();
            let case = Case {
                rules: rules.clone(),
                port,
                turns,
            };
            assert_eq!(
                assert_no_cut_matters(&case, &mut random),
                word == "squid",
                "{rules}"
            );
        }
    }
}

/// `length` bytes, which are zero but for these.
fn sparse(length: usize, set: &[(usize, u8)]) -> Vec<u8> {
    let mut bytes = vec![0; length];
    set.iter().for_each(|&(at, byte)| bytes[at] = byte);
    bytes
}

fn framed(message: &[u8]) -> Vec<u8> {
    [&(message.len() as u32).to_be_bytes(), message].concat()
}

/// A request of operation 15, with `word` split between two fragments.
fn call(word: &str) -> Vec<u8> {
    let fragment = |(flags, stub): (u8, &[u8])| {
        let header = [
            (0, 5),
            (3, flags),
            (4, 0x10),
            (8, 24 + stub.len() as u8),
            (22, 15),
        ];
        [&sparse(24, &header), stub].concat()
    };
    (1..)
        .zip(word.as_bytes().chunks(3))
        .flat_map(fragment)
        .collect()
}

fn smb2(code: u8, body: &[u8], buffer: &[u8]) -> Vec<u8> {
    framed(&[b"\xfeSMB", &sparse(60, &[(8, code)])[..], body, buffer].concat())
}

fn smb2_write(offset: u8, data: &[u8]) -> Vec<u8> {
    smb2(
        9,
        &sparse(48, &[(2, 112), (4, data.len() as u8), (8, offset)]),
        data,
    )
}

#[test]
fn no_cut_of_mail_or_ftp_changes_the_verdict() {
    let tests = [
        "smtp.rcpt_to",
        "email.subject",
        "email.url",
        "file.name",
        "file.data",
    ];
    assert_tells_apart(25, "smtp", &tests, |word| {
        let (head, tail) = word.split_at(2);
        let mail = format!(
            "Subject: {word}\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\nhttp://{word}.example\r\n\
             --b\r\nContent-Type: a/b; name*0={head}; name*1={tail}\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n\
             {head}=\r\n{tail}\r\n--b--\r\n"
        );
        format!("EHLO a\r\nMAIL FROM:<>\r\nRCPT TO:<{word}>\r\nDATA\r\n{mail}.\r\n").into()
    });
    assert_tells_apart(21, "ftp", &["ftp.command_data"], |word| {
        format!("USER a\r\nRETR {word}\r\n").into()
    });
}

#[test]
fn no_cut_of_smb_dcerpc_or_kerberos_changes_the_verdict() {
    assert_tells_apart(445, "smb", &["smb.share", "file.data"], |word| {
        let path: Vec<u8> = word.bytes().flat_map(|letter| [letter, 0]).collect();
        let (head, tail) = word.as_bytes().split_at(2);
        [
            smb2(3, &sparse(8, &[(4, 72), (6, 10)]), &path),
            smb2_write(0, head),
            smb2_write(2, tail),
        ]
        .concat()
    });
    let stub = ["dcerpc.opnum:15; dcerpc.stub_data"];
    assert_tells_apart(445, "dcerpc", &stub, |word| smb2_write(0, &call(word)));
    assert_tells_apart(135, "dcerpc", &stub, call);
    assert_tells_apart(88, "krb5", &["krb5_msg_type:10; krb5.cname"], |word| {
        let start = b"\x6a\x51\x30\x4f\xa1\x03\x02\x01\x05\xa2\x03\x02\x01\x0a\xa4\x43\x30\x41\xa0\x04\x03\x02\0\0\
            \xa1\x12\x30\x10\xa0\x03\x02\x01\x01\xa1\x09\x30\x07\x1b\x05";
        let end = b"\xa2\x03\x1b\x01R\xa5\x11\x18\x0f20300101000000Z\xa7\x06\x02\x04\x01\x02\x03\x04\xa8\x05\x30\x03\x02\x01\x12";
        framed(&[start, word.as_bytes(), end].concat())
    });
}
