//! Rules whose literal has been found in bytes that are still growing.

use crate::tables::{RuleId, Section};

/// A list that kept more room than this gives it up when its flow ends.
const ROOM_KEPT: usize = 32;

/// A state for each of a few rules, in the order of checking.
#[derive(Debug)]
pub(super) struct Pending<T>(Vec<(RuleId, T)>);

impl<T> Default for Pending<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Default> Pending<T> {
    pub(super) fn entry(&mut self, rule: RuleId) -> &mut T {
        let at = self
            .0
            .binary_search_by_key(&rule, |entry| entry.0)
            .unwrap_or_else(|at| {
                self.0.insert(at, (rule, T::default()));
                at
            });
        &mut self.0[at].1
    }

    #[inline]
    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (RuleId, &mut T)> {
        self.0.iter_mut().map(|(rule, state)| (*rule, state))
    }

    #[inline]
    pub(super) fn retain(&mut self, mut keep: impl FnMut(RuleId, &mut T) -> bool) {
        self.0.retain_mut(|(rule, state)| keep(*rule, state));
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// Empties the list for another flow.
    pub(super) fn recycle(&mut self) -> Self {
        self.0.clear();
        self.0.shrink_to(ROOM_KEPT);
        std::mem::take(self)
    }
}

/// Spares a rule that has failed once from a full check on every packet after.
///
/// If one of its literals is nowhere in the bytes so far, only the new bytes need a search, and
/// only for that literal.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Awaited {
    /// The rule has not been checked yet.
    #[default]
    FirstCheck,
    Anything,
    /// This literal of the section does not end before this offset.
    Literal(u16, u64),
}

impl Awaited {
    /// Whether `section` surely fails on `bytes`, which end at offset `end` and have only grown.
    pub(super) fn rules_out(&mut self, section: &Section, bytes: &[u8], end: u64) -> bool {
        let still_absent = match *self {
            _ if !section.transforms.is_empty() => None,
            Self::FirstCheck => None,
            Self::Literal(number, searched)
                if section.needles().nth(number.into()).is_some_and(|needle| {
                    let unsearched =
                        end.saturating_sub(searched) as usize + needle.bytes().len() - 1;
                    needle
                        .find(&bytes[bytes.len().saturating_sub(unsearched)..])
                        .is_none()
                }) =>
            {
                Some(number)
            }
            Self::Literal(..) | Self::Anything => {
                let mut needles = (0..=u16::MAX).zip(section.needles());
                needles
                    .find(|(_, needle)| needle.find(bytes).is_none())
                    .map(|(number, _)| number)
            }
        };
        *self = still_absent.map_or(Self::Anything, |number| Self::Literal(number, end));
        still_absent.is_some()
    }
}

/// Bounds what checking the same bytes again and again may cost, in proportion to their number.
///
/// Past the bound, an inline engine checks as seldom as a passive one does. No match is lost, but
/// the packet that completes one may have gone by then.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Debt(u64);

impl Debt {
    /// The effort that each new byte pays for.
    const PAID_BY_BYTE: u64 = 1 << 10;
    const ALLOWED: u64 = 1 << 26;

    pub(super) fn pay(&mut self, bytes: u64) {
        self.0 = self.0.saturating_sub(bytes * Self::PAID_BY_BYTE);
    }

    pub(super) fn add(&mut self, effort: u64) {
        self.0 += effort;
    }

    pub(super) fn is_excessive(self) -> bool {
        self.0 > Self::ALLOWED
    }
}
