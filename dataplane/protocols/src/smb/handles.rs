//! A connection's open files and pipes, and the bytes that go to and from them.

use std::ops::Range;

use super::command::{FileId, Header, TreeKey};
use super::file::{Allowance, Piece, Stream};
use crate::Direction::{ToClient, ToServer};
use crate::dcerpc::{Association, begins_pdu};
use crate::parser::Feed;
use crate::protocol::Recognition;
use crate::table::Table;
use crate::transaction::FileEnd;
use crate::{BufferPool, Direction, Fault, PerDirection};

const MOST_HANDLES: usize = 4096;

/// Our own name for a handle. A chain of commands uses it before the server has given it an id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Serial {
    /// Those with no name sort first, and so are the first to be forgotten.
    has_name: bool,
    number: u64,
}

#[derive(Default)]
pub(super) struct Handles {
    open: Table<Serial, Handle, MOST_HANDLES>,
    ids: Table<u128, Serial, MOST_HANDLES>,
    count: u64,
    /// The one that the last request named.
    previous: Serial,
    allowance: Allowance,
}

#[derive(Default)]
pub(super) struct Handle {
    id: Option<u128>,
    name: Box<[u8]>,
    /// The tree that it was opened in. Later commands of a compound may claim any.
    pub(super) tree: Option<TreeKey>,
    /// How long the file is when it is read, and will be when it is written, if that was said.
    pub(super) size: PerDirection<Option<u64>>,
    /// Where the reads that are under way began. Their responses may come in any order.
    pub(super) first_read: Option<u64>,
    streams: PerDirection<Option<Stream>>,
    pipe: Option<Box<Association>>,
}

/// What is known of where a handle leads.
#[derive(Clone, Copy)]
pub(super) enum Place<'a> {
    /// To a file in the tree with this path.
    Disk(&'a [u8]),
    Pipe,
    /// Its tree was connected unseen, so its first bytes must tell.
    Unknown,
}

/// The data of one command, on its way to or from a handle.
pub(super) struct Transfer {
    pub(super) header: Header,
    pub(super) handle: Serial,
    /// Where the data lies in the command.
    pub(super) data: Range<usize>,
    /// Where it lies in the file.
    pub(super) offset: u64,
}

impl Handles {
    pub(super) fn get(&mut self, serial: Serial) -> Option<&mut Handle> {
        self.open.get_mut(&serial)
    }

    pub(super) fn add(
        &mut self,
        name: Box<[u8]>,
        tree: Option<TreeKey>,
        feed: &mut Feed<'_>,
    ) -> Result<Serial, Fault> {
        self.count += 1;
        self.previous = Serial {
            has_name: !name.is_empty(),
            number: self.count,
        };
        let heap = name.len() + size_of::<Association>();
        let handle = Handle {
            name,
            tree,
            ..Handle::default()
        };
        if let Some(oldest) = self.open.insert(self.previous, handle, heap, feed.pool())? {
            // One with no id may have been closed, in a direction that is not seen.
            if oldest.id.is_some() && !oldest.name.is_empty() {
                feed.fault(Fault::Size);
            }
            self.dispose(oldest, FileEnd::Truncated, feed);
        }
        Ok(self.previous)
    }

    pub(super) fn identify(
        &mut self,
        serial: Serial,
        id: u128,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        // If the id has an owner, that was closed unseen.
        if let Some(&owner) = self.ids.get(&id) {
            self.remove(owner, feed);
        }
        if let Some(handle) = self.open.get_mut(&serial) {
            handle.id = Some(id);
            self.ids.insert(id, serial, 0, feed.pool())?;
        }
        Ok(())
    }

    /// The handle that a request names. One that was opened unseen is added.
    pub(super) fn find(&mut self, file: FileId, feed: &mut Feed<'_>) -> Result<Serial, Fault> {
        let known = match file {
            FileId::Given(id) => self.ids.get(&id).copied(),
            FileId::Previous => self.open.get(&self.previous).map(|_| self.previous),
        };
        self.previous = match known {
            Some(serial) => serial,
            None => self.add(Box::default(), None, feed)?,
        };
        if let (None, FileId::Given(id)) = (known, file) {
            self.identify(self.previous, id, feed)?;
        }
        Ok(self.previous)
    }

    /// Prepares for a transfer whose data begins with `start`.
    pub(super) fn begin(
        &mut self,
        transfer: &Transfer,
        place: Place<'_>,
        start: &[u8],
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let Some(handle) = self.open.get_mut(&transfer.handle) else {
            return Ok(());
        };
        let is_new = Direction::ALL
            .iter()
            .all(|&direction| handle.streams[direction].is_none());
        let tree = match place {
            Place::Disk(tree) if handle.pipe.is_none() => tree,
            Place::Unknown
                if handle.pipe.is_none() && !(is_new && begins_pdu(start) == Recognition::Yes) =>
            {
                &[]
            }
            _ => {
                handle.pipe.get_or_insert_default();
                return Ok(());
            }
        };
        let (offset, is_write) = (transfer.offset, feed.direction == ToServer);
        let slot = &mut handle.streams[feed.direction];
        let old = slot.take_if(|stream| !stream.takes(offset, is_write, feed));
        let first = match (&old, is_write) {
            (Some(_), _) => offset,
            (None, true) if handle.name.is_empty() => offset,
            (None, true) => 0,
            (None, false) => handle.first_read.map_or(offset, |first| first.min(offset)),
        };
        if let Some(old) = old {
            old.end(FileEnd::Truncated, &mut self.allowance, feed);
        }
        let stream = match slot {
            Some(stream) => stream,
            None => slot.insert(Stream::open(
                &transfer.header,
                &handle.name,
                tree,
                first,
                feed,
            )?),
        };
        stream.begin_chunk(offset, transfer.data.len(), &mut self.allowance, feed);
        Ok(())
    }

    /// Takes a piece of a transfer's data, which begins `done` bytes into it.
    pub(super) fn write(
        &mut self,
        transfer: &Transfer,
        done: usize,
        piece: Piece<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let Some(handle) = self.open.get_mut(&transfer.handle) else {
            return Ok(());
        };
        let carrier = |writer: &mut crate::transaction::Writer<'_>| transfer.header.put(writer);
        match (&mut handle.pipe, &mut handle.streams[feed.direction], piece) {
            (Some(pipe), _, Piece::Bytes(mut bytes)) => {
                while !bytes.is_empty() {
                    pipe.read(&mut bytes, &carrier, feed)?;
                }
            }
            (Some(pipe), ..) => pipe.gap(&carrier, feed),
            (None, Some(stream), _) => {
                stream.write(transfer.offset.saturating_add(done as u64), piece, feed)?
            }
            (None, None, _) => {}
        }
        Ok(())
    }

    /// Ends a transfer, and with it a file that is now whole.
    pub(super) fn end(&mut self, transfer: &Transfer, feed: &mut Feed<'_>) {
        if let Some(handle) = self.open.get_mut(&transfer.handle)
            && let Some(stream) = &mut handle.streams[feed.direction]
        {
            stream.end_chunk(&mut self.allowance, feed);
            if handle.size[feed.direction].is_some_and(|size| stream.has_reached(size)) {
                self.end_stream(transfer.handle, feed.direction, feed);
            }
        }
    }

    pub(super) fn end_stream(&mut self, serial: Serial, direction: Direction, feed: &mut Feed<'_>) {
        let Some(handle) = self.open.get_mut(&serial) else {
            return;
        };
        if let Some(stream) = handle.streams[direction].take() {
            stream.end(FileEnd::Closed, &mut self.allowance, feed);
            handle.first_read.take_if(|_| direction == ToClient);
        }
    }

    /// Whether the next bytes for a handle would be more than counted.
    pub(super) fn wants_bytes(&self, serial: Serial, direction: Direction) -> bool {
        self.open.get(&serial).is_some_and(|handle| {
            handle.pipe.is_some()
                || handle.streams[direction]
                    .as_ref()
                    .is_some_and(|stream| stream.wants_bytes)
        })
    }

    pub(super) fn remove(&mut self, serial: Serial, feed: &mut Feed<'_>) {
        if let Some(handle) = self.open.remove(&serial, feed.pool()) {
            self.dispose(handle, FileEnd::Closed, feed);
        }
    }

    /// Ends the files that travel in a direction that has ended.
    pub(super) fn close(&mut self, feed: &mut Feed<'_>) {
        for handle in self.open.values_mut() {
            if let Some(stream) = handle.streams[feed.direction].take() {
                stream.end(FileEnd::Truncated, &mut self.allowance, feed);
            }
        }
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        self.ids.clear(pool);
        while let Some(mut handle) = self.open.pop(pool) {
            let streams = Direction::ALL.map(|direction| handle.streams[direction].take());
            streams
                .into_iter()
                .flatten()
                .for_each(|stream| stream.release(pool));
            handle.pipe.iter_mut().for_each(|pipe| pipe.release(pool));
        }
    }

    fn dispose(&mut self, mut handle: Handle, end: FileEnd, feed: &mut Feed<'_>) {
        if let Some(id) = handle.id {
            self.ids.remove(&id, feed.pool());
        }
        for stream in Direction::ALL
            .into_iter()
            .filter_map(|direction| handle.streams[direction].take())
        {
            stream.end(end, &mut self.allowance, feed);
        }
        handle.pipe.iter_mut().for_each(|pipe| pipe.end(feed));
    }
}
