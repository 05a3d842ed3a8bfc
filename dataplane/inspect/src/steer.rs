//! Chooses the worker for a frame, where the device does not.
//!
//! By default only the outermost pair of addresses counts, since later fragments carry no ports and
//! no inner header. [`Spread::Ports`] goes by the innermost flow instead. A frame that does not show
//! its flow, or that concerns two, then goes to every worker, and each inspects the layers that are
//! its own. No state is kept, so there is none to exhaust or mislead.

use baleen_config::{Config, Mode, Spread};

use crate::decode::ip::Version;
use crate::decode::{Packet, decode, link, plain_ethernet, protocol};
use crate::frame::{ChecksumStatus, Frame};

/// Who must inspect a frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// This worker alone.
    Worker(usize),
    /// Every worker, by [`Engine::inspect_shared`](crate::Engine::inspect_shared). Any may drop it.
    All,
}

/// The rule by which frames are spread over some workers.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Spreader {
    workers: usize,
    by_ports: bool,
    tunnel_depth: u8,
    /// Whether FTP's data can reach one worker before another has read the command for it.
    may_outrun_ftp: bool,
}

impl Spreader {
    /// For workers on ports. Inline, nothing answers a packet until it has been inspected.
    pub fn live(config: &Config, workers: usize) -> Self {
        Self {
            may_outrun_ftp: config.dataplane.mode != Mode::Inline,
            ..Self::recorded(config, workers)
        }
    }

    /// For workers on a capture, each of which goes at its own pace.
    pub fn recorded(config: &Config, workers: usize) -> Self {
        Self {
            workers,
            by_ports: config.flow.spread == Spread::Ports,
            tunnel_depth: config.limits.tunnel_depth,
            may_outrun_ftp: true,
        }
    }

    /// Whether it reads more of a frame than the outermost addresses.
    #[inline]
    pub fn is_by_ports(&self) -> bool {
        self.by_ports
    }

    /// Who must inspect this frame.
    #[inline]
    pub fn owner(&self, frame: &Frame<'_>) -> Owner {
        match self.by_ports {
            true => self.owner_by_ports(frame),
            false => Owner::Worker(worker_for(frame, self.workers)),
        }
    }

    fn owner_by_ports(&self, frame: &Frame<'_>) -> Owner {
        // Checksums change no flow's identity, and opening a tunnel would compute one.
        let frame = &Frame {
            checksum: ChecksumStatus::Trusted,
            ..*frame
        };
        let Ok(mut packet) = decode(frame) else {
            return Owner::Worker(worker_for(frame, self.workers));
        };
        loop {
            if packet.is_fragment() || packet.icmp().is_some_and(|icmp| icmp.is_error()) {
                return Owner::All;
            }
            match packet.inner(self.tunnel_depth) {
                // Any datagram can be made to look like Teredo, and must still meet its own flow.
                Ok(Some(_)) if is_teredo(&packet) => return Owner::All,
                Ok(Some(inner)) => packet = inner,
                Ok(None) | Err(_) => return Owner::Worker(self.worker_of(&packet)),
            }
        }
    }

    /// The worker that has this packet's own flow, when spreading by ports.
    #[inline(always)]
    pub(crate) fn worker_of(&self, packet: &Packet<'_>) -> usize {
        let (source, destination) = packet.addresses();
        let mut ports = packet.ports();
        if self.may_outrun_ftp && packet.protocol() == protocol::TCP && may_be_ftp(ports) {
            ports = (0, 0);
        }
        let end = |address, port: u16| mix(mix_address(address) ^ u64::from(port));
        choose(
            end(source, ports.0),
            end(destination, ports.1),
            self.workers,
        )
    }
}

/// Of the tunnels over UDP, only Teredo has no link header.
fn is_teredo(tunnel: &Packet<'_>) -> bool {
    tunnel.protocol() == protocol::UDP && tunnel.inner_link_header() == 0
}

/// FTP uses its own two ports, and any that the system hands out.
#[inline(always)]
fn may_be_ftp((source, destination): (u16, u16)) -> bool {
    matches!(source.min(destination), 20 | 21 | 1024..)
}

/// The worker, below `workers`, that has this frame's outermost pair of addresses.
///
/// Both directions of a flow get the same one, as do its fragments and all that one tunnel
/// carries. Frames without an IP header go to worker 0.
#[inline]
pub fn worker_for(frame: &Frame<'_>, workers: usize) -> usize {
    addresses(frame).map_or(0, |(source, destination)| {
        choose(mix_address(source), mix_address(destination), workers)
    })
}

/// A worker, from the hashes of two ends in either order.
#[inline(always)]
fn choose(one: u64, other: u64, workers: usize) -> usize {
    ((u128::from(mix(one.wrapping_add(other))) * workers as u128) >> 64) as usize
}

/// The source and destination of a frame's outermost IP header, those of IPv4 as `::ffff:a.b.c.d`.
#[inline]
pub fn addresses(frame: &Frame<'_>) -> Option<(u128, u128)> {
    match plain_ethernet(frame) {
        Some(bytes) => addresses_in(Version::V4, bytes),
        None => find_addresses(frame),
    }
}

#[inline(never)]
fn find_addresses(frame: &Frame<'_>) -> Option<(u128, u128)> {
    let network = link::find_network(frame.link.into(), frame.data).ok()?;
    addresses_in(network.version, network.bytes)
}

#[inline(always)]
fn addresses_in(version: Version, bytes: &[u8]) -> Option<(u128, u128)> {
    Some(version.addresses(bytes.get(..version.fixed_header())?))
}

#[inline(always)]
fn mix_address(address: u128) -> u64 {
    mix(mix((address >> 64) as u64) ^ address as u64)
}

/// Not keyed: one pair of hosts can load one worker anyway, and runs stay repeatable.
#[inline(always)]
fn mix(word: u64) -> u64 {
    const GOLDEN_RATIO: u128 = 0x9e37_79b9_7f4a_7c15;
    let product = u128::from(word) * GOLDEN_RATIO;
    (product >> 64) as u64 ^ product as u64
}

#[cfg(test)]
mod tests {
    use baleen_craft::{Link, Tunnel, arp, fragments, ping, udp};

    use super::*;
    use crate::frame::Timestamp;

    fn worker(frame: &[u8], workers: usize) -> usize {
        worker_for(&Frame::ethernet(frame, Timestamp::default()), workers)
    }

    fn hosts(n: u16) -> [(String, String); 2] {
        let [high, low] = n.to_be_bytes();
        [
            (format!("10.0.{high}.{low}"), "10.9.9.9".into()),
            (format!("fd00:{n:x}::1"), "fd00::2".into()),
        ]
    }

    #[test]
    fn all_that_passes_between_two_hosts_goes_to_one_worker() {
        let inner = udp("192.168.0.1:1", "192.168.0.2:2", [0; 100]);
        for (a, b) in (0..50).flat_map(hosts) {
            let tunnelled = Tunnel::Vxlan.wrap(&b, &a, &inner);
            let mut frames = fragments(&tunnelled, 1, 64);
            frames.extend([
                tunnelled,
                ping(&b, &a, ""),
                Link::QinQ(1, 2).frame(&ping(&a, &b, "")),
            ]);
            for frame in frames {
                assert_eq!(worker(&frame, 7), worker(&ping(&a, &b, ""), 7));
            }
        }
    }

    #[test]
    fn neighbouring_hosts_spread_evenly() {
        for (version, workers) in [(0, 2), (0, 5), (1, 2), (1, 8)] {
            let mut loads = vec![0; workers];
            for n in 0..4000 {
                let (a, b) = &hosts(n)[version];
                loads[worker(&ping(a, b, ""), workers)] += workers;
            }
            assert!(
                loads.iter().all(|load| (3400..4600).contains(load)),
                "{loads:?}"
            );
        }
    }

    #[test]
    fn frames_without_addresses_go_to_the_first_worker() {
        assert_eq!(worker(&arp(), 8), 0);
        assert_eq!(worker(&ping("::1", "::2", "")[..53], 8), 0);
    }
}
