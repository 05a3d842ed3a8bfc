//! Groups the rules on application messages by direction and buffer.

use std::collections::BTreeMap;

use baleen_config::{Buffer, Direction, Transform};
use baleen_inspect::tables::{BufferGroup, MessageIndex, Scope};
use baleen_matchers::BuildError;
use baleen_protocols::Stage;

use crate::Member;
use crate::group::{GroupBuilder, Haystack};

pub(crate) fn index(
    members: &[Member<'_>],
    builder: &mut GroupBuilder,
) -> Result<[MessageIndex; 2], BuildError> {
    let [to_server, to_client] =
        Direction::ALL.map(|direction| index_direction(members, direction, builder));
    Ok([to_server?, to_client?])
}

fn index_direction(
    members: &[Member<'_>],
    direction: Direction,
    builder: &mut GroupBuilder,
) -> Result<MessageIndex, BuildError> {
    let mut index = MessageIndex::default();
    let mut by_buffer: BTreeMap<(Buffer, &[Transform]), Vec<&Member<'_>>> = BTreeMap::new();
    for member in members
        .iter()
        .filter(|member| matches!(member.scope, Scope::Message(_)) && member.applies(direction))
    {
        let buffers = member.rule.buffers();
        let may_be_absent = |buffer| {
            member
                .rule
                .sections
                .iter()
                .any(|section| section.buffer == buffer && section.may_be_absent())
        };
        let key = match member.literal {
            Some(literal) if literal.section.buffer == Buffer::Payload => continue,
            Some(literal) => Some((
                literal.section.buffer,
                literal.section.transforms.as_slice(),
            )),
            // Each of its buffers must be there for a match, and later ones less often are.
            None => buffers
                .filter(|&buffer| buffer != Buffer::Payload && !may_be_absent(buffer))
                .max_by_key(|&buffer| buffer.row().stage)
                .map(|buffer| (buffer, &[][..])),
        };
        match key {
            Some(key) => by_buffer.entry(key).or_default().push(member),
            None => index.unbuffered.push(member.id),
        }
    }
    for ((buffer, transforms), members) in by_buffer {
        let changes: String = transforms
            .iter()
            .map(|transform| format!(" {transform:?}"))
            .collect();
        let name = format!(
            "{buffer}{} {}",
            changes.to_lowercase(),
            direction_name(direction)
        );
        let haystack = if buffer.row().stage == Stage::Body {
            Haystack::Long
        } else {
            Haystack::Short
        };
        let group = builder.build(&name, &members, haystack)?;
        index.groups[buffer.index()].push(BufferGroup {
            transforms: transforms.into(),
            group,
        });
    }
    Ok(index)
}

pub(crate) fn direction_name(direction: Direction) -> &'static str {
    match direction {
        Direction::ToServer => "to server",
        Direction::ToClient => "to client",
    }
}

impl Member<'_> {
    /// Whether traffic in `direction` could match the rule.
    pub(crate) fn applies(&self, direction: Direction) -> bool {
        self.rule
            .flow
            .direction
            .is_none_or(|only| only == direction)
            && self
                .rule
                .buffers()
                .all(|buffer| buffer.exists_in(direction))
    }
}
