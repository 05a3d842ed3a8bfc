//! The buffers of DCE/RPC, and how rules write their tests.

use std::ops::RangeInclusive;

use crate::Stage::{Body, Opening};
use crate::Syntax::{Custom, Internal};
use crate::{NumberTest, Row};

buffers! {
    /// The UUID and the major version of the interface that is called.
    DcerpcInterface = Row::new("dcerpc.iface", Opening).aliases(&["dce_iface"]).list().syntax(Custom(interface));
    /// The number of the operation that is called.
    DcerpcOpnum = Row::new("dcerpc.opnum", Opening).aliases(&["dce_opnum"]).syntax(Custom(operations));
    /// The arguments or the results of a call, with its fragments joined.
    DcerpcStubData = Row::new("dcerpc.stub_data", Body).aliases(&["dce_stub_data"]);
    /// The id of a call.
    #[doc(hidden)]
    DcerpcCallId = Row::new("dcerpc.call_id", Opening).syntax(Internal);
    /// The type of a message's first fragment.
    #[doc(hidden)]
    DcerpcType = Row::new("dcerpc.type", Opening).syntax(Internal);
}

/// `UUID[,<2][,any_frag]`, or Snort 3's `uuid UUID[, version <2][, any_frag]`.
fn interface(argument: &str) -> Result<NumberTest, String> {
    let mut parts = argument.trim().trim_matches('"').split(',').map(str::trim);
    let text = parts.next().unwrap_or_default();
    let text = text.strip_prefix("uuid").unwrap_or(text).trim();
    let is_uuid = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && !text.contains('+');
    let uuid = u128::from_str_radix(&text.replace('-', ""), 16)
        .ok()
        .filter(|_| is_uuid);
    let uuid = uuid.ok_or_else(|| format!("`{text}` is not a UUID"))?;
    let mut ranges = vec![0..=u64::MAX];
    // Fragments are joined, so `any_frag` always holds.
    for part in parts.filter(|&part| part != "any_frag") {
        ranges = comparison(part.strip_prefix("version").unwrap_or(part).trim())?;
    }
    Ok(NumberTest {
        key: uuid.to_be_bytes().into(),
        ranges: ranges.into(),
    })
}

/// `1,5-7,>20`. Snort 3 separates them with blanks.
fn operations(argument: &str) -> Result<NumberTest, String> {
    let list = argument.trim().trim_matches('"');
    let list = list.replace(" -", "-").replace("- ", "-");
    let mut ranges = Vec::new();
    for item in list.split([',', ' ']).filter(|item| !item.is_empty()) {
        match item.split_once('-') {
            Some((low, high)) if number(low)? <= number(high)? => {
                ranges.push(number(low)?..=number(high)?)
            }
            Some(_) => return Err(format!("the range `{item}` is empty")),
            None => ranges.extend(comparison(item)?),
        }
    }
    if ranges.is_empty() {
        return Err("needs the number of an operation".into());
    }
    Ok(NumberTest::of(ranges))
}

fn comparison(text: &str) -> Result<Vec<RangeInclusive<u64>>, String> {
    let digits = text.trim_start_matches(['<', '>', '!', '=']);
    let value = number(digits)?;
    let below = value.checked_sub(1).map(|last| 0..=last);
    let (same, above) = (Some(value..=value), Some(value + 1..=u64::MAX));
    let ranges = match &text[..text.len() - digits.len()] {
        "" | "=" => [same, None],
        "<" => [below, None],
        "<=" => [below, same],
        ">" => [above, None],
        ">=" => [same, above],
        "!" | "!=" => [below, above],
        other => return Err(format!("`{other}` is not a comparison")),
    };
    Ok(ranges.into_iter().flatten().collect())
}

fn number(text: &str) -> Result<u64, String> {
    let number = text.trim().parse::<u16>().map(u64::from);
    number.map_err(|_| format!("`{text}` is not a number from 0 to 65535"))
}
