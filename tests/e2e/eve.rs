//! The logs, beside those that Suricata writes for the same capture.
