//! Kerberos over UDP and TCP.

#![no_main]

use baleen_fuzz::seeds::counted;
use baleen_fuzz::seeds::windows::kerberos_exchange;
use baleen_fuzz::{dialogue, target};

target! {
    seeds: {
        let [request, reply] = kerberos_exchange();
        let framed = dialogue::seeds(&[&counted(4, &[&request]), &counted(4, &[&reply])]);
        [dialogue::seeds(&[&request, &reply]), framed].concat()
    },
    run: |input| {
        dialogue::over_udp(input, 88);
        dialogue::over_tcp(input, 88);
    },
}
