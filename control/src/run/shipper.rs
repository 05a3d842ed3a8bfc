//! A thread that waits for a socket or a server, and tries it again, so that the writer need not.

use std::io::{self, ErrorKind, Write};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};

use crate::output::{Destination, is_oversized};

/// The pause after a first failure. It doubles with each further one, up to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// What became of the next of the bytes that the thread has.
enum Receipt {
    Delivered(usize),
    /// A line of this length fits no datagram.
    Oversized(usize),
}

/// A destination as a writer that never waits.
///
/// The caller must offer the same bytes again until they are taken, as it would to a socket that is not ready.
pub(super) struct Shipper {
    /// The thread's work, until the first write starts it. A thread that was started before the
    /// dataplane would keep root's capabilities, and could run on a worker's core.
    unstarted: Option<Box<dyn FnOnce() + Send>>,
    batches: Sender<Vec<u8>>,
    receipts: Receiver<Receipt>,
    /// How many bytes the thread has. It gets no more until it is done with them.
    under_way: usize,
}

impl Shipper {
    pub(super) fn new(destination: Destination) -> Self {
        let ((batches, orders), (reports, receipts)) = (unbounded(), unbounded());
        Self {
            unstarted: Some(Box::new(move || deliver(destination, &orders, &reports))),
            batches,
            receipts,
            under_way: 0,
        }
    }

    pub(super) fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        if let Some(work) = self.unstarted.take() {
            thread::Builder::new().name("shipper".into()).spawn(work)?;
        }
        if self.under_way == 0 {
            (self.batches.send(lines.to_vec())).map_err(|_| ErrorKind::BrokenPipe)?;
            self.under_way = lines.len();
        }
        let receipt = self
            .receipts
            .try_recv()
            .map_err(|_| ErrorKind::WouldBlock)?;
        let (Receipt::Delivered(length) | Receipt::Oversized(length)) = receipt;
        self.under_way -= length;
        match receipt {
            Receipt::Delivered(_) => Ok(length),
            Receipt::Oversized(_) => Err(io::Error::from_raw_os_error(libc::EMSGSIZE)),
        }
    }
}

fn deliver(mut destination: Destination, batches: &Receiver<Vec<u8>>, receipts: &Sender<Receipt>) {
    for batch in batches {
        let mut rest = &batch[..];
        while !rest.is_empty() {
            let receipt = persist(&mut destination, rest);
            let (Receipt::Delivered(length) | Receipt::Oversized(length)) = receipt;
            rest = &rest[length..];
            if receipts.send(receipt).is_err() {
                return;
            }
        }
    }
}

/// Writes the first of `lines`, however long the destination is away.
fn persist(destination: &mut Destination, lines: &[u8]) -> Receipt {
    let mut pause = FIRST_PAUSE;
    loop {
        match destination.write(lines) {
            Ok(length) => {
                if pause > FIRST_PAUSE {
                    tracing::info!("{} takes events again", destination.name());
                }
                return Receipt::Delivered(length);
            }
            Err(error) if is_oversized(&error) => {
                let end = memchr::memchr(b'\n', lines);
                return Receipt::Oversized(end.map_or(lines.len(), |end| end + 1));
            }
            Err(error) if pause == FIRST_PAUSE => tracing::warn!(
                "cannot write to {}: {error}; events wait for it as long as there is room",
                destination.name()
            ),
            Err(_) => {}
        }
        thread::sleep(pause);
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}
