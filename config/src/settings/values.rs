//! Kinds of value that several sections use.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, de};

/// A string, whole number or boolean, as text: for keys that take more than one of them.
pub(crate) struct Scalar(pub(crate) String);

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = Scalar;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a string or a whole number")
            }

            fn visit_str<E>(self, value: &str) -> Result<Scalar, E> {
                Ok(Scalar(value.to_owned()))
            }

            fn visit_i64<E>(self, value: i64) -> Result<Scalar, E> {
                Ok(Scalar(value.to_string()))
            }

            fn visit_bool<E>(self, value: bool) -> Result<Scalar, E> {
                Ok(Scalar(value.to_string()))
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}

/// A number of bytes, written as `1048576` or `"1mb"`. Units are powers of 1,024.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "Scalar")]
pub struct Size(pub usize);

impl Size {
    /// So many times 1,024 bytes.
    pub const fn kib(count: usize) -> Self {
        Self(count << 10)
    }

    /// So many times 1,048,576 bytes.
    pub const fn mib(count: usize) -> Self {
        Self(count << 20)
    }

    /// The number of bytes.
    #[inline]
    pub const fn bytes(self) -> usize {
        self.0
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        let (count, unit) = text.split_at(digits);
        let shift = match unit.trim_start().to_ascii_lowercase().as_str() {
            "" | "b" => 0,
            "k" | "kb" | "kib" => 10,
            "m" | "mb" | "mib" => 20,
            "g" | "gb" | "gib" => 30,
            _ => return None,
        };
        count
            .parse::<usize>()
            .ok()?
            .checked_mul(1 << shift)
            .map(Self)
    }
}

impl TryFrom<Scalar> for Size {
    type Error = &'static str;

    fn try_from(Scalar(text): Scalar) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or("expected a size such as 65536, \"64kb\", \"16mb\" or \"1gb\"")
    }
}

/// A setting written as `true`, `false` or `"auto"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "Scalar")]
pub enum Switch {
    /// baleen decides, and says what it chose.
    #[default]
    #[serde(rename = "auto")]
    Auto,
    /// `true`.
    #[serde(rename = "true")]
    On,
    /// `false`.
    #[serde(rename = "false")]
    Off,
}

impl TryFrom<Scalar> for Switch {
    type Error = &'static str;

    fn try_from(Scalar(text): Scalar) -> Result<Self, Self::Error> {
        match text.as_str() {
            "auto" => Ok(Self::Auto),
            "true" => Ok(Self::On),
            "false" => Ok(Self::Off),
            _ => Err("expected true, false or \"auto\""),
        }
    }
}
