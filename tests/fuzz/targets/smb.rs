//! SMB 1, 2 and 3, with files and pipes.

#![no_main]

use baleen_fuzz::dialogue::{over_tcp, seeds};
use baleen_fuzz::seeds::windows::{bind, call, smb1, smb2};
use baleen_fuzz::target;

/// Connects to a tree of this type, opens a handle, and writes, reads and closes it.
fn session(tree: u8, data: &[u8]) -> [Vec<u8>; 2] {
    let length = data.len() as u8;
    seeds(&[
        &smb2(
            1,
            &[(12, 88), (14, 80)],
            24,
            &[&b"NTLMSSP\0\x03"[..], &[0; 71]].concat(),
        ),
        &smb2(0, &[(4, 2), (5, 3)], 64, b""),
        &smb2(3, &[(4, 72), (6, 2)], 8, b"a\0"),
        &smb2(3, &[(2, tree)], 16, b""),
        &smb2(5, &[(44, 120), (46, 2)], 56, b"b\0"),
        &smb2(5, &[(48, length)], 88, b""),
        &[
            smb2(9, &[(2, 112), (4, length)], 48, data),
            smb2(8, &[], 49, b""),
        ]
        .concat(),
        &smb2(8, &[(2, 80), (4, length)], 16, data),
        &[
            smb2(9, &[(2, 112), (4, 2), (8, 200)], 48, b"00"),
            smb2(6, &[], 24, b""),
        ]
        .concat(),
    ])
}

target! {
    seeds: [
        session(1, b"0123456789"),
        session(2, &[bind(), call(0, 3)].concat()),
        seeds(&[
            &smb1(0xa2, &[(0, 0xff)], 48, b"a\0"),
            &smb1(0xa2, &[(0, 0xff)], 68, b""),
            &smb1(0x2f, &[(0, 0x04), (2, 32), (20, 4), (22, 63)], 28, b"0123"),
            b"\x85\0\0\0",
            &smb1(0x25, &[(22, 28), (24, 67), (28, 0x26)], 32, &call(0, 3)),
        ]),
    ]
    .concat(),
    run: |input| over_tcp(input, 445),
}
