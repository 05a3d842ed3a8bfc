//! Rules whose literal has been found in bytes that are still growing.

use crate::tables::{RuleId, Section};

/// A list that kept more room than this gives it up when it is released.
const ROOM_KEPT: usize = 16;

/// What a worker's wait lists may take, and what they do.
#[derive(Debug)]
pub(crate) struct RuleMemory {
    limit: usize,
    used: usize,
}

impl RuleMemory {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, used: 0 }
    }

    pub(super) fn used(&self) -> usize {
        self.used
    }
}

/// A state for each of a few rules, in the order of checking.
#[derive(Debug)]
pub(super) struct WaitList<T> {
    entries: Vec<(RuleId, T)>,
    /// The bytes that count against [`RuleMemory`].
    charged: usize,
}

impl<T> Default for WaitList<T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            charged: 0,
        }
    }
}

impl<T: Default> WaitList<T> {
    pub(super) fn entry(&mut self, rule: RuleId) -> &mut T {
        let at = self
            .entries
            .binary_search_by_key(&rule, |entry| entry.0)
            .unwrap_or_else(|at| {
                self.entries.insert(at, (rule, T::default()));
                at
            });
        &mut self.entries[at].1
    }

    #[inline]
    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (RuleId, &mut T)> {
        self.entries.iter_mut().map(|(rule, state)| (*rule, state))
    }

    #[inline]
    pub(super) fn retain(&mut self, mut keep: impl FnMut(RuleId, &mut T) -> bool) {
        self.entries.retain_mut(|(rule, state)| keep(*rule, state));
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.entries.clear();
    }

    /// Charges what the list has grown by. If the limit forbids that, it keeps only the rules that
    /// `must_stay`, and gives `false`. A short list is always allowed, so that no flood blinds others.
    #[inline]
    pub(super) fn charge(
        &mut self,
        memory: &mut RuleMemory,
        must_stay: impl Fn(&T) -> bool,
    ) -> bool {
        let size = |list: &Self| {
            list.entries.capacity().saturating_sub(ROOM_KEPT) * size_of::<(RuleId, T)>()
        };
        if size(self) == self.charged {
            return true;
        }
        memory.used -= self.charged;
        let fits = memory.used + size(self) <= memory.limit;
        if !fits {
            self.entries.retain(|(_, state)| must_stay(state));
            self.entries.truncate(ROOM_KEPT);
            self.entries.shrink_to(ROOM_KEPT);
        }
        self.charged = size(self);
        memory.used += self.charged;
        fits
    }

    /// Refunds the list, and gives it back empty.
    #[inline]
    pub(super) fn release(&mut self, memory: &mut RuleMemory) -> Self {
        memory.used -= std::mem::take(&mut self.charged);
        self.entries.clear();
        self.entries.shrink_to(ROOM_KEPT);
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
    /// It has been checked once.
    Anything,
    /// All of its literals have been seen.
    Nothing,
    /// This literal of the section does not end before this offset.
    Literal(u16, u64),
}

impl Awaited {
    /// Whether `section` surely fails on `bytes`, which end at offset `end` and have only grown.
    pub(super) fn rules_out(&mut self, section: &Section, bytes: &[u8], end: u64) -> bool {
        let still_absent = match *self {
            _ if !section.transforms.is_empty() => return false,
            Self::FirstCheck => {
                *self = Self::Anything;
                return false;
            }
            // Bytes that are all still here keep their literals.
            Self::Nothing if end == bytes.len() as u64 => return false,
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
            Self::Literal(..) | Self::Anything | Self::Nothing => {
                let mut needles = (0..=u16::MAX).zip(section.needles());
                needles
                    .find(|(_, needle)| needle.find(bytes).is_none())
                    .map(|(number, _)| number)
            }
        };
        *self = still_absent.map_or(Self::Nothing, |number| Self::Literal(number, end));
        still_absent.is_some()
    }
}

/// Bounds what checking the same bytes again and again may cost, in proportion to their number.
///
/// Past the bound, an inline engine checks as seldom as a passive one does. No match is lost, but
/// the packet that completes one may have gone by then.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RecheckBudget(u64);

impl RecheckBudget {
    /// The effort that each new byte pays for.
    const EARNED_BY_BYTE: u64 = 1 << 10;
    const ALLOWED: u64 = 1 << 26;

    pub(super) fn earn(&mut self, bytes: u64) {
        self.0 = self.0.saturating_sub(bytes * Self::EARNED_BY_BYTE);
    }

    pub(super) fn spend(&mut self, effort: u64) {
        self.0 += effort;
    }

    pub(super) fn is_exceeded(self) -> bool {
        self.0 > Self::ALLOWED
    }
}
