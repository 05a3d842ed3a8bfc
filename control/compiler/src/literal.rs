//! Picks the literal that each rule stands behind: the one least likely to be in clean traffic.

use baleen_config::{Buffer, Condition, Content, Field, Operand, Rule, Section, Step, Transform};
use baleen_matchers::Case;
use hashbrown::HashMap;

use crate::rarity::RarityModel;
use crate::shape;

/// A longer literal is cut to its rarest part. More bytes would cost states and spare few checks.
const LONGEST: usize = 32;

// Scores are bits of surprise at finding a literal in one buffer.
/// Past this, length says little: a long literal that is common is common as a whole.
const MOST_CREDIBLE: i32 = 56;
/// A rule's author knows what the traffic around a match looks like.
const CHOSEN_BY_AUTHOR: i32 = 12;
/// What many rules look for, much traffic has. This is the cost of each doubling.
const SHARED_BY_RULES: i32 = 3;
/// The most that a value in a buffer with few usual values, such as the method, can be worth.
const STOCK_VALUE: i32 = 12;

/// The literal that a rule stands behind.
#[derive(Clone, Copy)]
pub(crate) struct Literal<'a> {
    pub(crate) section: &'a Section,
    pub(crate) bytes: &'a [u8],
    pub(crate) case: Case,
    /// The offsets at which it may end.
    pub(crate) ends: Span,
    /// The lengths that its buffer may have.
    pub(crate) sizes: Span,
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

/// Knows how many rules look for each literal.
pub(crate) struct Chooser<'a> {
    uses: HashMap<(Buffer, &'a [u8]), u32>,
    rarity: RarityModel,
}

impl<'a> Chooser<'a> {
    pub(crate) fn new(rules: &'a [Rule]) -> Self {
        let mut uses = HashMap::with_capacity(rules.len() * 2);
        for section in rules.iter().flat_map(|rule| &rule.sections) {
            for step in &section.steps {
                if let Step::Content(content) = step {
                    *uses.entry((section.buffer, &*content.bytes)).or_default() += 1;
                }
            }
        }
        Self {
            uses,
            rarity: RarityModel::new(),
        }
    }

    /// A literal that is in every match of `rule`, if it has one.
    pub(crate) fn choose(&self, rule: &'a Rule) -> Option<Literal<'a>> {
        // A stream is searched as it comes, so a literal that only a transform makes is not found.
        // Nor does a search run expressions, or see a buffer that is absent.
        let searchable = rule
            .sections
            .iter()
            .filter(|section| section.buffer != Buffer::Payload || section.transforms.is_empty())
            .filter(|section| {
                !section.may_be_absent()
                    && !section
                        .transforms
                        .iter()
                        .any(|transform| matches!(transform, Transform::Capture(_)))
            });
        let contents = searchable.flat_map(|section| {
            placed_contents(section, sizes(rule, section).most)
                .map(move |(content, ends)| (section, content, ends))
        });
        let has_choice = contents.clone().nth(1).is_some();
        let (section, content, ends) = contents.max_by_key(|&(section, content, ends)| {
            has_choice.then(|| self.score(section, content, ends))
        })?;
        let start = self.rarest_part(content);
        let bytes = &content.bytes[start..content.bytes.len().min(start + LONGEST)];
        let sizes = sizes(rule, section);
        let cut_off = content.bytes.len() - start - bytes.len();
        Some(Literal {
            section,
            bytes,
            case: case_of(content),
            ends: ends.shifted(-(cut_off as i64)),
            sizes: Span {
                most: sizes.most.min(if content.ends_with {
                    ends.most
                } else {
                    u32::MAX
                }),
                ..sizes
            },
        })
    }

    fn score(&self, section: &Section, content: &Content, ends: Span) -> i32 {
        let uses = self
            .uses
            .get(&(section.buffer, &*content.bytes))
            .copied()
            .unwrap_or(1);
        let mut score =
            (self.rarity.bits(&content.bytes, case_of(content)) as i32).min(MOST_CREDIBLE);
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
        score -= 2 * places.ilog2() as i32 + SHARED_BY_RULES * uses.ilog2() as i32;
        score
            + if content.fast_pattern {
                CHOSEN_BY_AUTHOR
            } else {
                0
            }
    }

    /// Where the rarest `LONGEST` bytes of a content start, to within a few.
    fn rarest_part(&self, content: &Content) -> usize {
        let Some(last) = content
            .bytes
            .len()
            .checked_sub(LONGEST)
            .filter(|&last| last > 0)
        else {
            return 0;
        };
        let starts = (0..last).step_by(LONGEST / 2).chain([last]);
        starts
            .max_by_key(|&start| {
                self.rarity
                    .bits(&content.bytes[start..][..LONGEST], case_of(content))
            })
            .unwrap_or(0)
    }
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
