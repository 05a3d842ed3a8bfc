//! The rules that are worth a full check.

use std::ops::{Index, Range};

use crate::tables::RuleId;

/// A rule, and where its literal was found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub(super) rule: RuleId,
    /// It is to be checked against the packet's own payload.
    pub(super) in_packet: bool,
    /// It is to be checked against the stream.
    pub(super) in_stream: bool,
    /// The stream offset just past the latest new occurrence of its literal, or 0.
    pub(super) found_at: u64,
}

/// A sparse set: adding takes constant time, and so does clearing.
pub(super) struct Candidates {
    members: Vec<Candidate>,
    /// For each rule, its place among the members, if it is one.
    places: Vec<u32>,
}

impl Candidates {
    pub(super) fn new(rules: usize) -> Self {
        Self {
            members: Vec::with_capacity(rules),
            places: vec![0; rules],
        }
    }

    pub(super) fn make_room(&mut self, rules: usize) {
        self.clear();
        if rules > self.places.len() {
            *self = Self::new(rules * 2);
        }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.members.clear();
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    #[inline]
    pub(super) fn add(&mut self, rule: RuleId) -> &mut Candidate {
        let place = &mut self.places[rule.index()];
        if self
            .members
            .get(*place as usize)
            .is_none_or(|member| member.rule != rule)
        {
            *place = self.members.len() as u32;
            self.members.push(Candidate {
                rule,
                in_packet: false,
                in_stream: false,
                found_at: 0,
            });
        }
        &mut self.members[*place as usize]
    }

    /// Puts the members in the order of checking, and gives their places. Clear before adding more.
    #[inline]
    pub(super) fn sorted(&mut self) -> Range<usize> {
        self.members.sort_unstable_by_key(|member| member.rule);
        0..self.members.len()
    }
}

impl Index<usize> for Candidates {
    type Output = Candidate;

    #[inline]
    fn index(&self, place: usize) -> &Candidate {
        &self.members[place]
    }
}
