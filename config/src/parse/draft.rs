//! A rule while its options are being read.

use super::{
    Classes, Dialect, Parsed, Sections, Slots, coherence,
    fault::require,
    fingerprint,
    halves::{self, Halves},
    header::Header,
};
use crate::{
    AppProtocol, Buffer, Condition, Direction, FlowFilter, Origin, Protocol, Rule, RuleInfo, Scope,
    Step,
};

/// The priority of a rule that has neither its own nor a class.
pub(crate) const DEFAULT_PRIORITY: u8 = 3;

/// What keywords work on.
pub(super) struct Draft<'a> {
    /// All but the sections and the priority. Its sid is 0 until it is given one.
    pub(super) rule: Rule,
    pub(super) sections: Sections,
    pub(super) slots: Slots,
    /// Only for a `=>` rule.
    pub(super) halves: Option<Halves>,
    pub(super) priority: Option<u8>,
    pub(super) dialect: Dialect,
    pub(super) classes: &'a mut Classes,
    pub(super) keep_metadata: bool,
}

impl<'a> Draft<'a> {
    pub(super) fn new(
        header: Header,
        origin: Origin,
        dialect: Dialect,
        classes: &'a mut Classes,
        keep_metadata: bool,
    ) -> Self {
        let rule = Rule {
            action: header.action,
            protocol: header.protocol,
            app: header.app,
            source: header.source,
            destination: header.destination,
            bidirectional: header.bidirectional,
            flow: FlowFilter {
                scope: header.scope,
                ..FlowFilter::default()
            },
            conditions: Vec::new(),
            sections: Vec::new(),
            effects: Vec::new(),
            thresholds: Vec::new(),
            suppressions: Vec::new(),
            noalert: header.silent,
            info: RuleInfo {
                gid: 1,
                sid: 0,
                rev: 0,
                msg: Box::default(),
                class: None,
                priority: DEFAULT_PRIORITY,
                target: None,
                metadata: Box::default(),
            },
            origin,
            fingerprint: header.fingerprint,
        };
        Self {
            rule,
            sections: Sections::default(),
            slots: Slots::default(),
            halves: header.has_halves.then(Halves::default),
            priority: None,
            dialect,
            classes,
            keep_metadata,
        }
    }

    /// Adds a step that names no buffer.
    pub(super) fn push(&mut self, relative: bool, step: Step) -> Parsed {
        let section = self.sections.following(relative, self.dialect);
        self.sections.push(section, step)
    }

    /// Adds a test of a number in `buffer`.
    pub(super) fn push_number(&mut self, buffer: Buffer, test: Condition) -> Parsed {
        let test = match &mut self.halves {
            Some(halves) => halves.place(buffer, test)?,
            None => Some(test),
        };
        self.rule.conditions.extend(test);
        Ok(())
    }

    pub(super) fn require_app(&mut self, app: AppProtocol) -> Parsed {
        // Of a protocol and one that answers to it, the narrower counts.
        let asked = self.rule.app.get_or_insert(app);
        if asked.covers(app) {
            *asked = app;
        }
        require(
            app.covers(*asked),
            "the rule asks for two application protocols",
        )
    }

    pub(super) fn require_direction(&mut self, direction: Direction) -> Parsed {
        if let Some(halves) = &mut self.halves {
            halves.side = Some(direction);
            return Ok(());
        }

        agree(
            &mut self.rule.flow.direction,
            direction,
            "the rule asks for both directions at once",
        )
    }

    pub(super) fn require_scope(&mut self, scope: Scope) -> Parsed {
        if scope == Scope::StreamOnly {
            self.rule
                .flow
                .scope
                .take_if(|asked| *asked == Scope::Stream);
        }
        agree(
            &mut self.rule.flow.scope,
            scope,
            "the rule asks for both packets and the stream",
        )
    }

    /// Records what testing `buffer` implies.
    pub(super) fn require_buffer(&mut self, buffer: Buffer) -> Parsed {
        if let Some(halves) = &mut self.halves {
            halves.side = None;
        }

        // `ja3.hash` is also QUIC's, unless the rule is on TCP.
        let is_owners_alone =
            buffer.row().also_in.is_empty() || self.rule.protocol == Protocol::Tcp;
        if let Some(owner) = buffer.protocol()
            && (self.rule.app).map_or(is_owners_alone, |app| !buffer.is_filled_by(app))
        {
            self.require_app(owner)?;
        }
        buffer
            .direction()
            .map_or(Ok(()), |direction| self.require_direction(direction))
    }

    /// The finished rule, given the fingerprint of its text.
    pub(super) fn finish(self, text: u64) -> Parsed<Rule> {
        let mut rule = self.rule;
        let class = rule.info.class.as_deref();
        rule.info.priority = self
            .priority
            .or(class.map(|class| class.priority))
            .unwrap_or(DEFAULT_PRIORITY);
        rule.fingerprint = fingerprint((
            text,
            rule.fingerprint,
            rule.info.priority,
            rule.info.category(),
        ));
        let mut sections = self.sections.finish(&mut rule.conditions)?;
        if let Some(halves) = self.halves {
            if let Some((section, _)) = sections.iter().find(|(_, side)| side.is_none()) {
                return Err(halves::ambiguous(section.buffer));
            }
            let response = sections.extract_if(.., |(_, side)| *side == Some(Direction::ToClient));
            let mut response: Vec<_> = response.map(|(section, _)| section).collect();
            self.slots.order(&[], &mut response)?;
            response.iter_mut().try_for_each(coherence::settle_case)?;
            halves.finish(&mut rule, response, !sections.is_empty())?;
        }
        rule.sections = sections.into_iter().map(|(section, _)| section).collect();
        rule.sections.shrink_to_fit();
        self.slots.order(&rule.conditions, &mut rule.sections)?;
        coherence::settle(&mut rule)?;
        rule.conditions.shrink_to_fit();
        rule.effects.shrink_to_fit();
        rule.thresholds.shrink_to_fit();
        Ok(rule)
    }
}

/// Sets `place` to `value`, unless it already holds another.
pub(super) fn agree<T: Copy + PartialEq>(
    place: &mut Option<T>,
    value: T,
    conflict: &str,
) -> Parsed {
    require(*place.get_or_insert(value) == value, conflict)
}
