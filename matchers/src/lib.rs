//! Multi-pattern search over bytes.
