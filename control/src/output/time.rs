//! Times as the logs write them, in the local time zone.

use std::time::{SystemTime, UNIX_EPOCH};

use baleen_inspect::Timestamp;
use chrono::{DateTime, Local};

/// EVE's form, before and after the microseconds.
const EVE: [&str; 2] = ["%Y-%m-%dT%H:%M:%S.", "%z"];
const FAST: [&str; 2] = ["%m/%d/%Y-%H:%M:%S.", ""];

/// Writes times, and remembers the text of the last second, which the next time mostly shares.
pub(super) struct TimeFormat {
    patterns: [&'static str; 2],
    second: Option<u64>,
    text: [String; 2],
}

impl TimeFormat {
    pub(super) fn eve() -> Self {
        Self::new(EVE)
    }

    pub(super) fn fast() -> Self {
        Self::new(FAST)
    }

    fn new(patterns: [&'static str; 2]) -> Self {
        Self {
            patterns,
            second: None,
            text: Default::default(),
        }
    }

    pub(super) fn write(&mut self, time: Timestamp, out: &mut Vec<u8>) {
        if self.second.replace(time.as_secs()) != Some(time.as_secs()) {
            // 64 bits of nanoseconds end in 2554, well within chrono's range.
            let utc =
                DateTime::from_timestamp_secs(time.as_secs().cast_signed()).unwrap_or_default();
            let local = utc.with_timezone(&Local);
            self.text = self
                .patterns
                .map(|pattern| local.format(pattern).to_string());
        }
        out.extend_from_slice(self.text[0].as_bytes());
        // The leading 1 keeps the zeros after it.
        let micros = 1_000_000 + time.subsec_nanos() / 1000;
        out.extend_from_slice(&itoa::Buffer::new().format(micros).as_bytes()[1..]);
        out.extend_from_slice(self.text[1].as_bytes());
    }

    pub(super) fn write_quoted(&mut self, time: Timestamp, out: &mut Vec<u8>) {
        out.push(b'"');
        self.write(time, out);
        out.push(b'"');
    }
}

/// The present time in EVE's form.
pub(crate) fn now() -> String {
    let elapsed = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    let mut text = Vec::new();
    TimeFormat::eve().write(Timestamp::default() + elapsed, &mut text);
    String::from_utf8_lossy(&text).into_owned()
}
