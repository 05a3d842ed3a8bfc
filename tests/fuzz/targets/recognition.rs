//! The first bytes of the protocols that are only recognised, on each of their ports.

#![no_main]

use baleen_fuzz::{dialogue, target};

const NFS_CALL: &[u8] = b"xid.\0\0\0\0\0\0\0\x02\0\x01\x86\xa3\0\0\0\x03";

target! {
    seeds: [
        dialogue::seeds(&[&[0x23; 48], &[0x24; 48]]),
        dialogue::seeds(&[&[&[1; 236][..], &[99, 130, 83, 99]].concat()]),
        dialogue::seeds(&[b"\x30\x81\x26\x02\x01\x01\x04\x06public"]),
        dialogue::seeds(&[b"\0\0\0\0two peers' SPIs.\x21\x20\x22\x08\0\0\0\0\0\0\0\x1c"]),
        dialogue::seeds(&[b"\0\x01boot\0octet\0"]),
        dialogue::seeds(&[NFS_CALL]),
        dialogue::seeds(&[&[b"\x80\0\0\x28", NFS_CALL].concat()]),
        dialogue::seeds(&[b"\x03\0\0\x25\x20\xe0\0\0\0\0\0Cookie: mstshash=a\r\n"]),
        dialogue::seeds(&[b"a1 CAPABILITY\r\n", b"* OK ready\r\n"]),
        dialogue::seeds(&[b"CAPA\r\n", b"+OK ready\r\n"]),
        dialogue::seeds(&[b"\x10\x90\x01\0\x04MQTT\x05"]),
    ]
    .concat(),
    run: |input| {
        for port in [67, 69, 123, 161, 500, 4500] {
            dialogue::over_udp(input, port);
        }
        for port in [110, 143, 3389] {
            dialogue::over_tcp(input, port);
        }
    },
}
