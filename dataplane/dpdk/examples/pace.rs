//! A traffic generator for `scripts/bench dataplane`, which times frames through another process.
//!
//! `pace CAPTURE CORE SECONDS OUT IN` loops over a little-endian pcap file, sends it on the vdev
//! `OUT` and takes it back on `IN`. It first sends as fast as the peer takes frames, and prints half
//! of that rate, in frames a second. It then sends at the printed rate, and prints the median and
//! the 99.9th percentile of latency in nanoseconds, and how many frames it sent and got back.
//!
//! Latency counts from when a frame was due, so a stall counts against every frame that it delays.

use std::error::Error;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use baleen_craft::read_pcap;
use baleen_dpdk::{BURST, Batch, Device, Eal, Mempool, Placement, PortSettings, Started};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Time for the links to come up, the peer's tables to fill, or its queues to empty.
const SETTLE: Duration = Duration::from_millis(700);
/// A frame bears the time that it was due in its Ethernet addresses, which no rule reads.
const STAMP: usize = size_of::<u64>();

struct Generator {
    frames: Vec<Vec<u8>>,
    sent: usize,
    pool: Mempool,
    outward: Started,
    inward: Started,
    unsent: Batch,
    began: Instant,
}

impl Generator {
    fn now(&self) -> u64 {
        self.began.elapsed().as_nanos() as u64
    }

    /// Sends a frame every `gap` nanoseconds, and gives the latency of each that returns.
    fn run(&mut self, time: Duration, gap: f64) -> Vec<u64> {
        let (start, first) = (self.now(), self.sent);
        let mut latencies = Vec::with_capacity(1 << 26);
        while self.now() < start + time.as_nanos() as u64 {
            let now = self.now();
            while self.unsent.len() < BURST {
                let due = start + ((self.sent - first) as f64 * gap) as u64;
                if due > now || !self.queue_next(due) {
                    break;
                }
            }
            self.exchange(&mut latencies);
        }
        latencies
    }

    /// Waits for the frames that are under way.
    fn drain(&mut self, latencies: &mut Vec<u64>) {
        let began = Instant::now();
        while began.elapsed() < SETTLE {
            self.exchange(latencies);
        }
    }

    fn queue_next(&mut self, due: u64) -> bool {
        let index = self.sent % self.frames.len();
        let frame = &mut self.frames[index];
        frame[..STAMP].copy_from_slice(&due.to_ne_bytes());
        let queued = (self.pool.copy_of(frame)).is_some_and(|mbuf| self.unsent.push(mbuf).is_ok());
        self.sent += usize::from(queued);
        queued
    }

    fn exchange(&mut self, latencies: &mut Vec<u64>) {
        self.outward.tx[0].send(&mut self.unsent);
        let mut returned = Batch::default();
        self.inward.rx[0].receive(&mut returned);
        let now = self.now();
        let stamps = returned.iter().filter_map(|mbuf| mbuf.head().first_chunk());
        latencies.extend(stamps.map(|&due| now.saturating_sub(u64::from_ne_bytes(due))));
    }
}

fn read_frames(path: &str) -> Result<Vec<Vec<u8>>> {
    let mut frames = read_pcap(&fs::read(path)?);
    frames.retain(|frame| frame.len() >= STAMP);
    match frames.is_empty() {
        true => Err(format!("{path} has no frames").into()),
        false => Ok(frames),
    }
}

fn open(eal: Eal, pool: Mempool, vdev: &str) -> Result<Started> {
    eal.probe(vdev)?;
    let name = vdev.split_once(',').map_or(vdev, |(name, _)| name);
    Ok(Device::claim(eal, name)?.start(&PortSettings {
        pool,
        rx_queues: 1,
        tx_queues: 1,
        descriptors: 1024,
        mtu: None,
        verify_checksums: false,
        rss: None,
    })?)
}

fn main() -> Result<()> {
    let [capture, core, seconds, outward, inward] = &env::args().skip(1).collect::<Vec<_>>()[..]
    else {
        return Err("usage: pace CAPTURE CORE SECONDS OUT IN".into());
    };
    let time = Duration::try_from_secs_f64(seconds.parse()?)?;
    let arguments = "--no-huge --iova-mode=va -m128 --no-pci --no-shconf --no-telemetry";
    let arguments = format!("{arguments} --lcores=0@{core}");
    let eal = Eal::start(&arguments.split(' ').map(String::from).collect::<Vec<_>>())?;
    let pool = Mempool::new(eal, 4096, 2048, Placement::SmallPages)?;
    let mut generator = Generator {
        frames: read_frames(capture)?,
        sent: 0,
        pool,
        outward: open(eal, pool, outward)?,
        inward: open(eal, pool, inward)?,
        unsent: Batch::default(),
        began: Instant::now(),
    };
    thread::sleep(SETTLE);

    generator.run(SETTLE, 0.0);
    let rate = generator.run(time, 0.0).len() as f64 / time.as_secs_f64() / 2.0;
    generator.drain(&mut Vec::new());
    println!("{rate:.0}");

    let before = generator.sent;
    let mut latencies = generator.run(time, 1e9 / rate);
    generator.drain(&mut latencies);
    latencies.sort_unstable();
    let (sent, returned) = (generator.sent - before, latencies.len());
    let quantile = |thousandths| latencies.get(returned * thousandths / 1000);
    let (median, tail) = (quantile(500).zip(quantile(999))).ok_or("no frame came back")?;
    println!("{median} {tail} {sent} {returned}");
    Ok(())
}
