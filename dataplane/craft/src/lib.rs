//! Builds frames, TCP conversations and capture files, for tests and demonstrations.
//!
//! A frame is a plain `Vec<u8>` of Ethernet with right checksums. Addresses are IPv4 or IPv6, as
//! text or as anything that prints as such.
//!
//! ```
//! use baleen_craft::{Conversation, Side, fragments, pcap, udp};
//!
//! let mut frames = Conversation::new("10.0.0.1:40000", "10.0.0.2:80")
//!     .handshake()
//!     .segment(Side::Client, 4, "/ HTTP/1.0\r\n\r\n") // ahead of its turn
//!     .segment(Side::Client, 0, "GET ")
//!     .server("HTTP/1.0 204 No Content\r\n\r\n")
//!     .close()
//!     .take();
//! frames.extend(fragments(&udp("[::1]:5000", "[::2]:53", [0; 100]), 1, 64));
//! assert_eq!(baleen_craft::read_pcap(&pcap(&frames)), frames);
//! ```
//!
//! # Panics
//!
//! The arguments come from a programmer, never from the wire, so one that makes no sense panics:
//! a misspelt address, mixed IP versions, a payload too long for IP.

#![forbid(unsafe_code)]

mod conversation;
mod fragment;
mod link;
mod packet;
mod pcap;
mod tunnel;

pub use conversation::{Conversation, Side, flags};
/// For reading frames back with a parser other than baleen's own.
pub use etherparse;
pub use fragment::{fragment, fragments};
pub use link::Link;
pub use packet::{arp, icmp, ip, ip_body, ip_packet, ping, udp, with_bad_checksum};
pub use pcap::{pcap, pcap_of, read_pcap};
pub use tunnel::Tunnel;
