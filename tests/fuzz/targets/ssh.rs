//! SSH's banners and plain packets.

#![no_main]

use baleen_fuzz::seeds::counted;
use baleen_fuzz::{dialogue, target};

target! {
    seeds: dialogue::seeds(&[
        b"SSH-2.0-one_0.1 note\r\n",
        b"Welcome\r\nSSH-1.99-two\n",
        &key_exchange(),
        &key_exchange(),
    ]),
    run: |input| dialogue::over_tcp(input, 22),
}

/// A KEXINIT and a NEWKEYS.
fn key_exchange() -> Vec<u8> {
    let lists = counted(4, &[b"a0,b"]).repeat(10);
    [
        counted(4, &[&[4, 20], &[7; 16], &lists, &[0; 9]]),
        counted(4, &[&[10, 21], &[0; 10]]),
    ]
    .concat()
}
