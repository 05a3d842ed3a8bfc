//! The formats of a dataset's file.

use std::io::Read;
use std::path::Path;

use baleen_config::{DataType, ListFormat};
use serde_json::Value;

use super::packed::Records;
use super::{Entry, value};
use crate::file::{self, ListError};

/// The most bytes of one JSON document, which is held whole as a tree. `ndjson` has no limit.
const LARGEST_DOCUMENT: u64 = 256 << 20;

struct Reader {
    kind: DataType,
    records: Records,
    value: Vec<u8>,
}

pub(super) fn read(path: &Path, kind: DataType, format: &ListFormat) -> Result<Records, ListError> {
    let mut reader = Reader {
        kind,
        records: Records::default(),
        value: Vec::new(),
    };
    match format {
        ListFormat::Json {
            by_line: true,
            value_key,
            remove_key,
            ..
        } => file::for_each_line(path, |line| {
            let object = serde_json::from_slice(line).map_err(|error| {
                format!("expected a JSON object; column {} is wrong", error.column())
            })?;
            reader.object(object, value_key, *remove_key)
        })?,
        ListFormat::Json {
            array_key,
            value_key,
            remove_key,
            ..
        } => {
            for (number, object) in (1..).zip(array(path, array_key)?) {
                let fail =
                    |reason| ListError::in_file(path, format_args!("object {number}: {reason}"));
                reader
                    .object(object, value_key, *remove_key)
                    .map_err(fail)?;
            }
        }
        ListFormat::Checksums => file::for_each_line(path, |line| {
            let digest = line.split(u8::is_ascii_whitespace).next().unwrap_or(line);
            reader.push(digest, Entry::default())
        })?,
        _ => file::for_each_line(path, |line| reader.csv(line))?,
    }
    Ok(reader.records)
}

fn array(path: &Path, key: &str) -> Result<Vec<Value>, ListError> {
    let mut document: Value = serde_json::from_reader(file::open(path)?.take(LARGEST_DOCUMENT))
        .map_err(|error| {
            ListError::in_file(path, format_args!("{error}, in JSON of at most 256 MiB"))
        })?;
    match (member(&mut document, key).map(Value::take), key) {
        (Some(Value::Array(objects)), _) => Ok(objects),
        (_, "") => Err(ListError::in_file(
            path,
            "expected an array; `array_key` can name one within",
        )),
        _ => Err(ListError::in_file(
            path,
            format_args!("expected an array at `{key}`"),
        )),
    }
}

/// What lies at a dotted path, which may be empty.
fn member<'a>(value: &'a mut Value, path: &str) -> Option<&'a mut Value> {
    path.split_terminator('.')
        .try_fold(value, |value, name| value.get_mut(name))
}

impl Reader {
    fn push(&mut self, text: &[u8], entry: Entry<'_>) -> Result<(), String> {
        value::decode(self.kind, text, &mut self.value)?;
        self.records.push(&self.value, entry)
    }

    fn csv(&mut self, line: &[u8]) -> Result<(), String> {
        let Some(comma) = memchr::memchr(b',', line) else {
            return self.push(line, Entry::default());
        };
        let score = str::from_utf8(line[comma + 1..].trim_ascii()).ok();
        let score = score.and_then(|score| score.parse().ok());
        let score = score.ok_or("expected a score from 0 to 65535 after the comma")?;
        self.push(
            line[..comma].trim_ascii(),
            Entry {
                score,
                ..Entry::default()
            },
        )
    }

    fn object(&mut self, mut object: Value, key: &str, remove_key: bool) -> Result<(), String> {
        let text = member(&mut object, key).and_then(|value| value.as_str().map(str::to_owned));
        let text = text.ok_or_else(|| format!("expected a string at `{key}`"))?;
        let (parent, name) = key.rsplit_once('.').unwrap_or(("", key));
        if remove_key && let Some(Value::Object(parent)) = member(&mut object, parent) {
            parent.remove(name);
        }
        let json = object.to_string();
        let entry = Entry {
            json: json.as_bytes(),
            score: 0,
        };
        match self.kind {
            // JSON can spell any string, so it has no base64.
            DataType::String => self.records.push(text.as_bytes(), entry),
            _ => self.push(text.as_bytes(), entry),
        }
    }
}
