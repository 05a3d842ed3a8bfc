//! Feeds a pcap device through a pipe, so that frames can arrive both before and after a reload.

use std::io::{self, PipeReader, Write};
use std::thread;
use std::time::Duration;

use baleen_craft::{arp, pcap};
use crossbeam_channel::{RecvTimeoutError, Sender, unbounded};

use super::traffic::Frames;

/// The pcap driver waits until it has a whole burst, so an idle wire carries a burst of ARP this often.
const IDLE_INTERVAL: Duration = Duration::from_millis(5);
const BURST: usize = 32;

/// The sending end. The capture ends when it is dropped.
pub(super) struct Wire(Sender<Frames>);

impl Wire {
    pub(super) fn new() -> io::Result<(Self, PipeReader)> {
        let ((reader, mut pipe), (sender, queue)) = (io::pipe()?, unbounded());
        thread::Builder::new().spawn(move || -> io::Result<()> {
            let header = pcap(Frames::new());
            pipe.write_all(&header)?;
            loop {
                let frames = match queue.recv_timeout(IDLE_INTERVAL) {
                    Ok(frames) => frames,
                    Err(RecvTimeoutError::Timeout) => vec![arp(); BURST],
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                };
                pipe.write_all(&pcap(frames)[header.len()..])?;
            }
        })?;
        Ok((Self(sender), reader))
    }

    pub(super) fn send(&self, frames: Frames) {
        // This fails if baleen has exited, which the next request to it tells.
        self.0.send(frames).ok();
    }
}
