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
    /// The last time that was written, and where its microseconds begin.
    text: String,
    micros_at: usize,
    suffix: String,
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
            text: String::new(),
            micros_at: 0,
            suffix: String::new(),
        }
    }

    pub(super) fn text(&mut self, time: Timestamp) -> &str {
        if self.second.replace(time.as_secs()) != Some(time.as_secs()) {
            // 64 bits of nanoseconds end in 2554, well within chrono's range.
            let utc =
                DateTime::from_timestamp_secs(time.as_secs().cast_signed()).unwrap_or_default();
            let local = utc.with_timezone(&Local);
            [self.text, self.suffix] = self
                .patterns
                .map(|pattern| local.format(pattern).to_string());
            self.micros_at = self.text.len();
        }
        self.text.truncate(self.micros_at);
        // The leading 1 keeps the zeros after it.
        let micros = 1_000_000 + time.subsec_nanos() / 1000;
        self.text.push_str(&itoa::Buffer::new().format(micros)[1..]);
        self.text.push_str(&self.suffix);
        &self.text
    }
}

/// The present time in EVE's form.
pub(crate) fn now() -> String {
    let elapsed = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    TimeFormat::eve()
        .text(Timestamp::default() + elapsed)
        .into()
}
