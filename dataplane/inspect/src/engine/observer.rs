//! Hands what the application parsers find to detection.

use baleen_config::Direction;

use crate::app::{Message, Observer};
use crate::detect::{Detection, MessageWatch, Window};
use crate::direction::PerDirection;
use crate::{Detected, Failure};

pub(super) struct Watcher<'w, 'd> {
    detection: &'w mut Detection<'d>,
    watches: &'w mut PerDirection<MessageWatch>,
    payload: Window<'w>,
    /// Whether a message has ended in the direction being fed.
    pub(super) at_boundary: bool,
}

impl<'w, 'd> Watcher<'w, 'd> {
    pub(super) fn new(
        detection: &'w mut Detection<'d>,
        watches: &'w mut PerDirection<MessageWatch>,
        payload: Window<'w>,
    ) -> Self {
        Self {
            detection,
            watches,
            payload,
            at_boundary: false,
        }
    }
}

impl Observer for Watcher<'_, '_> {
    fn message(&mut self, message: &Message<'_>) {
        // Bytes in one direction can end a message in the other, or name the protocol of its bytes.
        let fed = std::mem::replace(&mut self.detection.subject.direction, message.direction);
        let payload = if fed == message.direction {
            self.payload
        } else {
            Window::default()
        };
        self.detection.subject.flow.app = Detected::Protocol(message.protocol);
        self.detection
            .message(&mut self.watches[message.direction], message, payload);
        self.detection.subject.direction = fed;
    }

    fn limit(&mut self, cause: Failure) {
        self.detection.work.fail(cause);
    }

    fn boundary(&mut self, direction: Direction) {
        self.at_boundary |= direction == self.detection.subject.direction;
    }
}
