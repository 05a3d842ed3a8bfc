//! How unlikely a string is in ordinary traffic.
//!
//! `model.bin` holds the frequencies of single bytes and of the commonest 4-grams. It is written by
//! `tools/count-grams`, from the files of a Debian system and a list of protocol words.

use crate::Case;

const SLOT_BITS: u32 = 14;
const TAG_BITS: u32 = 11;
const COST_BITS: u32 = 5;
const MODEL: &[u8; 256 + (2 << SLOT_BITS)] = include_bytes!("model.bin");

/// Surprisal is counted in quarters of a bit.
const BIT: u32 = 4;
/// Much of traffic is compressed or encrypted, so no byte is far rarer than one in 256.
const RAREST_BYTE: u32 = 9 * BIT;

/// Estimates the bits of surprisal in meeting `bytes` at a given place in general traffic.
///
/// Of several literals that would do, the one with the most bits gives the fewest matches. The cost
/// is a few nanoseconds for each byte.
pub fn rarity(bytes: &[u8], case: Case) -> u32 {
    surprisals(bytes, case)
        .map(|surprisal| surprisal.byte)
        .sum::<u32>()
        / BIT
}

/// The surprisal at one byte of a string.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Surprisal {
    /// Of this byte, given those before it.
    pub(crate) byte: u32,
    /// Of this byte and the three before it, taken alone.
    pub(crate) gram: u32,
}

/// The probability that a `surprisal` stands for, to within a sixteenth.
pub(crate) fn probability(surprisal: u32) -> f32 {
    // A float's bits are nearly linear in its logarithm.
    f32::from_bits(1f32.to_bits() - surprisal.min(100 * BIT) * ((1 << 23) / BIT))
}

/// The share of `byte` in data that is not compressed.
pub(crate) fn frequency(byte: u8) -> f32 {
    probability(MODEL[usize::from(byte)].into())
}

/// The surprisal at each byte of a string.
pub(crate) fn surprisals(bytes: &[u8], case: Case) -> impl Iterator<Item = Surprisal> {
    let mut gram = 0u32;
    let mut alone = [0; 4];
    let mut previous = 0;
    bytes.iter().enumerate().map(move |(at, &byte)| {
        let lower = byte.to_ascii_lowercase();
        let repeats = at > 0 && gram >> 24 == u32::from(lower);
        let byte = if case == Case::Sensitive { byte } else { lower };
        let single = u32::from(MODEL[usize::from(byte)]).min(RAREST_BYTE);
        let single = if repeats { single / 2 } else { single };
        gram = gram >> 8 | u32::from(lower) << 24;
        alone = [alone[1], alone[2], alone[3], single];
        let independent: u32 = alone.iter().sum();

        let surprisal = match look_up(gram) {
            _ if at < 3 => Surprisal {
                byte: single * 3 / 4,
                gram: independent * 3 / 4,
            },
            Ok(known) => {
                // The model ignores case, and capitals are the rarer spelling.
                let known = known + if byte == lower { 0 } else { BIT };
                Surprisal {
                    byte: (known.saturating_sub(previous) + BIT).min(single),
                    gram: known,
                }
            }
            Err(at_least) => Surprisal {
                byte: single,
                gram: independent.max(at_least),
            },
        };
        previous = surprisal.gram;
        surprisal
    })
}

/// A lower-case 4-gram's surprisal or, if it lost its slot to a commoner one, a lower bound.
#[inline]
fn look_up(gram: u32) -> Result<u32, u32> {
    let hash = gram.wrapping_mul(0x9e37_79b1) >> (32 - SLOT_BITS - TAG_BITS);
    let at = 256 + 2 * (hash >> TAG_BITS) as usize;
    let slot = u32::from(u16::from_le_bytes([MODEL[at], MODEL[at + 1]]));
    let cost = slot % (1 << COST_BITS) * BIT;
    if slot >> COST_BITS == hash % (1 << TAG_BITS) && cost > 0 {
        Ok(cost)
    } else {
        Err(cost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn protocol_words_and_padding_rank_below_odd_strings_of_their_length() {
        let common: [&[u8]; 6] = [
            b"HTTP/1.1",
            b"Content-",
            b"function",
            b"        ",
            &[0; 8],
            b"Mozilla/",
        ];
        let odd: [&[u8]; 3] = [
            b"/gate.ph",
            b"xK9_qz!w",
            b"\xde\xad\xbe\xef\x13\x37\x90\xcc",
        ];
        for case in [Case::Sensitive, Case::Insensitive] {
            let rarest_common = common.iter().map(|bytes| rarity(bytes, case)).max();
            let commonest_odd = odd.iter().map(|bytes| rarity(bytes, case)).min();
            assert!(
                rarest_common < commonest_odd,
                "{rarest_common:?} {commonest_odd:?}"
            );
        }
    }

    #[test]
    fn each_further_byte_adds_to_rarity() {
        let text = b"Content-Type: text/html\r\n\0\0\0\0\0";
        let bits: Vec<_> = (0..=text.len())
            .map(|len| rarity(&text[..len], Case::Sensitive))
            .collect();
        assert_eq!(bits[0], 0);
        assert!(
            bits.is_sorted_by(|shorter, longer| shorter < longer),
            "{bits:?}"
        );
    }

    #[test]
    fn spelling_counts_only_when_case_does() {
        assert_eq!(
            rarity(b"SELECT", Case::Insensitive),
            rarity(b"select", Case::Insensitive)
        );
        assert!(rarity(b"SELECT", Case::Sensitive) > rarity(b"SELECT", Case::Insensitive));
    }
}
