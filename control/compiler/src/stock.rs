//! The matchers that some generation still uses, so that the next need not build them again.

use std::sync::{Arc, Weak};

use baleen_inspect::tables::Matchers;
use baleen_matchers::{BuildError, Description, Matcher, Options, Pattern};
use hashbrown::DefaultHashBuilder;
use indexmap::IndexSet;

use crate::literal::Text;

/// A matcher for fewer patterns than this is built about as soon as a patch would be.
const FEW: usize = 64;
/// So many patterns are looked up to tell which older matcher has most of them.
const SAMPLE: usize = 32;

/// Distinct patterns, by their numbers.
pub(crate) type Patterns = IndexSet<Text, DefaultHashBuilder>;

#[derive(Default)]
pub(crate) struct Stock(Vec<Built>);

struct Built {
    patterns: Patterns,
    options: Options,
    matcher: Weak<Matcher>,
}

/// Matchers for some patterns.
pub(crate) struct Supply {
    pub(crate) matchers: Matchers,
    /// That of the main one.
    pub(crate) description: Description,
    /// The number that each pattern has there, unless they are just what was asked for.
    pub(crate) renumbering: Option<Vec<u32>>,
}

impl Stock {
    /// Forgets the matchers that are gone.
    pub(crate) fn tidy(&mut self) {
        self.0.retain(|built| built.matcher.strong_count() > 0);
    }

    /// Whether no matcher is in use.
    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|built| built.matcher.strong_count() == 0)
    }

    /// The very matcher that `patterns` and `options` make.
    pub(crate) fn exact(
        &mut self,
        patterns: Patterns,
        options: Options,
    ) -> Result<Supply, BuildError> {
        Ok(Supply::new(self.matcher(patterns, options)?, None, None))
    }

    /// The same if that is at hand or soon built. Or else one that has most of the patterns, with a
    /// patch for the rest.
    pub(crate) fn quick(
        &mut self,
        patterns: Patterns,
        options: Options,
    ) -> Result<Supply, BuildError> {
        if let Some(matcher) = self.find(&patterns, &options) {
            return Ok(Supply::new(matcher, None, None));
        }
        let Some((base, main)) = self.nearest(&patterns, &options) else {
            return self.exact(patterns, options);
        };
        let mut missing = Patterns::default();
        let number = |pattern: &Text| {
            let known = base.get_index_of(pattern);
            known.unwrap_or_else(|| base.len() + missing.insert_full(*pattern).0) as u32
        };
        let renumbering = patterns.iter().map(number).collect();
        if missing.len() > patterns.len() / 2 {
            return self.exact(patterns, options);
        }
        let for_patch = Options {
            memory_budget: options.memory_budget / patterns.len() * missing.len(),
            ..options
        };
        let patch = (!missing.is_empty()).then(|| self.matcher(missing, for_patch));
        Ok(Supply::new(main, patch.transpose()?, Some(renumbering)))
    }

    fn matcher(
        &mut self,
        patterns: Patterns,
        options: Options,
    ) -> Result<Arc<Matcher>, BuildError> {
        if let Some(matcher) = self.find(&patterns, &options) {
            return Ok(matcher);
        }
        let spelt = patterns.iter().map(|it| Pattern::new(it.bytes(), it.case));
        let matcher = Arc::new(Matcher::new(&spelt.collect::<Vec<_>>(), &options)?);
        let mut built = Built {
            patterns,
            options,
            matcher: Arc::downgrade(&matcher),
        };
        built.patterns.shrink_to_fit();
        self.0.push(built);
        Ok(matcher)
    }

    fn find(&self, patterns: &Patterns, options: &Options) -> Option<Arc<Matcher>> {
        (self.0.iter())
            .filter(|built| built.patterns.as_slice() == patterns.as_slice())
            .filter(|built| built.options == *options)
            .find_map(|built| built.matcher.upgrade())
    }

    /// The matcher that seems to have most of `patterns`, and few others.
    fn nearest(&self, patterns: &Patterns, options: &Options) -> Option<(&Patterns, Arc<Matcher>)> {
        let wanted = patterns.len();
        let is_near = |built: &&Built| {
            let but_for_budget = Options {
                memory_budget: options.memory_budget,
                ..built.options
            };
            let is_like = match wanted {
                ..FEW => built.patterns.as_slice() == patterns.as_slice(),
                _ => (wanted / 2..=wanted * 2).contains(&built.patterns.len()),
            };
            is_like && but_for_budget == *options
        };
        let likeness = |known: &Patterns| {
            let sample = patterns.iter().step_by(wanted.div_ceil(SAMPLE));
            let shared = sample.filter(|&pattern| known.contains(pattern)).count();
            (shared, std::cmp::Reverse(known.len().abs_diff(wanted)))
        };
        (self.0.iter().filter(is_near))
            .filter_map(|built| Some((&built.patterns, built.matcher.upgrade()?)))
            .max_by_key(|(known, _)| likeness(known))
    }
}

impl Supply {
    fn new(main: Arc<Matcher>, patch: Option<Arc<Matcher>>, renumbering: Option<Vec<u32>>) -> Self {
        Self {
            description: main.describe(),
            matchers: Matchers::new(main, patch),
            renumbering,
        }
    }
}
