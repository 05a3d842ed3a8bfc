//! The lines of a snort.conf, which may stand among the rules of any file.

use std::collections::HashMap;

/// A statement that is not a rule.
pub(super) enum Line<'a> {
    /// `ipvar`, `portvar` or `var`.
    Variable { name: &'a str, value: &'a str },
    /// `include`, with its path.
    Include(&'a str),
    /// `config classification`.
    Class,
    /// A line as in threshold.config.
    Threshold,
    /// `config reference`, which only says how to spell links.
    Reference,
    /// A setting of Snort's own engine.
    Engine,
}

impl<'a> Line<'a> {
    /// `None` for a rule, and for what only a rule's parser can say is wrong.
    pub(super) fn parse(statement: &'a str) -> Option<Self> {
        let split = |text: &'a str| {
            text.split_once([' ', '\t'])
                .map(|(word, rest)| (word, rest.trim()))
        };
        let (word, rest) = split(statement)?;
        let uncommented = || rest.split('#').next().unwrap_or(rest).trim_end();
        Some(match word {
            "ipvar" | "portvar" | "var" => {
                let (name, value) = split(uncommented())?;
                Self::Variable { name, value }
            }
            "include" => Self::Include(uncommented().trim_matches('"')),
            "threshold" | "event_filter" | "suppress" | "rate_filter" => Self::Threshold,
            "config" => match rest.split([':', ' ', '\t']).next() {
                Some("classification") => Self::Class,
                Some("reference") => Self::Reference,
                // Suricata has rules with this action.
                _ if rest.contains("->") => return None,
                _ => Self::Engine,
            },
            "preprocessor"
            | "output"
            | "dynamicpreprocessor"
            | "dynamicengine"
            | "dynamicdetection"
            | "dynamicoutput"
            | "attribute_table" => Self::Engine,
            _ => return None,
        })
    }

    /// Whether `text` may have such a line. Most files have none, and this is quick to say so.
    pub(super) fn any_in(text: &str) -> bool {
        let starts = memchr::memchr_iter(b'\n', text.as_bytes()).map(|newline| newline + 1);
        std::iter::once(0).chain(starts).any(|start| {
            let line = &text[start..text.floor_char_boundary(start + 128)];
            !line.starts_with(['#', '\n'])
                && !line.starts_with("alert")
                && Line::parse(line.trim_start()).is_some()
        })
    }
}

/// `text` with each `$NAME` or `$(NAME)` replaced. Fails with the name of one that is not defined.
pub(super) fn expand<'a>(
    text: &'a str,
    variables: &HashMap<String, String>,
) -> Result<String, &'a str> {
    let mut parts = text.split('$');
    let mut expanded = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let is_end = |c: char| !c.is_ascii_alphanumeric() && c != '_';
        let in_brackets = part.strip_prefix('(').and_then(|rest| rest.split_once(')'));
        let (name, rest) =
            in_brackets.unwrap_or(part.split_at(part.find(is_end).unwrap_or(part.len())));
        expanded.extend([variables.get(name).ok_or(name)?, rest]);
        if expanded.len() > MAX_PATH {
            return Err(name);
        }
    }
    Ok(expanded)
}

/// No path is longer, and variables that double one another grow no further.
const MAX_PATH: usize = 4096;
