//! Typed reading of a suricata.yaml. Whatever is not read through here is reported as ignored.

use std::path::{self, PathBuf};

use super::tree::{Tree, join, parse_flag};
use crate::{Error, Size, printable, report::quoted};

/// A value that the file may lack, or have wrong.
pub(super) type Found<T> = Result<Option<T>, Error>;

/// A setting or a section, which need not be in the file.
#[derive(Clone)]
pub(super) struct Node<'a> {
    tree: Option<&'a Tree>,
    /// Its dotted name, without the numbers of list items.
    name: String,
}

impl<'a> Node<'a> {
    pub(super) fn root(tree: &'a Tree) -> Self {
        Self {
            tree: Some(tree),
            name: String::new(),
        }
    }

    /// What lies at a dotted `path` below this.
    pub(super) fn at(&self, path: &str) -> Self {
        Self {
            tree: self
                .tree
                .and_then(|tree| path.split('.').try_fold(tree, Tree::child)),
            name: join(&self.name, path),
        }
    }

    /// This if the file has it, and otherwise `other`.
    pub(super) fn or(self, other: Self) -> Self {
        if self.exists() { self } else { other }
    }

    pub(super) fn exists(&self) -> bool {
        self.tree.is_some()
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// The keys of a section, each with its value.
    pub(super) fn entries(&self) -> Vec<(&'a str, Self)> {
        let children = self.tree.iter().flat_map(|tree| &tree.children);
        let entry = |(key, child): &'a (String, Tree)| {
            let name = join(&self.name, key);
            let tree = Some(child);
            (key.as_str(), Self { tree, name })
        };
        children.map(entry).collect()
    }

    /// The items of a list. A lone value is a list of one.
    pub(super) fn items(&self) -> Vec<Self> {
        if self.peek().is_some() {
            return vec![self.clone()];
        }
        let item = |(_, node): (_, Self)| Self {
            name: self.name.clone(),
            ..node
        };
        self.entries().into_iter().map(item).collect()
    }

    /// The items of a list such as `outputs`, each either `- name` or `- name: {options}`.
    pub(super) fn named_items(&self) -> Vec<(&'a str, Self)> {
        // So that each item is reported by its name.
        self.mark();
        let named = |item: Self| match item.peek() {
            Some(name) => Some((
                name,
                Self {
                    name: join(&item.name, name),
                    ..item
                },
            )),
            None => item.entries().into_iter().next(),
        };
        self.items().into_iter().filter_map(named).collect()
    }

    /// The value, which still counts as ignored unless it is read in another way.
    pub(super) fn peek(&self) -> Option<&'a str> {
        self.tree?.value.as_deref()
    }

    /// Counts this, but not what is in it, as carried over.
    fn mark(&self) {
        self.tree.inspect(|tree| tree.is_read.set(true));
    }

    /// Counts this and all that is in it as carried over: baleen does as it says anyway.
    pub(super) fn accept(&self) {
        self.mark();
        self.entries().iter().for_each(|(_, node)| node.accept());
    }

    /// Accepts a switch that says what baleen does anyway. Set the other way, it is ignored.
    pub(super) fn accept_if(&self, behaviour: bool) {
        if self.peek().and_then(parse_flag) == Some(behaviour) {
            self.mark();
        }
    }

    /// Has an `enabled: no` reported unless it is accepted: it turns off what baleen does anyway.
    pub(super) fn insist(&self) {
        self.tree.inspect(|tree| tree.insists.set(true));
    }

    pub(super) fn text(&self) -> Found<&'a str> {
        if self.peek().is_none() && !self.entries().is_empty() {
            return Err(self.invalid("expected one value"));
        }
        self.mark();
        Ok(self.peek())
    }

    /// The value as `parse` reads it. `expected` says what that takes.
    pub(super) fn parse<T>(
        &self,
        expected: &str,
        parse: impl Fn(&'a str) -> Option<T>,
    ) -> Found<T> {
        let wrong = |text| self.invalid(&format!("expected {expected}, not {}", quoted(text)));
        let parsed = |text: &'a str| parse(text.trim()).ok_or_else(|| wrong(text));
        self.text()?.map(parsed).transpose()
    }

    pub(super) fn flag(&self) -> Found<bool> {
        self.parse("yes or no", parse_flag)
    }

    pub(super) fn number(&self) -> Found<u32> {
        self.parse("a whole number", |text| text.parse().ok())
    }

    /// A number of bytes. Suricata takes fractions too, such as `1.5gb`.
    pub(super) fn size(&self) -> Found<Size> {
        self.parse("a size such as 65536, 64kb or 1gb", |text| {
            let (count, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
            let bytes =
                count.trim().parse::<f64>().ok()? * Size::parse(&format!("1{unit}"))?.0 as f64;
            (0.0..i64::MAX as f64)
                .contains(&bytes)
                .then_some(Size(bytes as usize))
        })
    }

    /// A path. As in Suricata, a relative one starts at the working directory.
    pub(super) fn path(&self) -> Found<PathBuf> {
        self.parse("a path", |text| path::absolute(text).ok())
    }

    /// Whether this section is there and switched on. Without an `enabled` key, it is as `default`.
    pub(super) fn is_enabled(&self, default: bool) -> Result<bool, Error> {
        self.mark();
        Ok(self.exists() && self.at("enabled").flag()?.unwrap_or(default))
    }

    /// An error that names this setting and its line.
    pub(super) fn invalid(&self, reason: &str) -> Error {
        let place = self.tree.map_or("suricata.yaml", |tree| &tree.place);
        Error::Setting {
            place: format!("{place}: {}", printable(&self.name)),
            reason: reason.to_owned(),
        }
    }
}
