//! Picks the literal that each rule stands behind: the one least likely to be in clean traffic.

use std::hash::BuildHasher;

use baleen_config::{Buffer, Condition, Content, Field, Operand, Rule, Section, Step, Transform};
use baleen_matchers::Case;
use foldhash::quality::FixedState;
use hashbrown::HashMap;
use prefetch_index::prefetch_index;

use crate::rarity::{RarityModel, STOCK_BITS};
use crate::shape;

/// A longer literal is cut to its rarest part. More bytes would cost states and spare few checks.
const LONGEST: usize = 32;

// Scores are bits of surprise at finding a literal in one buffer.
/// Past this, length says little: a long literal that is common is common as a whole.
const MOST_CREDIBLE: u32 = 56;
/// A rule's author knows what the traffic around a match looks like.
const CHOSEN_BY_AUTHOR: i32 = 12;
/// What many rules look for, much traffic has. This is the cost of each doubling.
const SHARED_BY_RULES: i32 = 3;
/// The most that a value in a buffer with few usual values, such as the method, can be worth.
const STOCK_VALUE: i32 = 12;
/// Where a literal of nothing but stock phrases starts from. Nearly any other is better.
const STOCK_LITERAL: i32 = -20;

/// The literals of one rule.
pub(crate) struct Literals {
    /// Those that are in every match, and that a search can find.
    choices: Box<[Literal]>,
    others: Box<[ContentId]>,
}

/// A literal that a rule could stand behind.
pub(crate) struct Literal {
    pub(crate) buffer: Buffer,
    pub(crate) transforms: Box<[Transform]>,
    pub(crate) text: Text,
    /// The offsets at which it may end.
    pub(crate) ends: Span,
    /// The lengths that its buffer may have.
    pub(crate) sizes: Span,
    /// The content that it is part of.
    content: ContentId,
    /// Its score, if no other rule has that content.
    score: i32,
}

/// What is searched for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Text {
    padded: [u8; LONGEST],
    len: u8,
    pub(crate) case: Case,
}

impl Text {
    /// As much of `bytes` as there is room for.
    fn new(bytes: &[u8], case: Case) -> Self {
        let (mut padded, len) = ([0; LONGEST], bytes.len().min(LONGEST));
        padded[..len].copy_from_slice(&bytes[..len]);
        let len = len as u8;
        Self { padded, len, case }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.padded[..self.len.into()]
    }
}

/// A hash of a content and its buffer. It bears only on scores, so a collision can lose no match.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct ContentId(u64);

impl ContentId {
    fn new(section: &Section, content: &Content) -> Self {
        Self(FixedState::default().hash_one((section.buffer, &content.bytes)))
    }
}

/// A range of offsets, with both ends in it. `u32::MAX` is no limit.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub(crate) least: u32,
    pub(crate) most: u32,
}

impl Span {
    const ANYWHERE: Self = Self {
        least: 0,
        most: u32::MAX,
    };

    fn shifted(self, by: i64) -> Self {
        let shift = |offset: u32| (i64::from(offset) + by).clamp(0, u32::MAX.into()) as u32;
        Self {
            least: shift(self.least),
            most: if self.most == u32::MAX {
                u32::MAX
            } else {
                shift(self.most)
            },
        }
    }
}

/// Knows how many rules look for each content.
pub(crate) struct Chooser {
    uses: HashMap<ContentId, u32>,
}

impl Chooser {
    pub(crate) fn new<'a>(rules: impl ExactSizeIterator<Item = &'a Literals>) -> Self {
        let mut uses = HashMap::with_capacity(rules.len() * 3 / 2);
        for Literals { choices, others } in rules {
            for content in choices.iter().map(|it| &it.content).chain(others) {
                *uses.entry(*content).or_default() += 1;
            }
        }
        Self { uses }
    }

    /// The best of a rule's literals, if it has one.
    pub(crate) fn choose<'a>(&self, literals: &'a Literals) -> Option<&'a Literal> {
        if let [only] = &*literals.choices {
            return Some(only);
        }
        literals.choices.iter().max_by_key(|literal| {
            let uses = self.uses.get(&literal.content).copied().unwrap_or(1);
            literal.score - SHARED_BY_RULES * uses.ilog2() as i32
        })
    }
}

impl Literals {
    pub(crate) fn prefetch(&self) {
        (0..self.choices.len()).for_each(|index| prefetch_index(&self.choices, index));
        prefetch_index(&self.others, 0);
    }

    pub(crate) fn of(rule: &Rule, rarity: &RarityModel) -> Self {
        let searchable = rule.sections.iter().filter(|it| is_searchable(it));
        let placed = searchable.flat_map(|section| {
            let sizes = sizes(rule, section);
            placed_contents(section, sizes.most)
                .map(move |(content, ends)| (section, content, ends, sizes))
        });
        let count = placed.clone().count();
        let mut choices = Vec::with_capacity(count);
        choices.extend(placed.map(|(section, content, ends, sizes)| {
            let start = rarest_part(content, rarity);
            let text = Text::new(&content.bytes[start..], case_of(content));
            let cut_off = content.bytes.len() - start - text.bytes().len();
            let longest = if content.ends_with {
                ends.most
            } else {
                u32::MAX
            };
            Literal {
                buffer: section.buffer,
                transforms: section.transforms.as_slice().into(),
                text,
                ends: ends.shifted(-(cut_off as i64)),
                sizes: Span {
                    most: sizes.most.min(longest),
                    ..sizes
                },
                content: ContentId::new(section, content),
                score: match count {
                    1 => 0,
                    _ => score(section, content, (ends, sizes), rarity),
                },
            }
        }));
        let others = rule.sections.iter().flat_map(|section| {
            section.steps.iter().filter_map(move |step| match step {
                Step::Content(content) if content.negated || !is_searchable(section) => {
                    Some(ContentId::new(section, content))
                }
                _ => None,
            })
        });
        Self {
            choices: choices.into(),
            others: others.collect(),
        }
    }
}

/// A stream is searched as it comes, so a literal that only a transform makes is not found. Nor does
/// a search run expressions, or see a buffer that is absent.
fn is_searchable(section: &Section) -> bool {
    let is_capture = |transform: &Transform| matches!(transform, Transform::Capture(_));
    (section.buffer != Buffer::Payload || section.transforms.is_empty())
        && !section.may_be_absent()
        && !section.transforms.iter().any(is_capture)
}

fn score(
    section: &Section,
    content: &Content,
    (ends, sizes): (Span, Span),
    rarity: &RarityModel,
) -> i32 {
    let chosen = CHOSEN_BY_AUTHOR * i32::from(content.fast_pattern);
    // A stock phrase has its usual place, so it is no rarer for being wanted there.
    if let Some(phrases) = rarity.stock_phrases(&content.bytes)
        && sizes.most == u32::MAX
        && !has_stock_values(section.buffer)
    {
        return STOCK_LITERAL + (STOCK_BITS * phrases) as i32 + chosen;
    }
    let mut score = rarity.bits_up_to(MOST_CREDIBLE, &content.bytes, case_of(content)) as i32;
    if has_stock_values(section.buffer) {
        score = score.min(STOCK_VALUE) - usualness(&content.bytes);
    }
    // Each place that a literal may lie in is one more chance to find it. Text repeats itself,
    // so its chances count double.
    let places = ends
        .most
        .saturating_sub(ends.least)
        .saturating_add(1)
        .min(usual_length(section.buffer));
    score - 2 * places.ilog2() as i32 + chosen
}

/// Where the rarest `LONGEST` bytes of a content start, to within a few.
fn rarest_part(content: &Content, rarity: &RarityModel) -> usize {
    let last = content.bytes.len().saturating_sub(LONGEST);
    if last == 0 {
        return 0;
    }
    let starts = (0..last).step_by(LONGEST / 2).chain([last]);
    starts
        .max_by_key(|&start| rarity.bits(&content.bytes[start..][..LONGEST], case_of(content)))
        .unwrap_or(0)
}

fn usual_length(buffer: Buffer) -> u32 {
    match buffer {
        Buffer::FileData | Buffer::Payload => 1 << 14,
        Buffer::HttpRequestBody | Buffer::TlsCerts => 1 << 10,
        _ => 1 << 6,
    }
}

fn has_stock_values(buffer: Buffer) -> bool {
    use Buffer::*;
    matches!(
        buffer,
        HttpMethod
            | HttpProtocol
            | HttpStatusCode
            | HttpStatusMessage
            | HttpConnection
            | HttpContentType
            | HttpAcceptEncoding
    )
}

/// The cost of the values that nearly every message has.
fn usualness(value: &[u8]) -> i32 {
    let is = |usual: &&str| value.eq_ignore_ascii_case(usual.as_bytes());
    if ["GET", "200", "OK", "HTTP/1.1"].iter().any(is) {
        2 * STOCK_VALUE
    } else {
        0
    }
}

pub(crate) fn case_of(content: &Content) -> Case {
    if content.nocase {
        Case::Insensitive
    } else {
        Case::Sensitive
    }
}

/// The lengths that the section's buffer can have in a match.
fn sizes(rule: &Rule, section: &Section) -> Span {
    let own = section.steps.iter().filter_map(|step| match step {
        Step::Size(size) => Some(size),
        _ => None,
    });
    let of_packet = rule
        .conditions
        .iter()
        .filter_map(|condition| match condition {
            Condition::Field(Field::PayloadSize, size) if section.buffer == Buffer::Payload => {
                Some(size)
            }
            _ => None,
        });
    let narrow = |size| u32::try_from(size).unwrap_or(u32::MAX);
    let ranges = own.chain(of_packet).filter(|size| !size.negated);
    ranges.fold(Span::ANYWHERE, |sizes, size| Span {
        least: sizes.least.max(narrow(size.min)),
        most: sizes.most.min(narrow(size.max)),
    })
}

/// Each content that must be present, with the offsets at which it may end.
fn placed_contents(
    section: &Section,
    longest: u32,
) -> impl Iterator<Item = (&Content, Span)> + Clone {
    let mut cursor = Span { least: 0, most: 0 };
    section
        .steps
        .iter()
        .filter(|step| shape::moves_cursor(step))
        .filter_map(move |step| {
            let before = std::mem::replace(&mut cursor, Span::ANYWHERE);
            let Step::Content(content) = step else {
                return None;
            };
            let base = if content.placement.relative {
                before
            } else {
                Span { least: 0, most: 0 }
            };
            if let Operand::Literal(start) = content.placement.start {
                let start = i64::from(start);
                cursor.least = base
                    .shifted(start)
                    .shifted(content.bytes.len() as i64)
                    .least;
                if let Some(Operand::Literal(length)) = content.placement.length {
                    cursor.most = base.shifted(start + i64::from(length)).most;
                }
            }
            cursor.most = cursor.most.min(longest);
            Some((content, cursor))
        })
}
