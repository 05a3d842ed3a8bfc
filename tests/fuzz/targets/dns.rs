//! DNS over UDP and TCP.

#![no_main]

use baleen_fuzz::seeds::counted;
use baleen_fuzz::seeds::dns::{ANSWER, QUERY};
use baleen_fuzz::{dialogue, target};

target! {
    seeds: [
        dialogue::seeds(&[QUERY, ANSWER]),
        dialogue::seeds(&[&counted(2, &[QUERY]).repeat(2), &counted(2, &[ANSWER])]),
    ]
    .concat(),
    run: |input| {
        dialogue::over_udp(input, 53);
        dialogue::over_tcp(input, 53);
    },
}
