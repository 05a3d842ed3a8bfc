//! The buffers that only HTTP/2 has.

use std::ops::RangeInclusive;

use crate::Stage::{Head, Opening};
use crate::{Buffer, BufferSet, NumberTest, Row, Syntax};

buffers! {
    /// The type of each frame.
    Http2FrameType = Row::new("http2.frametype", Opening).list().syntax(Syntax::Number(FRAME_TYPES));
    /// The error code in a `GOAWAY` or `RST_STREAM` frame.
    Http2ErrorCode = Row::new("http2.errorcode", Opening).list().syntax(Syntax::Number(ERROR_CODES));
    /// The weight in a `PRIORITY` or `HEADERS` frame.
    Http2Priority = Row::new("http2.priority", Opening).list().syntax(Syntax::Number(&[]));
    /// The increment in a `WINDOW_UPDATE` frame.
    Http2Window = Row::new("http2.window", Opening).list().syntax(Syntax::Number(&[]));
    /// Each setting in a `SETTINGS` frame.
    Http2Settings = Row::new("http2.settings", Opening).list().syntax(Syntax::Custom(setting_test));
    /// Each new size of the header table.
    Http2SizeUpdate = Row::new("http2.size_update", Opening).list().syntax(Syntax::Number(&[]));
    /// The name of each header.
    Http2HeaderName = Row::new("http2.header_name", Head).list();
    /// The stream of a transaction that is logged.
    #[doc(hidden)]
    Http2Stream = Row::new("http2.stream", Opening).syntax(Syntax::Internal);
}

/// The buffers that control frames fill.
pub(super) const FRAME_BUFFERS: BufferSet = BufferSet::of(&[
    Buffer::Http2FrameType,
    Buffer::Http2ErrorCode,
    Buffer::Http2Priority,
    Buffer::Http2Window,
    Buffer::Http2Settings,
]);

#[rustfmt::skip]
const FRAME_TYPES: &[(&str, u64)] = &[
    ("DATA", 0), ("HEADERS", 1), ("PRIORITY", 2), ("RST_STREAM", 3), ("RSTSTREAM", 3), ("SETTINGS", 4),
    ("PUSH_PROMISE", 5), ("PUSHPROMISE", 5), ("PING", 6), ("GOAWAY", 7), ("WINDOW_UPDATE", 8),
    ("WINDOWUPDATE", 8), ("CONTINUATION", 9),
];

#[rustfmt::skip]
pub(super) const ERROR_CODES: &[(&str, u64)] = &[
    ("NO_ERROR", 0), ("PROTOCOL_ERROR", 1), ("INTERNAL_ERROR", 2), ("FLOW_CONTROL_ERROR", 3),
    ("SETTINGS_TIMEOUT", 4), ("STREAM_CLOSED", 5), ("FRAME_SIZE_ERROR", 6), ("REFUSED_STREAM", 7),
    ("CANCEL", 8), ("COMPRESSION_ERROR", 9), ("CONNECT_ERROR", 10), ("ENHANCE_YOUR_CALM", 11),
    ("INADEQUATE_SECURITY", 12), ("HTTP_1_1_REQUIRED", 13),
];

#[rustfmt::skip]
pub(super) const SETTINGS: &[(&str, u64)] = &[
    ("SETTINGS_HEADER_TABLE_SIZE", 1), ("SETTINGS_ENABLE_PUSH", 2), ("SETTINGS_MAX_CONCURRENT_STREAMS", 3),
    ("SETTINGS_INITIAL_WINDOW_SIZE", 4), ("SETTINGS_MAX_FRAME_SIZE", 5), ("SETTINGS_MAX_HEADER_LIST_SIZE", 6),
    ("SETTINGS_ENABLE_CONNECT_PROTOCOL", 8), ("SETTINGS_NO_RFC7540_PRIORITIES", 9),
];

/// Reads a setting's name and perhaps a test of its value, as in `SETTINGS_ENABLE_PUSH=0`.
fn setting_test(argument: &str) -> Result<NumberTest, String> {
    let argument = argument.trim();
    let length = argument.find(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let (name, test) = argument.split_at(length.unwrap_or(argument.len()));
    let known = SETTINGS
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(name));
    let &(_, id) = known.ok_or_else(|| format!("`{name}` is not a setting of HTTP/2"))?;
    let test = test.replace(' ', "");
    Ok(NumberTest {
        key: (id as u16).to_be_bytes().into(),
        ranges: ranges(&test)
            .ok_or_else(|| format!("`{test}` is not a test of a number"))?
            .into(),
    })
}

fn ranges(test: &str) -> Option<Vec<RangeInclusive<u64>>> {
    let number = |digits: &str| digits.parse::<u32>().ok().map(u64::from);
    let (operator, operand) = test.split_at(test.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
    let below = |bound: u64| bound.checked_sub(1).map(|last| 0..=last);
    let range = match (
        operator,
        operand.split_once('-').or(operand.split_once("<>")),
    ) {
        ("", _) if operand.is_empty() => 0..=u64::MAX,
        ("" | "=", Some((low, high))) => number(low)? + 1..=number(high)?.checked_sub(1)?,
        ("" | "=", None) => number(operand)?..=number(operand)?,
        ("<", None) => below(number(operand)?)?,
        ("<=", None) => 0..=number(operand)?,
        (">", None) => number(operand)? + 1..=u64::MAX,
        (">=", None) => number(operand)?..=u64::MAX,
        ("!" | "!=", None) => {
            let other = number(operand)?;
            return Some(
                below(other)
                    .into_iter()
                    .chain([other + 1..=u64::MAX])
                    .collect(),
            );
        }
        _ => return None,
    };
    Some(vec![range])
}
