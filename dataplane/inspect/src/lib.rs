//! Frames in, verdicts and alerts out.

mod decode;
mod frame;
pub mod steer;

pub use frame::{ChecksumStatus, Frame, LinkType, Timestamp};
