//! IKE in versions 1 and 2 (RFC 7296, section 3.1), which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::protocol::{Opening, Protocol, Recognition};

const PORT: u16 = 500;
/// Here four zeros tell IKE from ESP (RFC 3948).
const NAT_TRAVERSAL_PORT: u16 = 4500;

pub(crate) const PROTOCOL: Protocol = Protocol {
    aliases: &["ikev2"],
    ports: &[PORT, NAT_TRAVERSAL_PORT],
    ..Protocol::named_over_udp("ike", recognise)
};

#[inline]
fn recognise(Opening { ends, bytes, .. }: Opening<'_>) -> Recognition {
    let is_ike = (ends.has_port(PORT) && is_message(bytes))
        || (ends.has_port(NAT_TRAVERSAL_PORT)
            && bytes.strip_prefix(&[0; 4]).is_some_and(is_message));
    is_ike.into()
}

fn is_message(bytes: &[u8]) -> bool {
    bytes.first_chunk::<28>().is_some_and(|&header| {
        let [.., version, _exchange, _flags, _, _, _, _, a, b, c, d] = header;
        let length = u32::from_be_bytes([a, b, c, d]) as usize;
        matches!(version >> 4, 1 | 2) && (header.len()..=bytes.len()).contains(&length)
    })
}
