//! SMTP, and the MIME in its mail.

#![no_main]

use baleen_fuzz::dialogue::{over_tcp, seeds};
use baleen_fuzz::target;

const ENVELOPE: &[u8] = b"EHLO a\r\nMAIL FROM:<a@example.com>\r\nRCPT TO:<b@example.net>\r\n";
const MAIL: &[u8] =
    b"From: a\r\nTo: \"b, c\",\r\n d\r\nContent-Type: multipart/mixed; boundary=\"x\"\r\n\r\n\
--x\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\nhttp://example=2Ecom/=\r\na\r\n\
--x\r\nContent-Type: message/rfc822\r\n\r\nContent-Transfer-Encoding: base64\r\n\
Content-Disposition: attachment; filename*0*=utf-8''%61; filename*1=b\r\n\r\nMDEyMw==\r\n--x--\r\n";

target! {
    seeds: [
        seeds(&[&[ENVELOPE, b"DATA\r\n"].concat(), b"220 b\r\n250-b\r\n250 c\r\n354 go\r\n", &[MAIL, b".\r\nRSET\r\n"].concat()]),
        seeds(&[&[ENVELOPE, format!("BDAT {}\r\n", MAIL.len()).as_bytes(), MAIL, b"BDAT 0 LAST\r\n"].concat()]),
        seeds(&[b"EHLO a\r\nSTARTTLS\r\nDATA\r\n", b"250 b\r\n454 no\r\n354 go\r\n", b"a\n.\n", b"250 ok\r\n"]),
    ]
    .concat(),
    run: |input| over_tcp(input, 25),
}
