//! What becomes of a frame, and why.

use baleen_protocols::Fault;

/// The engine's decision on one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Verdict {
    /// Send it on unchanged.
    #[default]
    Forward,
    /// Do not send it.
    Drop(DropCause),
}

/// Declares a fieldless enum whose variants have the names that counters and logs use.
macro_rules! named_causes {
    ($(#[$doc:meta])* $kind:ident { $($(#[$line:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $kind {
            $($(#[$line])* $variant,)*
        }

        impl $kind {
            /// Every cause, in the order of its discriminant.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name in counters and logs.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

named_causes! {
    /// Why a frame was dropped.
    DropCause {
        /// A rule matched it.
        Rule = "rule",
        /// Its flow or datagram was blocked earlier.
        BlockedFlow = "blocked_flow",
        /// The receiver could make of it other bytes than were inspected: it differs from bytes
        /// that it overlaps, or lies outside the window or any connection.
        Ambiguous = "ambiguous",
        /// Its checksum is wrong.
        Checksum = "checksum",
        /// It could not be inspected, and `limits.on_failure` is `drop`.
        Uninspected = "uninspected",
    }
}

named_causes! {
    /// Why traffic could not be inspected in full. `limits.on_failure` decides its fate.
    Failure {
        /// Its headers do not decode.
        Malformed = "malformed",
        /// It lies under too many tunnels.
        TunnelDepth = "tunnel_depth",
        /// Fragment memory is full.
        FragmentMemory = "fragment_memory",
        /// The flow table is full of established flows.
        FlowTable = "flow_table",
        /// Its connection began unseen, and `stream.midstream` is off.
        Midstream = "midstream",
        /// Stream memory is full.
        StreamMemory = "stream_memory",
        /// The segment lies too far ahead of the stream, or in a hole that was given up.
        StreamWindow = "stream_window",
        /// Memory for application messages is full.
        AppMemory = "app_memory",
        /// An HTTP head or another message is larger than its limit.
        AppSize = "app_size",
        /// A compressed body reached the inflation limit.
        Inflation = "inflation",
        /// The application protocol stopped making sense.
        AppSyntax = "app_syntax",
        /// A regular expression or a rule's backtracking used up its steps.
        RuleWork = "rule_work",
        /// The table of thresholds and xbits is full.
        Thresholds = "thresholds",
        /// Inspection panicked.
        Panic = "panic",
        /// Memory for the state of waiting rules is full.
        RuleMemory = "rule_memory",
    }
}

impl Failure {
    pub(crate) fn of_parser(fault: Fault) -> Self {
        match fault {
            Fault::Memory => Self::AppMemory,
            Fault::Size => Self::AppSize,
            Fault::Inflation => Self::Inflation,
            Fault::Syntax => Self::AppSyntax,
        }
    }
}
