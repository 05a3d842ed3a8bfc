//! Tests of a packet's headers.

use crate::{
    BitMode, BitTest, Checksum, Comparison, Condition, Field, VlanLayer, VlanTest,
    parse::{
        Draft, Fault, Parsed,
        draft::agree,
        fault::require,
        value::{comparison, decimal, lookup, negation, one_of},
    },
    report::quoted,
};

/// `1` and `2` are the old names of CWR and ECE, from when those bits were reserved.
const TCP_FLAGS: [(char, u8); 11] = [
    ('F', 0x01),
    ('S', 0x02),
    ('R', 0x04),
    ('P', 0x08),
    ('A', 0x10),
    ('U', 0x20),
    ('E', 0x40),
    ('C', 0x80),
    ('2', 0x40),
    ('1', 0x80),
    ('0', 0),
];

const FRAGMENT_BITS: [(char, u8); 3] = [('M', 1), ('D', 2), ('R', 4)];

/// IANA's keywords, and the other spellings of `/etc/protocols`.
#[rustfmt::skip]
const IP_PROTOCOLS: &[(&str, u8)] = &[
    ("ip", 0), ("hopopt", 0), ("icmp", 1), ("igmp", 2), ("ggp", 3), ("ipencap", 4), ("ip-encap", 4),
    ("st", 5), ("tcp", 6), ("egp", 8), ("igp", 9), ("pup", 12), ("udp", 17), ("hmp", 20),
    ("xns-idp", 22), ("rdp", 27), ("iso-tp4", 29), ("dccp", 33), ("xtp", 36), ("ddp", 37),
    ("idpr-cmtp", 38), ("ipv6", 41), ("ipv6-route", 43), ("ipv6-frag", 44), ("idrp", 45),
    ("rsvp", 46), ("gre", 47), ("esp", 50), ("ah", 51), ("skip", 57), ("ipv6-icmp", 58),
    ("icmpv6", 58), ("ipv6-nonxt", 59), ("ipv6-opts", 60), ("rspf", 73), ("vmtp", 81),
    ("eigrp", 88), ("ospf", 89), ("ospfigp", 89), ("ax.25", 93), ("ipip", 94), ("etherip", 97),
    ("encap", 98), ("pim", 103), ("ipcomp", 108), ("vrrp", 112), ("l2tp", 115), ("isis", 124),
    ("sctp", 132), ("fc", 133), ("mobility-header", 135), ("udplite", 136), ("mpls-in-ip", 137),
    ("manet", 138), ("hip", 139), ("shim6", 140), ("wesp", 141), ("rohc", 142), ("ethernet", 143),
];

pub(super) fn number(draft: &mut Draft<'_>, field: Field, value: &str) -> Parsed {
    let max = match field {
        Field::Ttl | Field::Tos | Field::IpProtocol | Field::IcmpType | Field::IcmpCode => {
            u8::MAX.into()
        }
        Field::TcpSequence | Field::TcpAcknowledgement | Field::Icmpv6Mtu => u32::MAX.into(),
        _ => u16::MAX.into(),
    };
    draft
        .rule
        .conditions
        .push(Condition::Field(field, comparison(value, max)?));
    Ok(())
}

/// Suricata writes hexadecimal here as `x1f`.
pub(super) fn tos(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (negated, positive) = negation(value);
    let Some(digits) = positive.strip_prefix(['x', 'X']) else {
        return number(draft, Field::Tos, value);
    };
    let tos = u8::from_str_radix(digits, 16)
        .map_err(|_| Fault::malformed("expected a byte in hexadecimal").at(digits))?;
    let test = Comparison {
        negated,
        ..Comparison::equal(tos.into())
    };
    draft
        .rule
        .conditions
        .push(Condition::Field(Field::Tos, test));
    Ok(())
}

pub(super) fn ip_proto(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let name = value.trim_start_matches(['!', '<', '>', '=', ' ']);
    if !name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        return number(draft, Field::IpProtocol, value);
    }
    let protocol = lookup(name, IP_PROTOCOLS)
        .ok_or_else(|| Fault::malformed(format!("unknown protocol {}", quoted(name))).at(name))?;
    let operator = &value[..value.len() - name.len()];
    number(draft, Field::IpProtocol, &format!("{operator}{protocol}"))
        .map_err(|fault| fault.at(value))
}

pub(super) fn sameip(draft: &mut Draft<'_>) -> Parsed {
    draft.rule.conditions.push(Condition::SameIp);
    Ok(())
}

pub(super) fn ipopts(draft: &mut Draft<'_>, value: &str) -> Parsed {
    #[rustfmt::skip]
    const OPTIONS: [(&str, Option<u8>); 11] = [
        ("eol", Some(0)), ("nop", Some(1)), ("rr", Some(7)), ("ts", Some(68)), ("sec", Some(130)),
        ("lsrr", Some(131)), ("lsrre", Some(132)), ("esec", Some(133)), ("satid", Some(136)),
        ("ssrr", Some(137)), ("any", None),
    ];
    draft
        .rule
        .conditions
        .push(Condition::IpOption(one_of(value, &OPTIONS)?));
    Ok(())
}

pub(super) fn checksum(draft: &mut Draft<'_>, checksum: Checksum, value: &str) -> Parsed {
    let is_right = one_of(value, &[("valid", true), ("invalid", false)])?;
    draft
        .rule
        .conditions
        .push(Condition::Checksum(checksum, is_right));
    Ok(())
}

/// `300`, `>100,all` or `400,-1`.
pub(super) fn vlan_id(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (id, layer) = value.split_once(',').unwrap_or((value, "any"));
    let layer = match lookup(
        layer.trim(),
        &[("any", VlanLayer::Any), ("all", VlanLayer::All)],
    ) {
        Some(layer) => layer,
        None => VlanLayer::At(decimal(layer.trim())?),
    };
    let id = comparison(id.trim(), 4095)?;
    draft
        .rule
        .conditions
        .push(Condition::Vlan(VlanTest { id, layer }));
    Ok(())
}

pub(super) fn l3_proto(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const VERSIONS: [(&str, u64); 4] = [("ipv4", 4), ("ip4", 4), ("ipv6", 6), ("ip6", 6)];
    let version = Comparison::equal(one_of(value, &VERSIONS)?);
    draft
        .rule
        .conditions
        .push(Condition::Field(Field::IpVersion, version));
    Ok(())
}

pub(super) fn fragbits(draft: &mut Draft<'_>, value: &str) -> Parsed {
    draft
        .rule
        .conditions
        .push(Condition::FragmentBits(bit_test(value, &FRAGMENT_BITS)?));
    Ok(())
}

pub(super) fn flags(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (flags, ignored) = value.split_once(',').unwrap_or((value, "0"));
    let (test, ignored) = (bit_test(flags, &TCP_FLAGS)?, bit_test(ignored, &TCP_FLAGS)?);
    require(
        ignored.mode == BitMode::Exactly,
        "the flags to ignore take no `+`, `*` or `!`",
    )?;
    // `0` speaks of the whole byte, whatever is to be ignored.
    let test = match (test.bits, test.mode) {
        (0, BitMode::NotAll) => BitTest {
            bits: u8::MAX,
            ignored: 0,
            mode: BitMode::Any,
        },
        (0, _) => BitTest {
            mode: BitMode::Exactly,
            ..test
        },
        _ => BitTest {
            ignored: ignored.bits,
            ..test
        },
    };
    draft.rule.conditions.push(Condition::TcpFlags(test));
    Ok(())
}

/// Letters from `names`, with at most one of `+`, `*` and `!` anywhere among them.
fn bit_test(text: &str, names: &[(char, u8)]) -> Parsed<BitTest> {
    const TWO_MODES: &str = "takes only one of `+`, `*` and `!`";
    let text = text.trim();
    let (mut bits, mut mode) = (None, None);
    for (index, letter) in text.char_indices() {
        match letter.to_ascii_uppercase() {
            '+' => agree(&mut mode, BitMode::All, TWO_MODES)?,
            '*' => agree(&mut mode, BitMode::Any, TWO_MODES)?,
            '!' => agree(&mut mode, BitMode::NotAll, TWO_MODES)?,
            ' ' => {}
            letter => {
                let (_, bit) = (names.iter().find(|(name, _)| *name == letter))
                    .ok_or_else(|| Fault::malformed("unknown flag").at(&text[index..]))?;
                *bits.get_or_insert(0) |= bit;
            }
        }
    }
    let bits = bits.ok_or_else(|| Fault::malformed("names no flag").at(text))?;
    Ok(BitTest {
        bits,
        ignored: 0,
        mode: mode.unwrap_or(BitMode::Exactly),
    })
}
