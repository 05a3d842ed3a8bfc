//! A rule while its options are being read.

use super::{
    Classes, Dialect, Parsed, Sections, Slots, coherence, fault::require, fingerprint,
    header::Header,
};
use crate::{AppProtocol, Buffer, Direction, FlowFilter, Origin, Rule, RuleInfo, Scope, Step};

/// The priority of a rule that has neither its own nor a class.
pub(crate) const DEFAULT_PRIORITY: u8 = 3;

/// What keywords work on.
pub(super) struct Draft<'a> {
    /// All but the sections and the priority. Its sid is 0 until it is given one.
    pub(super) rule: Rule,
    pub(super) sections: Sections,
    pub(super) slots: Slots,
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
        if let Some(owner) = buffer.protocol()
            && self.rule.app.is_none_or(|app| !buffer.is_filled_by(app))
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
        rule.sections = self.sections.finish()?;
        self.slots.order(&mut rule.sections)?;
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
