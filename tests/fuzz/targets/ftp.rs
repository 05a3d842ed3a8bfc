//! FTP's control connection, and the data connections that it announces.

#![no_main]

use baleen_fuzz::dialogue::{over_tcp_in_turn, seeds};
use baleen_fuzz::target;

target! {
    seeds: [
        seeds(&[b"USER a\r\nPASV\r\n", b"220-a\r\n220 b\r\n230 in\r\n227 (10,0,0,2,4,1)\r\n", b"RETR a\r\n", b"150 go\r\n226 ok\r\n"]),
        seeds(&[b"USER a\r\nEPSV\r\nSTOR a\r\n", b"230 in\r\n229 (|||1025|)\r\n"]),
        seeds(&[b"PORT 10,0,0,9,4,1\r\nEPRT |2|::1|25|\r\nAUTH TLS\r\nLIST\r\n", b"200 ok\r\n500 no\r\n"]),
    ]
    .concat(),
    run: |input| over_tcp_in_turn(input, &[21, 1025]),
}
