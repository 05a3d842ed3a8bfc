//! The client that an HTTP proxy names in a header.

use std::net::{IpAddr, SocketAddr};

use baleen_config::{Direction, ProxyKind, XffLog, XffMode};
use baleen_protocols::Transaction;

/// The client behind the proxy that sent `transaction`'s request, if the logs ask for it.
pub(crate) fn proxied_client(config: &XffLog, transaction: &Transaction) -> Option<IpAddr> {
    if config.mode == XffMode::Off {
        return None;
    }
    let request = transaction.message(Direction::ToServer);
    client_in(request.http_header(&config.header)?, config.deployment)
}

fn client_in(list: &[u8], proxy: ProxyKind) -> Option<IpAddr> {
    let mut items = list.split(|&byte| byte == b',');
    let item = match proxy {
        ProxyKind::Forward => items.next(),
        _ => items.next_back(),
    };
    let text = str::from_utf8(item?).ok()?.trim();
    let with_port = text.parse().map(|address: SocketAddr| address.ip());
    with_port
        .or_else(|_| text.trim_matches(['[', ']']).parse())
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_an_address_at_the_trusted_end_or_nothing() {
        for (list, forward, reverse) in [
            ("192.0.2.1, 192.0.2.2:80", "192.0.2.1", "192.0.2.2"),
            (
                "[2001:db8::1]:443,[2001:db8::2]",
                "2001:db8::1",
                "2001:db8::2",
            ),
            ("2001:db8::1, \"}", "2001:db8::1", ""),
            ("", "", ""),
        ] {
            let found = [ProxyKind::Forward, ProxyKind::Reverse]
                .map(|kind| client_in(list.as_bytes(), kind));
            assert_eq!(
                found,
                [forward, reverse].map(|text| text.parse().ok()),
                "{list}"
            );
        }
    }
}
