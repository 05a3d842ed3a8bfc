//! One EAL for all of this crate's tests, and tests of who owns an mbuf when.

use std::sync::LazyLock;

use crate::{BURST, Batch, Device, Eal, Mempool, Placement, PortSettings, Started};

static EAL: LazyLock<Eal> = LazyLock::new(|| {
    let arguments = "--no-huge --iova-mode=va -m 128 --no-pci --no-shconf --no-telemetry";
    let mut arguments: Vec<_> = arguments.split(' ').map(String::from).collect();
    // SAFETY: this call takes no argument and touches no memory of ours.
    arguments.push(format!("--lcores=0@{}", unsafe { libc::sched_getcpu() }));
    Eal::start(&arguments).unwrap()
});

pub(crate) fn pool(capacity: u32) -> Mempool {
    Mempool::new(*EAL, capacity, 2048, Placement::SmallPages).unwrap()
}

/// Creates a vdev, and starts it with one queue each way.
pub(crate) fn start(name: &str, pool: Mempool) -> Started {
    let settings = PortSettings {
        pool,
        rx_queues: 1,
        tx_queues: 1,
        descriptors: 64,
        mtu: None,
        verify_checksums: false,
        rss: None,
    };
    EAL.probe(name).unwrap();
    Device::claim(*EAL, name).unwrap().start(&settings).unwrap()
}

#[test]
fn an_empty_pool_refuses_and_recovers() {
    let pool = pool(7);
    let mut batch = Batch::default();
    while let Some(mbuf) = pool.copy_of(b"frame") {
        batch.push(mbuf).unwrap();
    }
    assert_eq!((batch.len(), batch.bytes(), pool.in_use()), (7, 35, 7));
    drop(batch);
    assert!(pool.copy_of(&[0; 2049]).is_none());
    assert_eq!(pool.in_use(), 0);
    assert_eq!(pool.copy_of(&[1; 2048]).unwrap().head(), [1; 2048]);
}

#[test]
fn a_short_send_leaves_the_rest_in_order() {
    let pool = pool(2000);
    let Started { mut rx, mut tx, .. } = start("net_ring_loop", pool);

    let mut numbers = 0_u32..;
    let mut unsent = Batch::default();
    let mut sent = 0;
    while unsent.is_empty() {
        for number in numbers.by_ref().take(BURST) {
            let mbuf = pool.copy_of(&number.to_be_bytes()).unwrap();
            unsent.push(mbuf).unwrap();
        }
        sent += tx[0].send(&mut unsent);
    }
    assert_ne!(sent % BURST, 0, "the last burst should be cut short");

    let mut frames = Vec::new();
    let mut batch = Batch::default();
    while frames.len() < sent {
        rx[0].receive(&mut batch);
        assert!(!batch.is_empty());
        frames.extend(batch.drain());
    }
    frames.extend(unsent.drain());
    let expected = (0..numbers.start).map(u32::to_be_bytes);
    assert!(frames.iter().map(|mbuf| mbuf.head()).eq(expected));
    drop(frames);
    assert_eq!(pool.in_use(), 0);
}

#[test]
fn a_device_has_one_owner() {
    EAL.probe("net_null_once").unwrap();
    let _first = Device::claim(*EAL, "net_null_once").unwrap();
    assert!(Device::claim(*EAL, "net_null_once").is_err());
    assert!(Device::claim(*EAL, "net_null_absent").is_err());
    assert!(Eal::start(&[]).is_err());
}
