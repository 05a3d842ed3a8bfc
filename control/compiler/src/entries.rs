//! Sorts a group's literals by where they are sought.

use baleen_config::{Buffer, Direction};
use baleen_inspect::tables::{LeadingLiterals, Scope, Trigger};
use baleen_matchers::{Kernel, rarity};

use crate::generation::Member;
use crate::literal::Text;

/// How near the start a literal must end to be sought only there.
pub(crate) const HEAD: u32 = 64;
/// A literal with fewer bytes than this, or fewer bits of surprise than that, is found all over.
const SHORT: usize = 4;
const COMMON: u32 = 20;

/// The length of the bytes that a group will search.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Haystack {
    /// A field, for which one search is quickest.
    Short,
    /// A stream or a body.
    Long,
    /// A packet's payload, which is often no longer than a head.
    Datagram,
}

/// A literal, and the rule that stands behind it.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) text: &'a Text,
    pub(crate) trigger: Trigger,
}

impl Entry<'_> {
    fn is_common(&self) -> bool {
        let bytes = self.text.bytes();
        bytes.len() < SHORT || rarity(bytes, self.text.case) < COMMON
    }
}

/// The literals for each part of a [`Group`](baleen_inspect::tables::Group).
pub(crate) struct Sorted<'a> {
    pub(crate) leading: Vec<Entry<'a>>,
    pub(crate) head: Vec<Entry<'a>>,
    pub(crate) body: Vec<Entry<'a>>,
    pub(crate) head_has_all: bool,
}

impl<'a> Sorted<'a> {
    pub(crate) fn new(members: &[&Member<'a>], haystack: Haystack, kernel: Kernel) -> Self {
        let entries = members.iter().filter_map(|member| {
            let literal = member.literal?;
            let packets_only = member.reach.scope == Scope::Packet;
            let mut trigger = Trigger::new(member.id, literal.ends.least..=literal.ends.most);
            trigger.packets_only = packets_only;
            // A stream or a body has yet to reach its size when the literal is found.
            if packets_only || haystack == Haystack::Short {
                let narrow = |size| u16::try_from(size).unwrap_or(u16::MAX);
                trigger.sizes = (narrow(literal.sizes.least), narrow(literal.sizes.most));
            }
            Some(Entry {
                text: &literal.text,
                trigger,
            })
        });
        // A short datagram is settled soonest by one search, unless short literals crowd a sieve that
        // goes by nibbles.
        let is_leading = |entry: &Entry<'_>| {
            let bytes = entry.text.bytes();
            LeadingLiterals::takes(bytes, &entry.trigger)
                && match (haystack, kernel) {
                    (Haystack::Datagram, Kernel::Avx2 | Kernel::Neon) => bytes.len() < SHORT,
                    (Haystack::Datagram, _) => false,
                    _ => entry.is_common(),
                }
        };
        let (leading, entries): (Vec<_>, Vec<_>) = entries.partition(is_leading);
        let entries = entries.into_iter();
        let is_near = |entry: &Entry<'_>| entry.trigger.latest_end <= HEAD;
        let has_head = haystack != Haystack::Short
            && (entries.clone().all(|entry| is_near(&entry))
                || entries
                    .clone()
                    .any(|entry| is_near(&entry) && entry.is_common()));
        let (mut head, body): (Vec<_>, Vec<_>) =
            entries.partition(|entry| has_head && is_near(entry));
        let head_has_all = has_head && haystack == Haystack::Datagram;
        if head_has_all {
            head.extend(
                body.iter()
                    .filter(|entry| entry.trigger.earliest_end <= HEAD),
            );
        }
        Self {
            leading,
            head,
            body,
            head_has_all,
        }
    }
}

/// The literals that a stream's search seeks on behalf of `file.data`.
#[derive(Default)]
pub(crate) struct Lookouts<'a>(pub(crate) Vec<Entry<'a>>);

impl<'a> Lookouts<'a> {
    /// Those that are sought in all of a response's `file.data`, as it is.
    pub(crate) fn for_responses(members: &[Member<'a>], kernel: Kernel) -> Self {
        let is_on_content = |member: &&Member<'_>| {
            member.is_on_message(Direction::ToClient)
                && (member.literal)
                    .is_some_and(|it| it.buffer == Buffer::FileData && it.transforms.is_empty())
        };
        let members: Vec<_> = members.iter().filter(is_on_content).collect();
        let mut entries = Sorted::new(&members, Haystack::Long, kernel).body;
        entries
            .iter_mut()
            .for_each(|entry| entry.trigger.is_lookout = true);
        Self(entries)
    }
}
