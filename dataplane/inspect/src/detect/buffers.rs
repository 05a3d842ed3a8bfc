//! Searches the buffers of a message for the literals of rules.

use std::ops::Range;

use baleen_config::{Buffer, Direction};
use baleen_protocols::Progress;

use super::message::Look;
use super::transaction::MessageWatch;
use super::{Candidates, Detection, Window, transform};
use crate::tables::{BufferGroup, LeadingLiterals, Search, Trigger};

impl Detection<'_> {
    /// Gathers the candidates from the values that are new, and from content that has grown.
    pub(super) fn search_message(
        &mut self,
        watch: &MessageWatch,
        look: &Look<'_>,
        is_content_due: bool,
    ) {
        let index = &self.tables.messages[self.side.direction.index()];
        self.work.candidates.clear();
        for (buffer, value) in look.message.values_after(watch.seen.values) {
            for group in &index.groups[buffer.index()] {
                self.search_value(group, value, 0, None);
            }
        }
        if look.message.has_content() {
            for buffer in [Buffer::FileData]
                .into_iter()
                .chain(look.message.body_buffer())
            {
                for group in &index.groups[buffer.index()] {
                    // A transform takes all of the content anew, so it waits until a check is due.
                    if group.transforms.is_empty() {
                        self.search_content(look, buffer, group, watch.seen);
                    } else if is_content_due {
                        self.search_content(look, buffer, group, watch.checked);
                    }
                }
            }
        }
        let carried = self.work.carried.iter().filter(|_| look.payload.is_some());
        for &rule in index.unbuffered.iter().chain(carried) {
            self.work.candidates.add(rule);
        }
    }

    /// Searches what a buffer that grows has gained since `old`.
    #[inline]
    fn search_content(
        &mut self,
        look: &Look<'_>,
        buffer: Buffer,
        group: &BufferGroup,
        old: Progress,
    ) {
        let is_file = buffer == Buffer::FileData;
        let has_lookout =
            is_file && self.side.direction == Direction::ToClient && group.transforms.is_empty();
        let stream = look.payload.as_ref().filter(|_| has_lookout);
        let mut searched = if is_file { old.files } else { old.body };
        for value in look.message.values(buffer) {
            if searched < value.len() {
                self.search_value(group, value, searched, stream);
            }
            searched = searched.saturating_sub(value.len());
        }
    }

    /// Searches one value of a buffer, of which the first `searched` bytes are not new. The search of
    /// `stream` may have seen the others already.
    #[inline]
    fn search_value(
        &mut self,
        BufferGroup { transforms, group }: &BufferGroup,
        value: &[u8],
        searched: usize,
        stream: Option<&Window<'_>>,
    ) {
        let mut room = std::mem::take(&mut self.work.transformed);
        let bytes = transform::apply(transforms, value, &mut room);
        let searched = if transforms.is_empty() { searched } else { 0 };
        let (generation, work) = (self.work.generation, &mut *self.work);
        work.runner.effort.add(value.len() * transforms.len());
        let found = |candidates: &mut Candidates, trigger: &Trigger, ends| {
            if trigger.last_admitted(ends, bytes.len()).is_some() {
                candidates.add(trigger.rule);
            }
        };
        if searched < LeadingLiterals::REACH {
            work.search_leading(group, (0, bytes), found);
        }
        let mut search = |search: &Search, new: Range<usize>| {
            if !new.is_empty() {
                let start = (new.start + 1).saturating_sub(search.longest);
                work.search(search, (start as u64, &bytes[start..new.end]), found);
            }
        };
        if let Some(body) = &group.body {
            match stream.and_then(|it| it.sightings_in((bytes, searched), body.longest, generation))
            {
                Some(parts) => parts.for_each(|part| search(body, part)),
                None => search(body, searched..bytes.len()),
            }
        }
        if let Some(head) = &group.head {
            search(head, searched..bytes.len().min(group.head_len));
        }
        for &rule in &group.always {
            work.candidates.add(rule);
        }
        work.transformed = room;
    }
}
