//! Groups the rules on application messages by direction and buffer.

use std::collections::BTreeMap;

use baleen_config::{Buffer, Direction, Transform};
use baleen_inspect::tables::{BufferGroup, MessageIndex};
use baleen_matchers::BuildError;
use baleen_protocols::Stage;

use crate::entries::{Haystack, Lookouts};
use crate::generation::Member;
use crate::group::GroupBuilder;

pub(crate) fn index(
    members: &[Member<'_>],
    builder: &mut GroupBuilder<'_>,
) -> Result<[MessageIndex; 2], BuildError> {
    let [to_server, to_client] =
        Direction::ALL.map(|direction| index_direction(members, direction, builder));
    Ok([to_server?, to_client?])
}

fn index_direction(
    members: &[Member<'_>],
    direction: Direction,
    builder: &mut GroupBuilder<'_>,
) -> Result<MessageIndex, BuildError> {
    let mut index = MessageIndex::default();
    let mut by_buffer: BTreeMap<(Buffer, &[Transform]), Vec<&Member<'_>>> = BTreeMap::new();
    for member in members.iter().filter(|it| it.is_on_message(direction)) {
        let key = match member.literal {
            Some(literal) if literal.buffer == Buffer::Payload => continue,
            Some(literal) => Some((literal.buffer, &*literal.transforms)),
            // Each of its buffers must be there for a match, and later ones less often are.
            None => member.reach.last_buffer.map(|buffer| (buffer, &[][..])),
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
        let group = builder.build(&name, &members, haystack, &Lookouts::default())?;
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
