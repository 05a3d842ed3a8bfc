//! Reads the rule files, and those that they hold or include, before any rule is parsed: a
//! variable or a class serves every rule, wherever it is defined.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    archive,
    files::identity,
    snort_conf::{self, Line},
};
use crate::{Origin, RuleSet, Size, Unreadable, Vars, parse::Statements, report::quoted, text};

/// The largest file that is read, once it is unzipped.
pub(super) const MAX_FILE_SIZE: Size = Size::mib(1024);
const MAX_INCLUDE_DEPTH: usize = 16;

/// A file of rules, or a member of an archive.
pub(super) struct Text {
    pub(super) path: Arc<Path>,
    pub(super) content: String,
    /// Whether it has [`Line`]s of a snort.conf.
    pub(super) has_settings: bool,
}

/// All the text of a rule set.
pub(super) struct Texts {
    pub(super) texts: Vec<Text>,
    /// The configuration's variables, and those of the files.
    pub(super) vars: Vars,
    /// What the files define: each variable as it is written, and as a path for `include`.
    defined: HashMap<String, String>,
    paths: HashMap<String, String>,
    seen: HashSet<PathBuf>,
}

impl Texts {
    pub(super) fn read(files: &[PathBuf], vars: &Vars, set: &mut RuleSet) -> Self {
        let mut texts = Self {
            texts: Vec::new(),
            vars: vars.clone(),
            defined: HashMap::new(),
            paths: HashMap::new(),
            seen: HashSet::new(),
        };
        for path in files {
            texts.read_file(path, 0, set);
        }
        // What the operator has changed in baleen's own configuration comes first.
        let defaults = Vars::default();
        for (name, value) in &texts.defined {
            if vars.get(name) == defaults.get(name) {
                texts.vars.set(name, value);
            }
        }
        texts
    }

    fn read_file(&mut self, path: &Path, depth: usize, set: &mut RuleSet) {
        if self.seen.insert(identity(path)) {
            set.files.push(path.to_owned());
            if let Err(unreadable) = self.try_read_file(path, depth, set) {
                set.unreadable.push(unreadable);
            }
        }
    }

    fn try_read_file(
        &mut self,
        path: &Path,
        depth: usize,
        set: &mut RuleSet,
    ) -> Result<(), Unreadable> {
        let bytes = text::read_unzipped(path, MAX_FILE_SIZE)?;
        if !archive::is_tar(&bytes) {
            return self.add(path, bytes, Some(depth), set);
        }
        let members = archive::members(&bytes).map_err(|cause| Unreadable::new(path, cause))?;
        // Every rule file of an archive is loaded, so its `include` lines have nothing to add.
        let mut members = members.into_iter();
        members.try_for_each(|(name, bytes)| self.add(&path.join(name), bytes, None, set))
    }

    /// Takes one text. Its `include` lines are followed if it has a `depth`.
    fn add(
        &mut self,
        path: &Path,
        bytes: Vec<u8>,
        depth: Option<usize>,
        set: &mut RuleSet,
    ) -> Result<(), Unreadable> {
        let content = text::decode(bytes).map_err(|cause| Unreadable::new(path, cause))?;
        let (path, index) = (Arc::from(path), self.texts.len());
        let has_settings = Line::any_in(&content);
        let mut engine_settings = Vec::new();
        for statement in Statements::new(if has_settings { &content } else { "" }) {
            let origin = statement.origin(&path);
            match (Line::parse(statement.text()), depth) {
                (Some(Line::Variable { name, value }), _) => self.define(name, value, &origin, set),
                (Some(Line::Include(name)), Some(depth)) => self.include(name, &origin, depth, set),
                (Some(Line::Engine), _) => engine_settings.push(origin),
                _ => {}
            }
        }
        if let Some(first) = engine_settings.first() {
            set.warnings.push(format!(
                "{first}: settings of Snort's engine are ignored ({} in this file)",
                engine_settings.len()
            ));
        }
        self.texts.insert(
            index,
            Text {
                path,
                content,
                has_settings,
            },
        );
        Ok(())
    }

    fn define(&mut self, name: &str, value: &str, origin: &Origin, set: &mut RuleSet) {
        if let Ok(path) = snort_conf::expand(value, &self.paths) {
            self.paths.insert(name.to_owned(), path);
        }
        let earlier = self.defined.insert(name.to_owned(), value.to_owned());
        if earlier.is_some_and(|earlier| earlier != value) {
            set.warnings.push(format!(
                "{origin}: {} is defined again, and its last value serves all rules",
                quoted(name)
            ));
        }
    }

    fn include(&mut self, name: &str, origin: &Origin, depth: usize, set: &mut RuleSet) {
        let cause = match snort_conf::expand(name, &self.paths) {
            _ if depth == MAX_INCLUDE_DEPTH => "files include one another too deeply".to_owned(),
            Err(variable) => format!("the variable {} is not defined", quoted(variable)),
            Ok(name) => {
                let folder = origin.file.parent().unwrap_or(Path::new(""));
                return self.read_file(&folder.join(name), depth + 1, set);
            }
        };
        let cause = format!("at {origin}, {cause}");
        set.unreadable.push(Unreadable::new(Path::new(name), cause));
    }
}
