//! SIP over UDP and TCP.

#![no_main]

use baleen_fuzz::{dialogue, target};

const INVITE: &[u8] = b"INVITE sip:bob@ex SIP/2.0\r\nVia: one,\r\n two\r\nf: <sip:al@ex>\r\n\
    To: <sip:bob@ex>\r\nc: application/sdp\r\nContent-Length: 5\r\n\r\nv=0\r\n";
const RINGING: &[u8] = b"SIP/2.0 180 Ringing\r\nUser-Agent: phone 0.1\r\nl: 0\r\n\r\n";

target! {
    seeds: dialogue::seeds(&[INVITE, RINGING, b"\r\n\r\n", INVITE]),
    run: |input| {
        dialogue::over_udp(input, 5060);
        dialogue::over_tcp(input, 5060);
    },
}
