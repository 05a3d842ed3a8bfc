//! From a section to the steps that the engine runs: literals and expressions are compiled.

use std::sync::Arc;

use baleen_config::{self as config, Comparison, PcreFlags, Transform};
use baleen_inspect::tables::{Captures, Literal, Lookup, Pattern, Regex, Section, Step};
use baleen_lists::Lists;
use baleen_matchers::{Kernel, Needle};
use hashbrown::HashMap;

use crate::literal::case_of;
use crate::shape;

/// Compiles sections, and remembers their expressions from one generation to the next.
#[derive(Default)]
pub(crate) struct StepCompiler {
    /// By pattern, flags, and how many groups are wanted.
    regexes: HashMap<(Box<str>, PcreFlags, usize), Arc<Regex>>,
    pcre_steps: u32,
    kernel: Option<Kernel>,
}

impl StepCompiler {
    pub(crate) fn begin(&mut self, pcre_steps: u32, kernel: Kernel) {
        self.kernel = Some(kernel);
        if std::mem::replace(&mut self.pcre_steps, pcre_steps) != pcre_steps {
            self.regexes.clear();
        }
    }

    /// Forgets the expressions that no generation uses any more.
    pub(crate) fn end(&mut self) {
        self.regexes.retain(|_, regex| Arc::strong_count(regex) > 1);
    }

    pub(crate) fn section(
        &mut self,
        section: &config::Section,
        lists: &Lists,
    ) -> Result<Section, String> {
        // After `absent: or_else`, the other steps decide on a buffer that does come.
        let steps = match &section.steps[..] {
            [config::Step::Absent, others @ ..] if !others.is_empty() => others,
            all => all,
        };
        let (transforms, steps) = (
            section.transforms.as_slice().into(),
            self.steps(steps, lists)?,
        );
        let mut lowered = Section::new(section.buffer, transforms, steps, self.pcre_steps);
        lowered.may_be_absent = section.may_be_absent();
        let captures = section
            .transforms
            .iter()
            .filter_map(|transform| match transform {
                Transform::Capture(pattern) => {
                    Some(self.regex(&String::from_utf8_lossy(pattern), PcreFlags::default(), 1))
                }
                _ => None,
            });
        lowered.captures = captures.collect::<Result<_, _>>()?;
        Ok(lowered)
    }

    fn steps(&mut self, steps: &[config::Step], lists: &Lists) -> Result<Box<[Step]>, String> {
        let lowered = steps
            .iter()
            .enumerate()
            .map(|(at, step)| self.step(step, &steps[at + 1..], lists));
        let mut lowered: Box<[Step]> = lowered.collect::<Result<_, _>>()?;
        lowered.sort_by_key(|step| !matches!(step, Step::Size(_)));
        Ok(lowered)
    }

    fn step(
        &mut self,
        step: &config::Step,
        rest: &[config::Step],
        lists: &Lists,
    ) -> Result<Step, String> {
        let next_use = rest
            .iter()
            .find(|later| shape::is_relative(later) || shape::moves_cursor(later));
        let retry = shape::moves_cursor(step) && next_use.is_some_and(shape::is_relative);
        Ok(match step {
            config::Step::Content(content) => Step::Literal(Literal {
                needle: Needle::new(content.bytes.clone(), case_of(content), self.kernel)
                    .map_err(|error| error.to_string())?,
                placement: content.placement,
                negated: content.negated,
                ends_with: content.ends_with,
                retry,
            }),
            config::Step::Pcre(pcre) => Step::Pattern(Pattern {
                regex: self.regex(&pcre.pattern, pcre.flags, 0)?,
                relative: pcre.relative,
                negated: pcre.negated,
                retry,
            }),
            config::Step::Captures(captures) => Step::Captures(Box::new(Captures {
                regex: self.regex(
                    &captures.pcre.pattern,
                    captures.pcre.flags,
                    captures.variables.len(),
                )?,
                relative: captures.pcre.relative,
                variables: captures
                    .variables
                    .iter()
                    .map(|(lifetime, name)| (*lifetime, Arc::from(&**name)))
                    .collect(),
            })),
            config::Step::Dataset(test) => Step::Lookup(Box::new(Lookup {
                dataset: lists
                    .dataset(&test.name)
                    .map_err(|error| error.to_string())?,
                command: test.command,
                context_key: test.context_key.as_deref().map(Arc::from),
            })),
            config::Step::Entropy(test) => Step::Entropy(Box::new(*test)),
            // A buffer that is there fails, whatever its size.
            config::Step::Absent => Step::Size(Comparison::between(0, u64::MAX).negate()),
            config::Step::IsDataAt(test) => Step::IsDataAt(*test),
            config::Step::Size(size) => Step::Size(*size),
            config::Step::ByteTest(test) => Step::ByteTest(Box::new(*test)),
            config::Step::ByteJump(jump) => Step::ByteJump(Box::new(*jump)),
            config::Step::ByteExtract(extract) => Step::ByteExtract(Box::new(*extract)),
            config::Step::ByteMath(math) => Step::ByteMath(Box::new(*math)),
            config::Step::Base64Decode(decode) => Step::Base64 {
                bytes: decode.bytes.unwrap_or(u32::MAX),
                offset: decode.offset,
                relative: decode.relative,
                steps: self.steps(&decode.steps, lists)?,
            },
        })
    }

    fn regex(
        &mut self,
        pattern: &str,
        flags: PcreFlags,
        groups: usize,
    ) -> Result<Arc<Regex>, String> {
        let key = (pattern.into(), flags, groups);
        if let Some(regex) = self.regexes.get(&key) {
            return Ok(Arc::clone(regex));
        }
        let regex = Regex::capturing(pattern, flags, self.pcre_steps, groups)
            .map_err(|reason| format!("pcre: {reason}"))?;
        Ok(Arc::clone(
            self.regexes.entry(key).or_insert(Arc::new(regex)),
        ))
    }
}
