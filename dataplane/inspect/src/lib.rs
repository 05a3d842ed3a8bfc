//! Frames in, verdicts and alerts out.
