//! Receive and transmit queues.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use baleen_dpdk_sys as sys;

use crate::batch::{BURST, Batch};
use crate::mbuf::Mbuf;
use crate::port::Port;

/// The only handle on one receive queue.
#[derive(Debug)]
pub struct RxQueue {
    pub(crate) port: Arc<Port>,
    pub(crate) index: u16,
}

impl RxQueue {
    /// Replaces the contents of `batch` with the frames that are waiting, as they were on the wire.
    #[inline]
    pub fn receive(&mut self, batch: &mut Batch) {
        batch.clear();
        // SAFETY: the port stays started while we hold it, and only we poll this queue. The driver
        // writes at most `BURST` pointers, and gives us those mbufs.
        unsafe {
            let count = sys::baleen_rx_burst(self.port.id, self.index, batch.as_raw(), BURST as _);
            batch.adopt(count.into());
        }
        if batch.iter().any(Mbuf::lost_vlan_tags) {
            self.restore_vlan_tags(batch);
        }
    }

    /// A frame must not go on without its tag, or it would cross into another VLAN.
    #[cold]
    fn restore_vlan_tags(&self, batch: &mut Batch) {
        let received = batch.len();
        batch.retain(Mbuf::restore_vlan_tags);
        let lost = (received - batch.len()) as u64;
        self.port.untaggable.fetch_add(lost, Ordering::Relaxed);
    }
}

/// The only handle on one transmit queue.
#[derive(Debug)]
pub struct TxQueue {
    pub(crate) port: Arc<Port>,
    pub(crate) index: u16,
}

impl TxQueue {
    /// Sends from the front of `batch`, and returns how many frames went. The rest stay in it.
    #[inline]
    pub fn send(&mut self, batch: &mut Batch) -> usize {
        let count = batch.len() as u16;
        // SAFETY: the port stays started while we hold it, and only we fill this queue. The driver
        // takes the mbufs that it counts, which the batch then forgets.
        let sent = unsafe { sys::baleen_tx_burst(self.port.id, self.index, batch.as_raw(), count) };
        batch.disown(sent.into());
        sent.into()
    }
}
