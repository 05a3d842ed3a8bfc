//! The four ways in which FTP names the end that awaits a data connection.

use std::net::{IpAddr, Ipv4Addr};

use crate::End;
use crate::lines::decimal;

/// `192,0,2,1,4,1`, in `PORT` or anywhere in the reply to `PASV`.
pub(super) fn in_commas(text: &[u8]) -> Option<End> {
    let comma = memchr::memchr(b',', text)?;
    let before = text[..comma].trim_ascii_end();
    let start = before.iter().rposition(|byte| !byte.is_ascii_digit());
    let mut fields = text[start.map_or(0, |at| at + 1)..].split(|&byte| byte == b',');
    let mut numbers = [0_u8; 6];
    for number in &mut numbers {
        let field = fields.next()?.trim_ascii_start();
        let digits = field
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count();
        *number = decimal(&field[..digits])?;
    }
    let [host @ .., high, low] = numbers;
    Some(End {
        address: Ipv4Addr::from(host).to_ipv6_mapped().octets(),
        port: u16::from_be_bytes([high, low]),
    })
}

/// `|2|2001:db8::1|1025|` in `EPRT`, or `(|||1025|)` in the reply to `EPSV`, which means `sender`.
pub(super) fn in_bars(text: &[u8], sender: End) -> Option<End> {
    let start = memchr::memchr(b'(', text).map_or(0, |at| at + 1);
    let (bar, rest) = text[start..].split_first()?;
    let mut fields = rest.split(|byte| byte == bar).skip(1);
    let address = match fields.next()? {
        b"" => sender.address,
        host => match str::from_utf8(host).ok()?.parse().ok()? {
            IpAddr::V4(host) => host.to_ipv6_mapped().octets(),
            IpAddr::V6(host) => host.octets(),
        },
    };
    let port = decimal(fields.next()?)?;
    Some(End { address, port })
}
