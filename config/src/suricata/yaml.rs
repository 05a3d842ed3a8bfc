//! Reads YAML files, and those that they include, into a [`Tree`].

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use saphyr_parser::{Event, Marker, Parser, ScalarStyle, StrInput};

use super::tree::Tree;
use crate::{
    Error, Size, Unreadable, printable,
    report::{excerpt, printable_path},
    text,
};

const MAX_FILE_SIZE: Size = Size::mib(1);
/// Sections within sections, counted through includes.
pub(super) const MAX_DEPTH: usize = 64;
const MAX_FILES: usize = 256;

/// Reads the files of one configuration.
pub(super) struct Files<'a> {
    /// Where included files lie: beside the main one, whichever file names them.
    pub(super) folder: &'a Path,
    /// Every file that has been read.
    pub(super) read: Vec<PathBuf>,
}

impl Files<'_> {
    /// Lays the settings of the file at `path` over `tree`.
    pub(super) fn read(&mut self, path: &Path, tree: &mut Tree, depth: usize) -> Result<(), Error> {
        let text = text::read(path, MAX_FILE_SIZE)?;
        if self.read.is_empty() && text.trim().is_empty() {
            return Err(Unreadable::new(path, "it is empty").into());
        }
        self.read.push(path.to_owned());
        let mut file = File {
            files: self,
            path,
            text: &text,
            events: Parser::new_from_str(&text),
            at: Marker::new(0, 1, 0),
        };
        loop {
            match file.next()? {
                Event::StreamEnd => return Ok(()),
                Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
                Event::Scalar(value, style, ..) if is_null(&value, style) => {}
                Event::Scalar(..) if depth == 0 => {
                    return Err(file.error("expected settings, as `name: value`"));
                }
                event => file.value(event, tree, depth, false)?,
            }
        }
    }
}

struct File<'a, 'b> {
    files: &'a mut Files<'b>,
    path: &'a Path,
    text: &'a str,
    events: Parser<'a, StrInput<'a>>,
    /// Where the last event began.
    at: Marker,
}

impl<'a> File<'a, '_> {
    fn next(&mut self) -> Result<Event<'a>, Error> {
        match self.events.next() {
            None => Ok(Event::StreamEnd),
            Some(Ok((event, span))) => {
                self.at = span.start;
                Ok(event)
            }
            Some(Err(error)) => {
                self.at = *error.marker();
                Err(self.error(error.info()))
            }
        }
    }

    /// Reads the value that begins with `event` into `node`.
    fn value(
        &mut self,
        event: Event<'a>,
        node: &mut Tree,
        depth: usize,
        holds_variables: bool,
    ) -> Result<(), Error> {
        if depth > MAX_DEPTH {
            return Err(self.error("this nests too deeply; does a file include itself?"));
        }
        match event {
            Event::Scalar(name, .., Some(tag)) if tag.suffix == "include" => {
                self.include(&name, node, depth)
            }
            // A comment may be in any code page, but a guess at that of a path could name another file.
            Event::Scalar(value, ..) if text::find_raw_byte(&value).is_some() => {
                Err(self.error("this is not UTF-8; save the file as UTF-8"))
            }
            Event::Scalar(value, style, ..) => {
                node.value = (!is_null(&value, style)).then(|| value.into_owned());
                Ok(())
            }
            Event::SequenceStart(..) => loop {
                match self.next()? {
                    Event::SequenceEnd => return Ok(()),
                    item => self.value(item, node.push(&self.place()), depth + 1, false)?,
                }
            },
            Event::MappingStart(..) => self.section(node, depth + 1, holds_variables),
            Event::Alias(_) => Err(self.error("Suricata does not follow aliases; write it out")),
            _ => Err(self.error("expected a value")),
        }
    }

    fn section(
        &mut self,
        node: &mut Tree,
        depth: usize,
        holds_variables: bool,
    ) -> Result<(), Error> {
        loop {
            let key = match self.next()? {
                Event::MappingEnd => return Ok(()),
                Event::Scalar(key, ..)
                    if key.contains(|c: char| c.is_whitespace() && !c.is_ascii()) =>
                {
                    return Err(self.error("this name holds a no-break space; type the line again"));
                }
                // Old files spell names with underscores.
                Event::Scalar(key, ..) if holds_variables || key.contains("-groups.") => {
                    key.into_owned()
                }
                Event::Scalar(key, ..) => key.replace('_', "-"),
                _ => return Err(self.error("expected the name of a setting")),
            };
            let place = self.place();
            let event = self.next()?;
            let depth = depth + key.matches('.').count();
            if key == "include" {
                let mut names = Tree::default();
                self.value(event, &mut names, depth, false)?;
                let items = names.children.iter().map(|(_, item)| item);
                for name in items.chain([&names]).filter_map(|it| it.value.as_ref()) {
                    self.include(name, node, depth)?;
                }
            } else if depth > MAX_DEPTH {
                return Err(self.error("this nests too deeply; does a file include itself?"));
            } else {
                let child = node.make(&key, &place);
                // A section that is given again replaces the first; a dotted name adds to it.
                if !key.contains('.') {
                    child.children.clear();
                }
                let holds_variables =
                    key.ends_with("address-groups") || key.ends_with("port-groups");
                self.value(event, child, depth, holds_variables)?;
            }
        }
    }

    fn include(&mut self, name: &str, node: &mut Tree, depth: usize) -> Result<(), Error> {
        if self.files.read.len() >= MAX_FILES {
            return Err(self.error("too many files are included; does one include itself?"));
        }
        let path = self.files.folder.join(name);
        match self.files.read(&path, node, depth + 1) {
            Err(Error::Read(unreadable)) => Err(self.error(&unreadable.to_string())),
            outcome => outcome,
        }
    }

    fn place(&self) -> Arc<str> {
        format!("{}:{}", printable_path(self.path), self.at.line()).into()
    }

    fn error(&self, reason: &str) -> Error {
        let line = self.text.lines().nth(self.at.line().saturating_sub(1));
        let line = line.unwrap_or_default();
        let offset = line.char_indices().nth(self.at.col());
        let excerpt = excerpt(line, offset.map_or(line.len(), |(offset, _)| offset));
        Error::Setting {
            place: format!("{}:{}", self.place(), self.at.col() + 1),
            reason: format!("{}\n{excerpt}", printable(reason)),
        }
    }
}

fn is_null(value: &str, style: ScalarStyle) -> bool {
    style == ScalarStyle::Plain && matches!(value, "" | "~" | "null" | "Null" | "NULL")
}
