//! A `=>` rule, which tests both a request and its response.

use super::{Fault, Parsed, fault::require};
use crate::{Buffer, Condition, Direction, Response, Rule, Section};

/// What a `=>` rule has said so far about the side that each of its tests is on.
#[derive(Default)]
pub(super) struct Halves {
    /// The side of the keyword at hand, if it has one.
    pub(super) side: Option<Direction>,
    /// The tests of the request's numbers.
    request: Vec<Condition>,
}

impl Halves {
    /// Keeps a test of a number if it is on the request, and otherwise gives it back.
    pub(super) fn place(&mut self, buffer: Buffer, test: Condition) -> Parsed<Option<Condition>> {
        if self.side.ok_or_else(|| ambiguous(buffer))? == Direction::ToClient {
            return Ok(Some(test));
        }
        self.request.push(test);
        Ok(None)
    }

    /// Leaves `rule` as a rule on the request, with all else in a [`Condition::Response`].
    pub(super) fn finish(
        self,
        rule: &mut Rule,
        response: Vec<Section>,
        has_request: bool,
    ) -> Parsed {
        let conditions = std::mem::replace(&mut rule.conditions, self.request);
        let response = Response {
            sections: response,
            conditions,
        };
        let tests_number = |test: &Condition| matches!(test, Condition::Number(..));
        let has_response =
            !response.sections.is_empty() || response.conditions.iter().any(tests_number);
        require(
            has_response && (has_request || !rule.conditions.is_empty()),
            "a `=>` rule needs a buffer of the request and one of the response",
        )?;
        let is_of_packet = response.conditions.iter().any(Condition::is_of_packet);
        require(!is_of_packet, "a `=>` rule cannot test one packet")?;
        rule.flow.direction = Some(Direction::ToServer);
        rule.conditions
            .push(Condition::Response(Box::new(response)));
        Ok(())
    }
}

pub(super) fn ambiguous(buffer: Buffer) -> Fault {
    Fault::malformed(match buffer {
        Buffer::Payload => "a `=>` rule cannot test the payload".into(),
        _ => format!("in a `=>` rule, `{buffer}` needs `to_server` or `to_client`"),
    })
}
