//! Receive and transmit queues.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use baleen_dpdk_sys as sys;

use crate::batch::{BURST, Batch};
use crate::mbuf::{ADDRESSES, Mbuf};
use crate::packet_ring::{PacketRing, Slot};
use crate::port::Port;

/// The only handle on one receive queue.
#[derive(Debug)]
pub struct RxQueue {
    pub(crate) port: Arc<Port>,
    pub(crate) index: u16,
    packet_ring: Option<PacketRing>,
}

impl RxQueue {
    pub(crate) fn new(port: &Arc<Port>, index: u16, packet_ring: Option<PacketRing>) -> Self {
        Self {
            port: Arc::clone(port),
            index,
            packet_ring,
        }
    }

    /// Its number among its port's receive queues.
    pub fn index(&self) -> u16 {
        self.index
    }

    /// Replaces the contents of `batch` with the frames that are waiting, as they were on the wire.
    #[inline]
    pub fn receive(&mut self, batch: &mut Batch) {
        batch.clear();
        match self.packet_ring.as_ref().map(PacketRing::waiting) {
            None => self.poll(batch, BURST),
            Some(slots) => self.receive_slots(batch, &slots),
        }
        // A frame must not go on without its tag, or it would cross into another VLAN.
        if batch.iter().any(Mbuf::lost_vlan_tags) {
            discard_unless(&self.port, batch, Mbuf::restore_vlan_tags);
        }
    }

    /// Fills an empty batch with up to `room` frames.
    #[inline]
    fn poll(&mut self, batch: &mut Batch, room: usize) {
        let Some(_inside) = self.port.recovery.rx_gates[usize::from(self.index)].enter() else {
            return;
        };
        // SAFETY: the port stays started while we are inside its gate, and only we poll this
        // queue. The driver writes at most `BURST` pointers, and gives us those mbufs.
        unsafe {
            let room = room.min(BURST) as u16;
            let count = sys::baleen_rx_burst(self.port.id, self.index, batch.as_raw(), room);
            batch.adopt(count.into());
        }
    }

    fn receive_slots(&mut self, batch: &mut Batch, slots: &[Slot]) {
        self.poll(batch, slots.len());
        if let Some(ring) = &mut self.packet_ring {
            ring.advance(batch.len());
        }
        let mut slots = slots.iter();
        discard_unless(&self.port, batch, |mbuf| match slots.next() {
            Some(Slot::Truncated) => false,
            Some(&Slot::Tagged(protocol)) => {
                mbuf.set_tag_protocol(protocol);
                true
            }
            Some(Slot::Untagged) | None => true,
        });
    }
}

/// The only handle on one transmit queue.
#[derive(Debug)]
pub struct TxQueue {
    pub(crate) port: Arc<Port>,
    pub(crate) index: u16,
    takes_chains: bool,
}

impl TxQueue {
    pub(crate) fn new(port: &Arc<Port>, index: u16, takes_chains: bool) -> Self {
        Self {
            port: Arc::clone(port),
            index,
            takes_chains,
        }
    }

    /// Frees the frames that the device would accept and then lose or cut short, and returns how
    /// many there were. They count among the port's errors.
    #[inline]
    pub fn discard_unsendable(&self, batch: &mut Batch) -> usize {
        let mtu = self.port.interface_mtu.load(Ordering::Relaxed) as usize;
        let is_sendable = |mbuf: &Mbuf| {
            (self.takes_chains || !mbuf.is_chained()) && (mtu == 0 || fits_interface(mbuf, mtu))
        };
        match batch.iter().all(is_sendable) {
            true => 0,
            false => discard_unless(&self.port, batch, |mbuf| is_sendable(mbuf)),
        }
    }

    /// Sends from the front of `batch`, and returns how many frames went. The rest stay in it.
    #[inline]
    pub fn send(&mut self, batch: &mut Batch) -> usize {
        let Some(_inside) = self.port.recovery.tx_gates[usize::from(self.index)].enter() else {
            return 0;
        };
        let count = batch.len() as u16;
        // SAFETY: the port stays started while we are inside its gate, and only we fill this
        // queue. The driver takes the mbufs that it counts, which the batch then forgets.
        let sent = unsafe { sys::baleen_tx_burst(self.port.id, self.index, batch.as_raw(), count) };
        batch.disown(sent.into());
        sent.into()
    }
}

/// Linux lets a frame have its header and one 802.1Q tag beyond the MTU.
fn fits_interface(mbuf: &Mbuf, mtu: usize) -> bool {
    let is_tagged = matches!(mbuf.head().get(ADDRESSES..), Some([0x81, 0, ..]));
    mbuf.frame_len() <= mtu + if is_tagged { 18 } else { 14 }
}

fn discard_unless(port: &Port, batch: &mut Batch, keep: impl FnMut(&mut Mbuf) -> bool) -> usize {
    let before = batch.len();
    batch.retain(keep);
    let discarded = before - batch.len();
    if discarded > 0 {
        port.count_discarded(discarded);
    }
    discarded
}
