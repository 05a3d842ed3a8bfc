//! SMB, DCE/RPC and Kerberos.

use super::counted;

/// `length` bytes, which are zero but for these.
pub fn sparse(set: &[(usize, u8)], length: usize) -> Vec<u8> {
    let byte = |at| {
        set.iter()
            .find(|entry| entry.0 == at)
            .map_or(0, |entry| entry.1)
    };
    (0..length).map(byte).collect()
}

/// A framed command of SMB 2, with a [sparse] body and then `buffer`.
pub fn smb2(code: u8, set: &[(usize, u8)], length: usize, buffer: &[u8]) -> Vec<u8> {
    counted(
        4,
        &[
            b"\xfeSMB",
            &sparse(&[(8, code), (20, code)], 60),
            &sparse(set, length),
            buffer,
        ],
    )
}

/// The same for SMB 1, with sparse words.
pub fn smb1(code: u8, set: &[(usize, u8)], length: usize, bytes: &[u8]) -> Vec<u8> {
    let header = sparse(&[(0, code), (28, length as u8 / 2)], 29);
    counted(
        4,
        &[
            b"\xffSMB",
            &header,
            &sparse(set, length),
            &[bytes.len() as u8, 0],
            bytes,
        ],
    )
}

/// A short PDU of DCE/RPC.
pub fn pdu(kind: u8, flags: u8, body: &[u8]) -> Vec<u8> {
    let header = [
        (0, 5),
        (2, kind),
        (3, flags),
        (4, 0x10),
        (8, 16 + body.len() as u8),
    ];
    [&sparse(&header, 16), body].concat()
}

pub fn bind() -> Vec<u8> {
    pdu(11, 3, &sparse(&[(8, 1), (14, 1), (16, 7)], 56))
}

/// A fragment of a request or a response.
pub fn call(kind: u8, flags: u8) -> Vec<u8> {
    pdu(kind, flags, b"\0\0\0\0\0\0\x01\x000123")
}

/// An AS-REQ and its AS-REP.
pub fn kerberos_exchange() -> [Vec<u8>; 2] {
    let der = |tag: u8, content: &[u8]| [&[tag], &counted(1, &[content])[..]].concat();
    let fields = |fields: &[(u8, &[u8])]| {
        let tagged = fields
            .iter()
            .flat_map(|(number, field)| der(0xa0 + number, field));
        der(0x30, &tagged.collect::<Vec<_>>())
    };
    let (five, realm): (&[u8], &[u8]) = (b"\x02\x01\x05", b"\x1b\x01R");
    let name = fields(&[(0, five), (1, &der(0x30, realm))]);
    let secret = fields(&[(0, five), (2, b"\x04\x00")]);
    let (options, till): (&[u8], &[u8]) = (b"\x03\x02\0\0", b"\x18\x0f20300101000000Z");
    let body = fields(&[
        (0, options),
        (1, &name),
        (2, realm),
        (5, till),
        (7, five),
        (8, &der(0x30, five)),
    ]);
    let ticket = der(
        0x61,
        &fields(&[(0, five), (1, realm), (2, &name), (3, &secret)]),
    );
    [
        der(
            0x6a,
            &fields(&[(1, five), (2, b"\x02\x01\x0a"), (4, &body)]),
        ),
        der(
            0x6b,
            &fields(&[
                (0, five),
                (1, b"\x02\x01\x0b"),
                (3, realm),
                (4, &name),
                (5, &ticket),
                (6, &secret),
            ]),
        ),
    ]
}
