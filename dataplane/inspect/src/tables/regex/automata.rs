//! One worker's lazy DFAs. Each is built when a check first proves costly, so loading builds none.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use hashlink::LinkedHashMap;
use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::{MatchKind, util::start};

use super::outline::{Fidelity, Outline};

/// The most automata that a worker keeps. With the next two, it bounds their memory.
const MOST_AUTOMATA: usize = 64;
const LARGEST_NFA: usize = 128 << 10;
const LARGEST_CACHE: usize = 256 << 10;
/// The most transitions that one scan may work out, and one more for each 256 bytes.
const MOST_NEW_TRANSITIONS: usize = 512;
/// What working out a transition costs, in steps.
const TRANSITION_STEPS: usize = 64;

/// Names an outline. No two expressions or sections ever have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct OutlineId(u64);

impl OutlineId {
    pub(crate) fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1 << u16::BITS, Relaxed))
    }

    /// The id of one of a section's chains.
    pub(crate) fn of_chain(self, chain: u16) -> Self {
        Self(self.0 + u64::from(chain))
    }
}

/// How far a scan has read, so that it can go on when the bytes have grown.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Position {
    /// The cache in which `state` has its meaning; 0 for none.
    epoch: u32,
    state: LazyStateID,
    offset: u32,
    /// Whether the outline has matched in a way that later bytes could complete.
    is_open: bool,
}

/// What a scan says about the steps behind an outline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    No,
    Maybe,
    Yes,
}

pub(crate) struct Automata {
    /// The least recently used first; `None` for an outline that is too large.
    automata: LinkedHashMap<OutlineId, Option<Box<Automaton>>>,
    latest_epoch: u32,
}

struct Automaton {
    dfa: DFA,
    cache: Cache,
    fidelity: Fidelity,
    epoch: u32,
}

impl Automata {
    pub(super) fn new() -> Self {
        Self {
            automata: LinkedHashMap::new(),
            latest_epoch: 0,
        }
    }

    /// Reads `bytes` from `position` on, and gives the answer with the steps that it took.
    ///
    /// The steps must have failed on the bytes before `position`.
    pub(crate) fn scan(
        &mut self,
        (id, outline): (OutlineId, impl FnOnce() -> Outline),
        bytes: &[u8],
        position: &mut Position,
    ) -> (Answer, usize) {
        if self.automata.to_back(&id).is_none() {
            if self.automata.len() == MOST_AUTOMATA {
                self.automata.pop_front();
            }
            self.automata.insert(id, Automaton::new(outline()));
        }
        let Some(Some(automaton)) = self.automata.get_mut(&id) else {
            return (Answer::Maybe, 0);
        };
        let (clears, mut steps) = (automaton.cache.clear_count(), 0);
        let matched = automaton.read(bytes, position, &mut steps);
        if automaton.epoch == 0 || automaton.cache.clear_count() != clears {
            self.latest_epoch = self.latest_epoch % u32::MAX + 1;
            automaton.epoch = self.latest_epoch;
        }
        // Working out the last transition may have emptied the cache under the state before it.
        let is_kept = automaton.cache.clear_count() == clears;
        position.epoch = if is_kept { automaton.epoch } else { 0 };
        position.is_open |= matched != Some(false) && automaton.fidelity == Fidelity::Loose;
        let answer = match matched {
            Some(true) if automaton.fidelity == Fidelity::Exact => Answer::Yes,
            Some(false) if !position.is_open => Answer::No,
            _ => Answer::Maybe,
        };
        (answer, steps)
    }
}

impl Automaton {
    #[cold]
    fn new(outline: Outline) -> Option<Box<Self>> {
        let fidelity = outline.fidelity;
        let config = thompson::Config::new()
            .utf8(false)
            .which_captures(WhichCaptures::None)
            .nfa_size_limit(Some(LARGEST_NFA));
        let nfa = thompson::Compiler::new()
            .configure(config)
            .build_from_hir(&outline.into_hir());
        let config = DFA::config()
            .match_kind(MatchKind::All)
            .cache_capacity(LARGEST_CACHE);
        let dfa = DFA::builder()
            .configure(config)
            .build_from_nfa(nfa.ok()?)
            .ok()?;
        Some(Box::new(Self {
            cache: dfa.create_cache(),
            dfa,
            fidelity,
            epoch: 0,
        }))
    }

    /// Whether a match ends at `position` or later; `None` if it took too many new states to tell.
    fn read(&mut self, bytes: &[u8], position: &mut Position, steps: &mut usize) -> Option<bool> {
        let Self { dfa, cache, .. } = self;
        if position.epoch == 0
            || position.epoch != self.epoch
            || position.offset as usize > bytes.len()
        {
            let state = dfa.start_state(cache, &start::Config::new()).ok()?;
            *position = Position {
                state,
                ..Position::default()
            };
        }
        let unread = &bytes[position.offset as usize..];
        let mut transitions_left = MOST_NEW_TRANSITIONS + unread.len() / 256;
        let (mut state, mut read, mut matched) = (position.state, 0, false);
        while read < unread.len() && transitions_left > 0 && !state.is_dead() {
            // Nearly every byte takes this loop: one load, to a state that means nothing special.
            while !state.is_tagged() && read + 1 < unread.len() {
                let next = dfa.next_state_untagged(cache, state, unread[read]);
                if next.is_tagged() {
                    break;
                }
                (state, read) = (next, read + 1);
            }
            let is_known = if state.is_tagged() {
                None
            } else {
                Some(
                    !dfa.next_state_untagged(cache, state, unread[read])
                        .is_unknown(),
                )
            };
            let size = cache.memory_usage();
            (state, read) = (dfa.next_state(cache, state, unread[read]).ok()?, read + 1);
            if !is_known.unwrap_or(cache.memory_usage() == size) {
                (transitions_left, *steps) = (transitions_left - 1, *steps + TRANSITION_STEPS);
            }
            matched |= state.is_match();
            if matched && self.fidelity != Fidelity::Close {
                break;
            }
        }
        *steps += read / 2;
        (position.state, position.offset) =
            (state, position.offset.checked_add(read.try_into().ok()?)?);
        if matched || state.is_dead() {
            return Some(matched);
        }
        if read < unread.len() {
            return None;
        }
        Some(dfa.next_eoi_state(cache, state).ok()?.is_match())
    }
}
