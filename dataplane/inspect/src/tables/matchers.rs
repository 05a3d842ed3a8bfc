//! The matchers of one search.

use std::ops::RangeInclusive;
use std::sync::Arc;

use baleen_matchers::{Matcher, Scratch};

/// One matcher or, for a moment after an update, an older one and a patch with the patterns that it
/// lacks. Those are numbered after its own.
#[derive(Clone)]
pub struct Matchers {
    main: Arc<Matcher>,
    patch: Option<Arc<Matcher>>,
    /// The number of the patch's first pattern.
    first_in_patch: u32,
}

impl Matchers {
    /// Searches for the patterns of both.
    pub fn new(main: Arc<Matcher>, patch: Option<Arc<Matcher>>) -> Self {
        Self {
            first_in_patch: main.describe().patterns as u32,
            main,
            patch,
        }
    }

    /// As [`Matcher::scan_spans`].
    #[inline(always)]
    pub(crate) fn scan_spans(
        &self,
        haystack: &[u8],
        scratch: &mut Scratch,
        mut on_matches: impl FnMut(u32, RangeInclusive<usize>),
    ) -> usize {
        let suspect = self.main.scan_spans(haystack, scratch, &mut on_matches);
        match &self.patch {
            None => suspect,
            Some(patch) => suspect.max(self.scan_patch(patch, haystack, scratch, &mut on_matches)),
        }
    }

    #[cold]
    fn scan_patch(
        &self,
        patch: &Matcher,
        haystack: &[u8],
        scratch: &mut Scratch,
        on_matches: &mut dyn FnMut(u32, RangeInclusive<usize>),
    ) -> usize {
        patch.scan_spans(haystack, scratch, |pattern, ends| {
            on_matches(self.first_in_patch + pattern, ends)
        })
    }

    pub(super) fn each(&self) -> impl Iterator<Item = &Arc<Matcher>> {
        std::iter::once(&self.main).chain(&self.patch)
    }

    pub(super) fn each_mut(&mut self) -> impl Iterator<Item = &mut Arc<Matcher>> {
        std::iter::once(&mut self.main).chain(&mut self.patch)
    }

    pub(super) fn patterns(&self) -> usize {
        self.each().map(|it| it.describe().patterns).sum()
    }

    pub(super) fn longest_pattern(&self) -> usize {
        self.each()
            .map(|it| it.longest_pattern())
            .fold(0, usize::max)
    }
}
