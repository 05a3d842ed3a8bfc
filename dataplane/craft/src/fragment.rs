//! IPv4 and IPv6 fragments.

use etherparse::{IpFragOffset, IpNumber, Ipv6FragmentHeader, Ipv6Header};

use crate::packet::{ETHERNET_HEADER, body_at, edit_ipv4, ip_body, ip_packet, is_ipv4};

/// Cuts a plain frame's packet into fragments, in order, of `size` bytes: a multiple of 8.
pub fn fragments(frame: &[u8], id: u32, size: usize) -> Vec<Vec<u8>> {
    let body = ip_body(frame);
    let cut = |(index, piece)| {
        fragment(
            frame,
            id,
            index * size,
            piece,
            (index + 1) * size < body.len(),
        )
    };
    body.chunks(size).enumerate().map(cut).collect()
}

/// One fragment with a plain frame's addresses and protocol, and any `data` at `offset`.
pub fn fragment(frame: &[u8], id: u32, offset: usize, data: &[u8], more: bool) -> Vec<u8> {
    assert!(
        offset.is_multiple_of(8),
        "fragments start at multiples of 8"
    );
    let offset = u16::try_from(offset).expect("an offset below 65,536");
    let offset = IpFragOffset::try_new(offset / 8).expect("13 bits");
    if is_ipv4(frame) {
        let mut fragment = [&frame[..body_at(frame)], data].concat();
        edit_ipv4(&mut fragment, |header| {
            header.identification = id as u16;
            header.dont_fragment = false;
            header.more_fragments = more;
            header.fragment_offset = offset;
            header.set_payload_len(data.len()).expect("data that fits");
        });
        return fragment;
    }
    let (mut header, _) = Ipv6Header::from_slice(ip_packet(frame)).expect("an IPv6 frame");
    let extension = Ipv6FragmentHeader::new(header.next_header, offset, more, id).to_bytes();
    header.next_header = IpNumber::IPV6_FRAGMENTATION_HEADER;
    header
        .set_payload_length(extension.len() + data.len())
        .expect("data that fits");
    [
        &frame[..ETHERNET_HEADER],
        &header.to_bytes(),
        &extension,
        data,
    ]
    .concat()
}
