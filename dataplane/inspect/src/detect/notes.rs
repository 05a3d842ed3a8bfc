//! What a rule's steps leave behind, beside their outcome, and the steps that do so.

use std::sync::Arc;

use baleen_config::{Buffer, DatasetCommand, Entropy, Lifetime};
use baleen_lists::Dataset;

use super::Detection;
use crate::Failure;
use crate::tables::Lookup;

/// The most bytes that are kept of a capture, since a flow may keep it for long.
const LONGEST_CAPTURE: usize = 1 << 10;

/// What the check at hand has noted.
#[derive(Default)]
pub(super) struct Notes {
    pub(super) pending: Vec<Note>,
    /// The entropy that the section at hand has measured.
    pub(super) entropy: Option<f64>,
    /// The latest entropy, with its buffer. A flow keeps it whether or not the rule matches.
    pub(super) measured: Option<(Buffer, f64)>,
}

/// One thing to do if the whole rule matches.
pub(super) enum Note {
    Add(Arc<Dataset>, Box<[u8]>),
    Remove(Arc<Dataset>, Box<[u8]>),
    /// Give the alert this JSON under this name.
    Context(Arc<str>, String),
    Capture(Lifetime, Arc<str>, Vec<u8>),
}

/// What a match has to tell in its alert.
#[derive(Default)]
pub(crate) struct Remarks {
    /// Names, each with a JSON value.
    pub(crate) context: Vec<(Arc<str>, String)>,
    pub(crate) pktvars: Vec<(Arc<str>, Vec<u8>)>,
}

impl Notes {
    pub(super) fn look_up(&mut self, lookup: &Lookup, bytes: &[u8]) -> bool {
        let dataset = &lookup.dataset;
        if !dataset.could_hold(bytes) {
            return false;
        }
        let entry = dataset.get(bytes);
        let passes = match lookup.command {
            DatasetCommand::IsNotSet | DatasetCommand::Set => entry.is_none(),
            DatasetCommand::Score(test) => {
                entry.is_some_and(|entry| test.matches(entry.score.into()))
            }
            _ => entry.is_some(),
        };
        if !passes {
            return false;
        }
        self.pending.extend(match lookup.command {
            DatasetCommand::Set => Some(Note::Add(dataset.clone(), bytes.into())),
            DatasetCommand::Unset => Some(Note::Remove(dataset.clone(), bytes.into())),
            _ => None,
        });
        if let Some((key, entry)) = lookup
            .context_key
            .as_ref()
            .zip(entry)
            .filter(|(_, entry)| !entry.json.is_empty())
        {
            self.pending.push(Note::Context(
                key.clone(),
                String::from_utf8_lossy(entry.json).into(),
            ));
        }
        true
    }

    pub(super) fn measure(&mut self, test: &Entropy, bytes: &[u8]) -> bool {
        let rest = bytes.get(test.offset as usize..).unwrap_or_default();
        let bytes = rest
            .get(..test.bytes as usize)
            .filter(|_| test.bytes > 0)
            .unwrap_or(rest);
        !bytes.is_empty()
            && test
                .bits
                .matches(self.entropy.insert(entropy(bytes)).to_bits())
    }

    pub(super) fn capture(&mut self, (lifetime, name): &(Lifetime, Arc<str>), bytes: &[u8]) {
        // An earlier try of the same expression led to no match.
        self.pending.retain(|note| !matches!(note, Note::Capture(old, known, _) if (old, known) == (lifetime, name)));
        let bytes = bytes[..bytes.len().min(LONGEST_CAPTURE)].to_vec();
        self.pending
            .push(Note::Capture(*lifetime, name.clone(), bytes));
    }
}

impl Detection<'_> {
    /// Acts on the notes of the rule that has just matched.
    #[inline]
    pub(super) fn take_notes(&mut self) -> Option<Box<Remarks>> {
        let mut remarks: Option<Box<Remarks>> = None;
        let mut is_full = false;
        for note in self.work.runner.notes().pending.drain(..) {
            match note {
                Note::Add(dataset, value) => is_full |= dataset.add(&value).is_err(),
                Note::Remove(dataset, value) => is_full |= dataset.remove(&value).is_err(),
                Note::Context(name, json) => remarks.get_or_insert_default().tell(name, json),
                Note::Capture(Lifetime::Flow, name, bytes) => {
                    self.side.flow.vars.capture(name, bytes)
                }
                Note::Capture(Lifetime::Packet, name, bytes) => {
                    remarks.get_or_insert_default().keep(name, bytes)
                }
                Note::Capture(_, name, bytes) => {
                    let json = serde_json::Value::from(String::from_utf8_lossy(&bytes)).to_string();
                    remarks.get_or_insert_default().tell(name, json);
                }
            }
        }
        if is_full {
            self.work.fail(Failure::Thresholds);
        }
        remarks
    }
}

impl Remarks {
    /// After `pkt:key`, `pkt:value` makes one variable that the first group names.
    fn keep(&mut self, name: Arc<str>, bytes: Vec<u8>) {
        let key = (self.pktvars).pop_if(|last| (&*last.0, &*name) == ("key", "value"));
        let name = key.map_or(name, |(_, key)| String::from_utf8_lossy(&key).into());
        self.pktvars.push((name, bytes));
    }

    fn tell(&mut self, name: Arc<str>, json: String) {
        self.context.retain(|known| known.0 != name);
        self.context.push((name, json));
    }
}

/// Shannon's entropy of `bytes`, in bits for each.
fn entropy(bytes: &[u8]) -> f64 {
    let mut counts = [0_u32; 256];
    for &byte in bytes {
        counts[usize::from(byte)] += 1;
    }
    let shares = counts.into_iter().filter(|&count| count > 0);
    let shares = shares.map(|count| f64::from(count) / bytes.len() as f64);
    shares.fold(0.0, |sum, share| sum - share * share.log2())
}
