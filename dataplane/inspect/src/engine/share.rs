//! Frames that every worker sees, and of which each inspects its own part.

use super::Engine;
use crate::decode::{Packet, decode};
use crate::steer::Spreader;
use crate::{Frame, Sink, Verdict};

/// One worker's part in a shared frame.
#[derive(Clone, Copy)]
pub(super) struct Share {
    spreader: Spreader,
    worker: usize,
}

impl Engine {
    /// Gives `worker`'s verdict on a frame that `spreader` gives to all.
    ///
    /// Every worker puts fragments together, opens tunnels and looks for the flow that an ICMP error
    /// quotes. Each packet that this brings to light meets the rules only where its flow is.
    #[doc(hidden)]
    #[cold]
    pub fn inspect_shared(
        &mut self,
        frame: &Frame<'_>,
        (spreader, worker): (Spreader, usize),
        sink: &mut dyn Sink,
    ) -> Verdict {
        let mut verdict = [Verdict::Forward];
        self.share = Some(Share { spreader, worker });
        self.inspect(&[*frame], &mut verdict, sink);
        if decode(frame).is_ok_and(|packet| !self.owns(&packet)) {
            // The worker with the outermost packet counts the frame.
            let counters = &mut self.inspector.detector.work().counters;
            counters.packets -= 1;
            counters.bytes -= frame.data.len() as u64;
        }
        self.share = None;
        verdict[0]
    }

    /// Whether this worker is the one to hold a packet of the frame in hand against the rules.
    #[inline(always)]
    pub(super) fn owns(&self, packet: &Packet<'_>) -> bool {
        self.share.as_ref().is_none_or(|share| share.has(packet))
    }
}

impl Share {
    #[cold]
    fn has(&self, packet: &Packet<'_>) -> bool {
        self.spreader.worker_of(packet) == self.worker
    }
}
