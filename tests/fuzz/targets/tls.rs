//! TLS handshakes and certificates, and the protocols that lead up to TLS.

#![no_main]

use baleen_fuzz::dialogue::{over_tcp, seeds};
use baleen_fuzz::seeds::tls::{
    client_finish, client_hello, server_flight, server_hello_1_3, ssl2_hello,
};
use baleen_fuzz::target;

target! {
    seeds: [
        seeds(&[&client_hello(), &server_flight(16_384), &client_finish()]),
        seeds(&[&client_hello(), &server_flight(50)]),
        seeds(&[&client_hello(), &server_hello_1_3()]),
        seeds(&[&ssl2_hello(), &server_flight(16_384)]),
        seeds(&[b"", b"220 mail ESMTP\r\n", b"EHLO a\r\n", b"250 ok\r\n", b"STARTTLS\r\n", b"220 go\r\n", &client_hello()]),
        seeds(&[b"", b"220 FTP\r\n", b"USER a\r\n", b"331 ok\r\n", b"AUTH TLS\r\n", b"234 go\r\n", &client_hello()]),
    ]
    .concat(),
    run: |input| over_tcp(input, 443),
}
