//! Frames in, verdicts and alerts out.
//!
//! An [`Engine`] takes bursts of [`Frame`]s through decoding, flow tracking, TCP reassembly, the
//! application parsers and the rules in its [`Tables`]. It does no I/O and is told the time.
#![forbid(unsafe_code)]

mod counters;
mod decode;
mod defrag;
mod detect;
mod engine;
mod event;
mod flow;
mod frame;
mod reject;
mod shared;
pub mod steer;
mod stream;
#[doc(hidden)]
pub mod tables;
#[cfg(test)]
mod testing;
mod verdict;

pub use baleen_protocols::{
    AppContext, CertificateContext, Detected, DnsContext, DnsQuestion, HttpContext, Ja3, SshBanner,
    SshContext, TlsContext,
};
pub use counters::Counters;
pub use decode::checksums_look_offloaded;
pub use detect::RuleCost;
#[doc(hidden)]
pub use engine::{DecidedFlow, FlowHandle, OffloadChange};
pub use engine::{Engine, Unblock};
pub use event::*;
pub use frame::{ChecksumStatus, Frame, LinkType, Timestamp};
pub use shared::Shared;
pub use tables::Tables;
pub use verdict::{DropCause, Failure, Verdict};
