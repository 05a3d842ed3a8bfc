//! DCE/RPC over TCP and UDP.

#![no_main]

use baleen_fuzz::seeds::windows::{bind, call, pdu, sparse};
use baleen_fuzz::{dialogue, target};

target! {
    seeds: [
        dialogue::seeds(&[&bind(), &pdu(12, 3, &sparse(&[(12, 1)], 40)), &[call(0, 1), call(0, 2)].concat(), &call(2, 3)]),
        dialogue::seeds(&[&sparse(&[(0, 4), (2, 4), (4, 0x10), (74, 4)], 84), &sparse(&[(0, 4), (1, 2), (4, 0x10)], 80)]),
    ]
    .concat(),
    run: |input| {
        dialogue::over_udp(input, 135);
        dialogue::over_tcp(input, 135);
    },
}
