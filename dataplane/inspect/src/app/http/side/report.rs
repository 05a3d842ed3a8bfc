//! Showing the open message to the observer, and ending it.

use baleen_config::{AppProtocol, Buffer, Direction};

use super::Side;
use crate::app::alert_context::text;
use crate::app::http::framing::status;
use crate::app::http::requests::{Requests, Summary};
use crate::app::http::split_before;
use crate::app::parser::Feed;
use crate::app::{AppContext, Context, HttpContext, Message, Stage};

impl Side {
    pub(super) fn advance(&mut self, stage: Stage) {
        self.stage = self.stage.max(Some(stage));
    }

    /// Tells the observer of the open message, if there is news. `borrowed` is its whole body,
    /// if that was not pushed.
    pub(super) fn report(
        &mut self,
        borrowed: Option<&[u8]>,
        requests: &Requests,
        feed: &mut Feed<'_>,
    ) {
        let Some(stage) = self.stage else { return };
        let news = Some((stage, self.body.len()));
        if news == self.reported || matches!(self.reported, Some((Stage::Complete, _))) {
            return;
        }
        self.reported = news;
        self.body
            .find_files(borrowed, &self.fields, stage == Stage::Complete);
        let direction = feed.direction;
        let describe = || AppContext::Http(Box::new(self.describe(direction, requests)));
        feed.observer.message(&Message {
            transaction: self.transaction,
            revised: self.is_revised,
            content: self.body.content(borrowed),
            ..Message::new(AppProtocol::Http, direction, stage, &self.fields, &describe)
        });
        self.is_revised = false;
        if stage == Stage::Complete {
            self.body.clear(feed.context);
        }
    }

    /// Completes the open message, if there is one, and expects the next.
    pub(super) fn finish(
        &mut self,
        borrowed: Option<&[u8]>,
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) {
        if self.stage.is_some() {
            self.advance(Stage::Complete);
            self.report(borrowed, requests, feed);
            feed.observer.boundary(feed.direction);
            // Interim responses and bodies with no head come before the real answer.
            let is_answer = self.fields.present().contains(Buffer::HttpResponseLine)
                && !matches!(status(&self.fields), Some(100..200));
            if is_answer {
                requests.pop(&mut feed.context.pool);
            }
            if is_answer || feed.direction == Direction::ToServer {
                self.transaction = self.transaction.wrapping_add(1);
            }
        }
        self.clear_message(feed.context);
    }

    pub(super) fn clear_message(&mut self, context: &mut Context) {
        context.pool.release(&mut self.held);
        self.fields.clear(&mut context.pool);
        self.body.clear(context);
        (
            self.state,
            self.extras,
            self.stage,
            self.reported,
            self.is_revised,
        ) = Default::default();
    }

    fn describe(&self, direction: Direction, requests: &Requests) -> HttpContext {
        if direction == Direction::ToServer {
            return Summary::of(&self.fields, self.extras).describe();
        }
        let media_type = |value| text(split_before(value, |&byte| byte == b';').0);
        HttpContext {
            status: status(&self.fields),
            content_type: self.fields.get(Buffer::HttpContentType).map(media_type),
            redirect: self.fields.get(Buffer::HttpLocation).map(text),
            length: self.body.received(),
            ..requests.describe_oldest().unwrap_or_default()
        }
    }
}
