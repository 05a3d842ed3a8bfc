//! What an engine has done so far.

use baleen_protocols::Unread;

use crate::{DropCause, Failure};

macro_rules! counters {
    (totals { $($(#[doc = $total_doc:literal])* $total:ident,)* }
     levels { $($(#[doc = $level_doc:literal])* $level:ident,)* }) => {
        /// One engine's counts. Plain integers: the owner decides when to publish a copy.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Counters {
            $($(#[doc = $total_doc])* pub $total: u64,)*
            $($(#[doc = $level_doc])* pub $level: u64,)*
            drops: [u64; DropCause::ALL.len()],
            failures: [u64; Failure::ALL.len()],
        }

        impl Counters {
            /// The name, description and value of each count that only grows.
            pub fn totals(&self) -> impl Iterator<Item = (&'static str, &'static str, u64)> + use<> {
                [$((stringify!($total), concat!($($total_doc),*).trim_ascii(), self.$total)),*].into_iter()
            }

            /// The name, description and value of each count that rises and falls.
            pub fn levels(&self) -> impl Iterator<Item = (&'static str, &'static str, u64)> + use<> {
                [$((stringify!($level), concat!($($level_doc),*).trim_ascii(), self.$level)),*].into_iter()
            }
        }

        impl std::ops::AddAssign<&Self> for Counters {
            fn add_assign(&mut self, other: &Self) {
                $(self.$total += other.$total;)*
                $(self.$level += other.$level;)*
                self.drops.iter_mut().zip(other.drops).for_each(|(sum, n)| *sum += n);
                self.failures.iter_mut().zip(other.failures).for_each(|(sum, n)| *sum += n);
            }
        }
    };
}

counters! {
    totals {
        /// Frames inspected.
        packets,
        /// Bytes in those frames.
        bytes,
        /// Frames that are not IP, and pass unchanged.
        not_ip,
        /// Frames of which some part was searched for literals.
        searched_packets,
        /// Searched frames of which no byte got past the prefilter.
        shed_packets,
        /// Bytes searched for literals, in every buffer.
        searched_bytes,
        /// Searched bytes that did not get past the prefilter.
        shed_bytes,
        /// Rules checked in full.
        rule_checks,
        /// Alerts raised.
        alerts,
        /// Alerts left out because one packet raised too many.
        alerts_over_limit,
        /// Frames that shadow mode forwarded in place of dropping.
        shadow_drops,
        /// Resets and ICMP errors made for `reject` rules.
        rejects,
        /// TCP segments and IP fragments with a wrong checksum.
        bad_checksums,
        /// Segments and fragments that differ from bytes that they overlap.
        conflicts,
        /// IP fragments.
        fragments,
        /// Flows begun.
        flows_begun,
        /// Unanswered flows that made way for new ones.
        flows_evicted,
        /// TCP bytes put in order and inspected as a stream.
        stream_bytes,
        /// Holes in TCP streams that were given up.
        stream_gaps,
        /// Directions of connections that reached `stream.depth`.
        stopped_at_depth,
        /// Bodies and files that were longer than their limit.
        stopped_at_body_limit,
        /// Flows whose payload is no longer inspected, since both ends encrypt it.
        stopped_at_encryption,
        /// Bodies and files in an encoding that is not undone.
        stopped_at_encoding,
        /// Flows that are in, or turned to, a protocol that is not parsed.
        stopped_at_protocol,
        /// Flows that a `pass` rule exempted.
        stopped_at_pass,
        /// Blocked or passed flows that a reload or the operator returned to inspection.
        flows_released,
    }
    levels {
        /// Flows in the table.
        flows,
        /// Bytes held for TCP reassembly.
        stream_memory,
        /// Bytes held for IP fragments.
        fragment_memory,
        /// Bytes held for application messages.
        app_memory,
        /// Bytes held for rules that wait for more of a stream or a message.
        rule_memory,
    }
}

impl Counters {
    /// Frames dropped for `cause`.
    pub fn drops(&self, cause: DropCause) -> u64 {
        self.drops[cause as usize]
    }

    /// Times that `failure` kept traffic from being inspected in full.
    pub fn failures(&self, failure: Failure) -> u64 {
        self.failures[failure as usize]
    }

    pub(crate) fn count_drop(&mut self, cause: DropCause) {
        self.drops[cause as usize] += 1;
    }

    pub(crate) fn count_unread(&mut self, cause: Unread) {
        *match cause {
            Unread::BodyLimit => &mut self.stopped_at_body_limit,
            Unread::Encryption => &mut self.stopped_at_encryption,
            Unread::Encoding => &mut self.stopped_at_encoding,
            Unread::Protocol => &mut self.stopped_at_protocol,
        } += 1;
    }

    pub(crate) fn count_failure(&mut self, failure: Failure) {
        self.failures[failure as usize] += 1;
    }
}
