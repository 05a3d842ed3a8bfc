//! Decides which buffer each step of a rule tests.

use super::{Dialect, Fault, Parsed, fault::require};
use crate::{Buffer, Condition, Content, Direction, PacketBuffer, Section, Step, Transform};

/// The most steps in one rule, which bounds the depth of the engine's backtracking.
const MAX_STEPS: usize = 256;

/// Names a section of the rule being parsed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct SectionId(usize);

struct Entry {
    section: SectionId,
    step: Step,
    /// Whether a content has been given its `offset` or `distance`, which may be 0.
    has_start: bool,
}

/// The sections of the rule being parsed.
#[derive(Default)]
pub(super) struct Sections {
    /// Without their steps, which a later modifier may yet move.
    sections: Vec<Section>,
    /// In rule order.
    entries: Vec<Entry>,
    /// The section that the last sticky buffer selected, and how many entries came before.
    sticky: Option<(SectionId, usize)>,
    /// The section that holds the steps of `base64_data`.
    decoded: Option<SectionId>,
    /// The sections that are on a header or an address, and not on the payload as they say.
    on_packet: Vec<(SectionId, PacketBuffer)>,
    /// The sections that a `=>` rule has put on one side.
    sides: Vec<(SectionId, Direction)>,
}

impl Sections {
    /// The section that a sticky buffer has selected.
    pub(super) fn sticky(&self) -> Option<SectionId> {
        self.sticky.map(|(section, _)| section)
    }

    /// The sticky section, or else the payload's.
    pub(super) fn current(&mut self) -> SectionId {
        self.sticky().unwrap_or_else(|| self.plain(Buffer::Payload))
    }

    /// The last section on `buffer` with no transform. One is begun if there is none.
    fn plain(&mut self, buffer: Buffer) -> SectionId {
        (0..self.sections.len())
            .map(SectionId)
            .rfind(|&id| self.is_plain(id, buffer))
            .unwrap_or_else(|| self.begin(buffer))
    }

    fn is_plain(&self, id: SectionId, buffer: Buffer) -> bool {
        let section = &self.sections[id.0];
        section.buffer == buffer
            && section.transforms.is_empty()
            && self.decoded != Some(id)
            && self.packet_buffer(id).is_none()
    }

    fn packet_buffer(&self, id: SectionId) -> Option<PacketBuffer> {
        Some(self.on_packet.iter().find(|known| known.0 == id)?.1)
    }

    fn begin(&mut self, buffer: Buffer) -> SectionId {
        self.sections.push(Section {
            buffer,
            transforms: Vec::new(),
            steps: Vec::new(),
        });
        SectionId(self.sections.len() - 1)
    }

    fn stick_to(&mut self, section: Option<SectionId>) -> Parsed {
        let is_used = self
            .sticky()
            .is_none_or(|previous| self.has_steps(previous));
        self.sticky = section.map(|section| (section, self.entries.len()));
        require(is_used, "nothing tests the buffer selected before this")
    }

    pub(super) fn has_steps(&self, section: SectionId) -> bool {
        self.entries.iter().any(|entry| entry.section == section)
    }

    /// Makes `buffer` sticky. Naming it again goes on with its section, unless a transaction may
    /// hold several of it.
    pub(super) fn select(&mut self, buffer: Buffer) -> Parsed {
        let section = match buffer {
            Buffer::Payload => None,
            _ if buffer.is_multiple() => Some(self.begin(buffer)),
            _ => Some(self.plain(buffer)),
        };
        self.stick_to(section)
    }

    /// Makes `buffer` sticky, as one side of a transaction has it.
    pub(super) fn select_side(&mut self, buffer: Buffer, side: Direction) -> Parsed {
        let section = self.begin(buffer);
        self.sides.push((section, side));
        self.stick_to(Some(section))
    }

    /// Makes a header or an address sticky. Naming it again goes on with its section.
    pub(super) fn select_in_packet(&mut self, buffer: PacketBuffer) -> Parsed {
        let is_same = |&&(id, known): &&(SectionId, PacketBuffer)| {
            known == buffer && self.sections[id.0].transforms.is_empty()
        };
        let known = self.on_packet.iter().find(is_same).map(|known| known.0);
        let section = known.unwrap_or_else(|| self.begin(Buffer::Payload));
        self.on_packet
            .extend(known.is_none().then_some((section, buffer)));
        self.stick_to(Some(section))
    }

    /// Makes the output of `base64_decode` sticky.
    pub(super) fn select_decoded(&mut self) -> Parsed {
        require(self.decodes(), "needs a `base64_decode` before it")?;
        let section = self.decoded.unwrap_or_else(|| self.begin(Buffer::Payload));
        self.decoded = Some(section);
        self.stick_to(Some(section))
    }

    pub(super) fn decodes(&self) -> bool {
        self.entries
            .iter()
            .any(|entry| matches!(entry.step, Step::Base64Decode(_)))
    }

    /// Transforms the sticky buffer. Steps that it already has stay on it as it was.
    pub(super) fn transform(&mut self, transform: Transform) -> Parsed {
        let misplaced = || Fault::malformed("must follow a sticky buffer");
        let mut section = self
            .sticky()
            .filter(|&id| self.decoded != Some(id))
            .ok_or_else(misplaced)?;
        if self.has_steps(section) {
            if !self.sections[section.0].transforms.is_empty() {
                return Err(misplaced());
            }
            let (before, buffer) = (section, self.sections[section.0].buffer);
            section = self.begin(buffer);
            self.on_packet
                .extend(self.packet_buffer(before).map(|header| (section, header)));
            let side = self
                .sides
                .iter()
                .find(|known| known.0 == before)
                .map(|known| known.1);
            self.sides.extend(side.map(|side| (section, side)));
            self.stick_to(Some(section))?;
        }
        self.sections[section.0].transforms.push(transform);
        Ok(())
    }

    /// The section for a keyword that names its own buffer, as a modifier or a pcre flag does.
    pub(super) fn named(&mut self, buffer: Buffer) -> Parsed<SectionId> {
        let Some(sticky) = self.sticky() else {
            return Ok(self.plain(buffer));
        };
        let selected = self.sections[sticky.0].buffer;
        if selected == buffer && self.decoded != Some(sticky) {
            return Ok(sticky);
        }
        // Snort 2 has no other sticky buffers than these, and lets a modifier override them.
        let may_override = selected == Buffer::FileData || self.decoded == Some(sticky);
        require(
            may_override,
            "names another buffer than the sticky one; put `pkt_data` before it",
        )?;
        Ok(self.plain(buffer))
    }

    /// The section for a keyword such as `urilen`, which tests `buffer` whatever is sticky.
    /// As in Suricata, any other sticky buffer ends there.
    pub(super) fn interject(&mut self, buffer: Buffer) -> Parsed<SectionId> {
        let section = self.plain(buffer);
        if self.sticky() != Some(section) {
            self.stick_to(None)?;
        }
        Ok(section)
    }

    /// The section for a step that names no buffer. Outside a sticky buffer, a relative step
    /// follows the step before it, even into the buffer of a modifier.
    pub(super) fn following(&mut self, relative: bool, dialect: Dialect) -> SectionId {
        let follows = relative && self.sticky.is_none() && dialect == Dialect::Classic;
        let previous = self
            .entries
            .iter()
            .rfind(|entry| moves_on(&entry.step) && self.decoded != Some(entry.section));
        previous
            .filter(|_| follows)
            .map(|entry| entry.section)
            .unwrap_or_else(|| self.current())
    }

    pub(super) fn push(&mut self, section: SectionId, step: Step) -> Parsed {
        if self.entries.len() == MAX_STEPS {
            return Err(Fault::unsupported(format!(
                "a rule may have {MAX_STEPS} tests of buffers"
            )));
        }
        self.entries.push(Entry {
            section,
            step,
            has_start: false,
        });
        Ok(())
    }

    /// Adds `step` in a section of its own. What is sticky stays so.
    pub(super) fn push_alone(&mut self, buffer: Buffer, step: Step) -> Parsed {
        let section = self.begin(buffer);
        self.push(section, step)
    }

    /// Adds `step` on `buffer`, unless some step is on it already. What is sticky stays so.
    pub(super) fn require_any(&mut self, buffer: Buffer, step: Step) -> Parsed {
        let section = self.plain(buffer);
        if self.has_steps(section) {
            return Ok(());
        }
        self.push(section, step)
    }

    /// The content that `section` has got to, if its last step is one.
    pub(super) fn trailing_content(&mut self, section: SectionId) -> Option<&mut Content> {
        let is_last = |entry: &&mut Entry| entry.section == section && moves_on(&entry.step);
        match &mut self.entries.iter_mut().rfind(is_last)?.step {
            Step::Content(content) => Some(content),
            _ => None,
        }
    }

    /// The content that a modifier such as `nocase` applies to, and whether it has a start yet.
    pub(super) fn last_content(&mut self) -> Parsed<(&mut Content, &mut bool)> {
        let sticky = self.sticky;
        (self.entries.iter_mut().enumerate().rev())
            .filter(|(index, entry)| {
                sticky.is_none_or(|(section, since)| entry.section == section || *index >= since)
            })
            .find_map(|(_, entry)| match &mut entry.step {
                Step::Content(content) => Some((content, &mut entry.has_start)),
                _ => None,
            })
            .ok_or_else(no_content)
    }

    /// Moves the current section's last content to `buffer`, as a legacy modifier does.
    pub(super) fn move_last_content(&mut self, buffer: Buffer) -> Parsed {
        let (from, to) = (self.current(), self.named(buffer)?);
        let is_content =
            |entry: &&mut Entry| entry.section == from && matches!(entry.step, Step::Content(_));
        self.entries
            .iter_mut()
            .rfind(is_content)
            .ok_or_else(no_content)?
            .section = to;
        Ok(())
    }

    /// The sections with their steps, in the order in which the rule first names them.
    /// Each has its side, if that is known. Those on a header or an address become `conditions`.
    pub(super) fn finish(
        mut self,
        conditions: &mut Vec<Condition>,
    ) -> Parsed<Vec<(Section, Option<Direction>)>> {
        if let Some(sticky) = self.sticky() {
            // Suricata ignores a transform at the very end of a buffer's steps.
            let buffer = self.sections[sticky.0].buffer;
            let is_trailing_transform = !self.sections[sticky.0].transforms.is_empty()
                && self
                    .entries
                    .iter()
                    .any(|entry| self.is_plain(entry.section, buffer));
            require(
                self.has_steps(sticky) || is_trailing_transform,
                "nothing tests the last buffer selected",
            )?;
        }
        for (index, section) in self.sections.iter_mut().enumerate() {
            let steps = self
                .entries
                .iter()
                .filter(|entry| entry.section.0 == index)
                .count();
            section.steps.reserve_exact(steps);
        }
        for entry in self.entries {
            self.sections[entry.section.0].steps.push(entry.step);
        }
        if let Some(decoded) = self.decoded {
            let mut steps = std::mem::take(&mut self.sections[decoded.0].steps);
            for step in self
                .sections
                .iter_mut()
                .flat_map(|section| &mut section.steps)
            {
                if let Step::Base64Decode(decode) = step {
                    decode.steps.append(&mut steps);
                }
            }
        }
        for (id, buffer) in self.on_packet {
            let section = &mut self.sections[id.0];
            let steps = std::mem::take(&mut section.steps);
            conditions.push(Condition::Bytes(
                buffer,
                Section {
                    steps,
                    ..section.clone()
                },
            ));
        }
        let sided = self
            .sections
            .into_iter()
            .enumerate()
            .map(|(index, section)| {
                let chosen = self.sides.iter().find(|(id, _)| id.0 == index);
                let side = chosen.map(|&(_, side)| side).or(section.buffer.direction());
                (section, side)
            });
        Ok(sided
            .filter(|(section, _)| !section.steps.is_empty())
            .collect())
    }
}

/// Whether a relative step after `step` takes its bearings from it.
fn moves_on(step: &Step) -> bool {
    !matches!(
        step,
        Step::Size(_) | Step::Base64Decode(_) | Step::Dataset(_) | Step::Entropy(_) | Step::Absent
    )
}

fn no_content() -> Fault {
    Fault::malformed("needs a `content` before it")
}
