//! A suricata.yaml as Suricata holds it: one tree of names, in which a list's items are numbered.

use std::{cell::Cell, fmt, sync::Arc};

use crate::printable;

/// A setting, or a section of them.
#[derive(Debug, Default)]
pub(super) struct Tree {
    pub(super) value: Option<String>,
    pub(super) children: Vec<(String, Tree)>,
    pub(super) is_list: bool,
    /// Where it was written: `file:line`, or a flag.
    pub(super) place: Arc<str>,
    /// Whether the translation has accounted for it.
    pub(super) is_read: Cell<bool>,
    /// Whether it is an `enabled` that matters even when it says no.
    pub(super) insists: Cell<bool>,
}

impl Tree {
    pub(super) fn child(&self, name: &str) -> Option<&Self> {
        let found = self.children.iter().find(|(key, _)| key == name);
        found.map(|(_, child)| child)
    }

    /// The node at a dotted `path`, which is made if it is missing.
    pub(super) fn make(&mut self, path: &str, place: &Arc<str>) -> &mut Self {
        path.split('.').fold(self, |node, name| {
            let found = node.children.iter().position(|(key, _)| key == name);
            let index = found.unwrap_or_else(|| {
                node.children.push((name.to_owned(), Self::default()));
                node.children.len() - 1
            });
            let child = &mut node.children[index].1;
            child.place = Arc::clone(place);
            child
        })
    }

    /// Adds an item to a list.
    pub(super) fn push(&mut self, place: &Arc<str>) -> &mut Self {
        self.is_list = true;
        let index = self.children.len();
        let item = Self {
            place: Arc::clone(place),
            ..Self::default()
        };
        self.children.push((index.to_string(), item));
        &mut self.children[index].1
    }

    /// The settings that the translation did not read. A section of which nothing was read stands
    /// for all that is in it, and one that is switched off asks for nothing.
    pub(super) fn unread(&self, prefix: &str, found: &mut Vec<String>) {
        for (name, child) in &self.children {
            let path = match &child.value {
                _ if !self.is_list => join(prefix, name),
                Some(item) if child.children.is_empty() => join(prefix, item),
                _ => prefix.to_owned(),
            };
            if !child.asks_for_anything() {
                continue;
            }
            let has_parts = child.is_read.get() || !child.children.is_empty();
            if (has_parts && child.is_partly_read()) || (self.is_list && !child.children.is_empty())
            {
                child.unread(&path, found);
            } else if !found.contains(&path) {
                found.push(path);
            }
        }
    }

    fn is_partly_read(&self) -> bool {
        self.is_read.get()
            || self.insists.get()
            || self.children.iter().any(|(_, it)| it.is_partly_read())
    }

    fn asks_for_anything(&self) -> bool {
        let switch = self.child("enabled").filter(|it| !it.insists.get());
        let switch = switch.and_then(|it| it.value.as_deref());
        switch.and_then(parse_flag) != Some(false)
            && (self.value.is_some() || self.children.iter().any(|(_, it)| it.asks_for_anything()))
    }

    /// Lists every setting as `suricata --dump-config` does.
    pub(super) fn dump(&self, prefix: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, child) in &self.children {
            let path = join(prefix, name);
            let first_key = child.children.first().filter(|_| self.is_list);
            let value = child.value.as_ref().or(first_key.map(|(key, _)| key));
            let value = value.map_or("(null)", String::as_str);
            writeln!(f, "{} = {}", printable(&path), printable(value))?;
            child.dump(&path, f)?;
        }
        Ok(())
    }
}

pub(super) fn join(prefix: &str, name: &str) -> String {
    if prefix.is_empty() {
        name.to_owned()
    } else {
        format!("{prefix}.{name}")
    }
}

pub(super) fn parse_flag(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "yes" | "true" | "on" | "1" => Some(true),
        "no" | "false" | "off" | "0" => Some(false),
        _ => None,
    }
}
