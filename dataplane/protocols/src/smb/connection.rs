//! Pairing responses with requests, and keeping what they have set up.

use std::ops::Range;

use super::command::{FileId, Header, Request, Response, TreeKey};
use super::file::Piece;
use super::handles::{Handles, Place, Serial, Transfer};
use super::ntlmssp;
use crate::Direction::{ToClient, ToServer};
use crate::parser::Feed;
use crate::table::Table;
use crate::transaction::TransactionId;
use crate::{Buffer, BufferPool, Direction, Fault, PerDirection, Stage};

/// The most requests that await their response. Beyond that, the oldest is given up.
const MOST_PENDING: usize = 512;
const MOST_TREES: usize = 256;

/// A command's head, and how long the whole command is.
pub(super) type Unit<'a> = (&'a [u8], usize);

#[derive(Default)]
pub(super) struct Connection {
    dialect: Option<u16>,
    pending: Table<u64, Pending, MOST_PENDING>,
    trees: Table<TreeKey, Tree, MOST_TREES>,
    handles: Handles,
    /// The transfers whose data goes on in a command's tail.
    transfers: PerDirection<Option<Transfer>>,
    /// Whether the same message goes on to close the file that its tail is written to.
    closes_after_tail: bool,
}

struct Tree {
    path: Box<[u8]>,
    has_pipes: bool,
}

/// A request that awaits its response.
struct Pending {
    header: Header,
    /// Reads and writes have none: they belong to their file's.
    transaction: Option<TransactionId>,
    awaited: Awaited,
}

enum Awaited {
    Nothing,
    Tree(Box<[u8]>),
    Disconnect(TreeKey),
    Open(Serial),
    Read(Serial, u64),
    Transact(Serial),
    Close(Serial),
}

impl Connection {
    pub(super) fn request(
        &mut self,
        mut header: Header,
        request: Request<'_>,
        unit: Unit<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        header.dialect = self.dialect;
        let transfer = |handle, offset, data| Transfer {
            header,
            handle,
            data,
            offset,
        };
        let (awaited, transaction) = match request {
            Request::Cancel => return Ok(()),
            Request::Write { file, offset, data } => {
                let handle = self.handles.find(file, feed)?;
                return self.begin_transfer(transfer(handle, offset, data), false, unit, feed);
            }
            Request::TransactMore(data) => {
                return match self
                    .pending
                    .get(&header.exchange)
                    .map(|pending| &pending.awaited)
                {
                    Some(&Awaited::Transact(handle)) => {
                        self.begin_transfer(transfer(handle, 0, data), true, unit, feed)
                    }
                    _ => Ok(()),
                };
            }
            Request::Transact(file, data) => {
                let handle = self.handles.find(file, feed)?;
                self.begin_transfer(transfer(handle, 0, data), true, unit, feed)?;
                (Awaited::Transact(handle), None)
            }
            Request::Read { file, offset } => {
                let serial = self.handles.find(file, feed)?;
                if let Some(handle) = self.handles.get(serial) {
                    handle.first_read = Some(handle.first_read.unwrap_or(offset).min(offset));
                }
                (Awaited::Read(serial, offset), None)
            }
            request => {
                let transaction = feed.open()?;
                (
                    self.command(transaction, &header, request, feed)?,
                    Some(transaction),
                )
            }
        };
        let heap = if let Awaited::Tree(path) = &awaited {
            path.len()
        } else {
            0
        };
        let pending = Pending {
            header,
            transaction,
            awaited,
        };
        let given_up = self
            .pending
            .insert(header.exchange, pending, heap, feed.pool())?;
        if let Some(transaction) = given_up.and_then(|pending| pending.transaction) {
            feed.finish(transaction);
        }
        Ok(())
    }

    /// Fills the request of a command that moves no data.
    fn command(
        &mut self,
        id: TransactionId,
        header: &Header,
        request: Request<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<Awaited, Fault> {
        let mut writer = feed.write(id).ok_or(Fault::Memory)?;
        header.put(&mut writer)?;
        let name = match request {
            Request::Connect(name) | Request::Open(name) => name.decode(),
            _ => Box::default(),
        };
        match request {
            Request::Login(token) => ntlmssp::put_names(token, &mut writer)?,
            Request::Open(_) => drop(writer.put(Buffer::SmbFileName, &name)?),
            Request::Connect(_) => {
                let path = writer.put(Buffer::SmbShare, &name)?;
                if name
                    .last_chunk::<4>()
                    .is_some_and(|share| share.eq_ignore_ascii_case(b"IPC$"))
                {
                    writer.share(Buffer::SmbNamedPipe, path)?;
                }
            }
            _ => {}
        }
        writer.advance(Stage::Complete);
        match request {
            Request::Connect(_) => return Ok(Awaited::Tree(name)),
            Request::Open(_) => {
                let serial = self.handles.add(name, Some(header.tree_key()), feed)?;
                return Ok(Awaited::Open(serial));
            }
            Request::Close(file) => {
                let serial = self.handles.find(file, feed)?;
                match &self.transfers[ToServer] {
                    Some(transfer) if transfer.handle == serial => self.closes_after_tail = true,
                    _ => self.handles.end_stream(serial, ToServer, feed),
                }
                return Ok(Awaited::Close(serial));
            }
            Request::Resize(file, size) => {
                let serial = self.handles.find(file, feed)?;
                if let Some(handle) = self.handles.get(serial) {
                    handle.size[ToServer] = Some(size);
                }
            }
            Request::Disconnect => return Ok(Awaited::Disconnect(header.tree_key())),
            _ => {}
        }
        Ok(Awaited::Nothing)
    }

    pub(super) fn response(
        &mut self,
        mut header: Header,
        response: Response,
        unit: Unit<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        match response {
            Response::Interim => return Ok(()),
            Response::Negotiated { dialect } => self.dialect = Some(dialect),
            _ => {}
        }
        header.dialect = self.dialect;
        let is_last = !matches!(response, Response::Data { is_last: false, .. });
        if let Response::Data { data, .. } = &response {
            self.read_data(header, data.clone(), unit, feed)?;
        }
        let pending = is_last.then(|| self.pending.remove(&header.exchange, feed.pool()));
        let Some(Pending {
            transaction,
            awaited,
            ..
        }) = pending.flatten()
        else {
            return Ok(());
        };
        if let Some(mut writer) = transaction.and_then(|id| feed.write(id)) {
            header.put(&mut writer)?;
            writer.advance(Stage::Complete);
        }
        match (awaited, response) {
            (Awaited::Tree(path), Response::Connected { has_pipes }) => {
                let heap = path.len();
                (self.trees).insert(
                    header.tree_key(),
                    Tree { path, has_pipes },
                    heap,
                    feed.pool(),
                )?;
            }
            (Awaited::Open(serial), Response::Opened { file, size }) => {
                self.handles.identify(serial, file, feed)?;
                if let Some(handle) = self.handles.get(serial) {
                    handle.size[ToClient] = size;
                }
            }
            (Awaited::Open(serial), _) => self.handles.remove(serial, feed),
            _ if header.status != 0 => {}
            (Awaited::Close(serial), _) => self.handles.remove(serial, feed),
            (Awaited::Disconnect(tree), _) => drop(self.trees.remove(&tree, feed.pool())),
            _ => {}
        }
        Ok(())
    }

    fn read_data(
        &mut self,
        mut header: Header,
        data: Range<usize>,
        unit: Unit<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let pending = self.pending.get(&header.exchange);
        // A response that comes late names no tree.
        header.tree = pending.map_or(header.tree, |pending| pending.header.tree);
        let (handle, offset, is_pipe) = match pending.map(|pending| &pending.awaited) {
            Some(&Awaited::Read(handle, offset)) => (Some(handle), offset, false),
            Some(&Awaited::Transact(handle)) => (Some(handle), 0, true),
            Some(_) => return Ok(()),
            None => (None, 0, false),
        };
        let handle = match handle.filter(|&handle| self.handles.get(handle).is_some()) {
            Some(handle) => handle,
            // Its request was missed, so the data is a file by itself.
            None => {
                let serial = self.handles.find(FileId::Given(u128::MAX), feed)?;
                self.handles.end_stream(serial, ToClient, feed);
                serial
            }
        };
        self.begin_transfer(
            Transfer {
                header,
                handle,
                data,
                offset,
            },
            is_pipe,
            unit,
            feed,
        )
    }

    fn begin_transfer(
        &mut self,
        mut transfer: Transfer,
        is_pipe: bool,
        (head, length): Unit<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        transfer.data.end = transfer.data.end.min(length);
        if transfer.data.is_empty() {
            return Ok(());
        }
        // Only a chain whose writes overlap has a second that goes on in the tail.
        if self.transfers[feed.direction].is_some() {
            return Err(Fault::Syntax);
        }
        let tree = self
            .handles
            .get(transfer.handle)
            .and_then(|handle| handle.tree);
        let place = match self.trees.get(&tree.unwrap_or(transfer.header.tree_key())) {
            Some(tree) if tree.has_pipes => Place::Pipe,
            // The server refuses to treat a file as a pipe.
            Some(_) if is_pipe => return Ok(()),
            Some(tree) => Place::Disk(&tree.path),
            None if is_pipe => Place::Pipe,
            None => Place::Unknown,
        };
        let start = head.get(transfer.data.start..).unwrap_or_default();
        self.handles.begin(&transfer, place, start, feed)?;
        self.transfers[feed.direction] = Some(transfer);
        self.transfer(0, Piece::Bytes(head), feed)
    }

    /// Takes the piece of a command that begins at `at`, and passes on the data in it.
    pub(super) fn transfer(
        &mut self,
        at: usize,
        piece: Piece<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let Some(transfer) = &self.transfers[feed.direction] else {
            return Ok(());
        };
        let (data, done) = (
            piece.within(at, &transfer.data),
            at.saturating_sub(transfer.data.start),
        );
        let outcome = match data.len() {
            0 => Ok(()),
            _ => self.handles.write(transfer, done, data, feed),
        };
        if at + piece.len() >= transfer.data.end {
            let handle = transfer.handle;
            self.handles.end(transfer, feed);
            self.transfers[feed.direction] = None;
            if feed.direction == ToServer && std::mem::take(&mut self.closes_after_tail) {
                self.handles.end_stream(handle, ToServer, feed);
            }
        }
        outcome
    }

    /// Gives up the transfer at hand, whose other bytes will not come.
    pub(super) fn abandon_transfer(&mut self, feed: &mut Feed<'_>) {
        self.transfers[feed.direction] = None;
        self.closes_after_tail &= feed.direction != ToServer;
    }

    pub(super) fn wants_tail(&self, direction: Direction) -> bool {
        let transfer = self.transfers[direction].as_ref();
        transfer.is_some_and(|transfer| self.handles.wants_bytes(transfer.handle, direction))
    }

    pub(super) fn close(&mut self, feed: &mut Feed<'_>) {
        self.handles.close(feed);
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        self.pending.clear(pool);
        self.trees.clear(pool);
        self.handles.release(pool);
    }
}
