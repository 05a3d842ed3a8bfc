//! Gathers what the configuration and the rules say about lists, and opens them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use baleen_config::{DataType, DatasetTest, ListFile, ListFormat, ListsConfig, Rule, Step};

use crate::dataset::Definition;
use crate::file::{self, Version};
use crate::reputation::{self, Categories};
use crate::{Category, Countries, Dataset, ListError, futile};

/// Remembers the datasets that some generation of rules still uses.
#[derive(Default)]
pub struct Library {
    /// Each with the version of its file, if a new version replaces it.
    open: Vec<(Weak<Dataset>, Option<Version>)>,
}

/// The lists of one generation of rules. Why one did not open is kept for the rules that ask for it.
#[derive(Default)]
pub struct Lists {
    datasets: BTreeMap<Box<str>, Result<Arc<Dataset>, ListError>>,
    categories: Option<Result<Categories, ListError>>,
    countries: Option<Result<Arc<Countries>, ListError>>,
    /// There are categories of reputation, but no file gives them addresses.
    lacks_reputation: bool,
    /// The files of reputation that score no address.
    empty_reputation: Vec<PathBuf>,
    /// A warning for each test that nothing could pass.
    futile_tests: Vec<String>,
}

/// What has been said about a dataset so far.
#[derive(Default)]
struct Draft {
    kind: Option<DataType>,
    /// The file, and whether it may be missing.
    load: Option<(PathBuf, bool)>,
    save: Option<PathBuf>,
    format: Option<ListFormat>,
    memory: Option<usize>,
    /// What two places say differently.
    conflict: Option<&'static str>,
    /// Why `save` must not be written.
    unsafe_save: Option<&'static str>,
}

impl Library {
    /// Opens the lists that `config` and `rules` name.
    ///
    /// A dataset that is saved, or has no file, goes on as it is. So does one whose file is unchanged.
    pub fn open<'a>(
        &mut self,
        config: &ListsConfig,
        rules: impl IntoIterator<Item = &'a Rule>,
    ) -> Lists {
        let rules: Vec<_> = rules.into_iter().collect();
        self.open.retain(|(dataset, _)| dataset.strong_count() > 0);
        let datasets = drafts(config, &rules).into_iter().map(|(name, draft)| {
            let memory = draft.memory.unwrap_or(config.memory.bytes());
            let dataset = draft
                .finish(name)
                .and_then(|definition| self.dataset(definition));
            (
                name.into(),
                dataset.inspect(|dataset| dataset.allow(memory)),
            )
        });
        let datasets: BTreeMap<Box<str>, _> = datasets.collect();
        let find = |name: &str| datasets.get(name)?.as_deref().ok();
        let futile_tests = rules.iter().flat_map(|rule| futile::warnings(rule, find));
        let uses_countries = rules
            .iter()
            .flat_map(|rule| rule.all_conditions())
            .any(|condition| matches!(condition, baleen_config::Condition::Country(_)));
        let countries = config.geoip.as_deref().filter(|_| uses_countries);
        let mut empty_reputation = Vec::new();
        Lists {
            futile_tests: futile_tests.collect(),
            datasets,
            lacks_reputation: config.categories.is_some() && config.reputation.is_empty(),
            categories: config
                .categories
                .as_deref()
                .map(|names| reputation::read(names, &config.reputation, &mut empty_reputation)),
            empty_reputation,
            countries: countries.map(|path| Countries::open(path).map(Arc::new)),
        }
    }

    fn dataset(&mut self, definition: Definition) -> Result<Arc<Dataset>, ListError> {
        let file = definition
            .load
            .as_deref()
            .filter(|_| definition.save.is_none());
        let version = file.map(Version::of);
        let current = self.open.iter().filter(|open| open.1 == version);
        let mut current = current.filter_map(|open| open.0.upgrade());
        if let Some(dataset) = current.find(|dataset| dataset.definition == definition) {
            return Ok(dataset);
        }
        let dataset = Arc::new(Dataset::open(definition)?);
        self.open.push((Arc::downgrade(&dataset), version));
        Ok(dataset)
    }
}

fn drafts<'a>(config: &'a ListsConfig, rules: &[&'a Rule]) -> BTreeMap<&'a str, Draft> {
    let mut drafts = BTreeMap::new();
    for (name, dataset) in &config.datasets {
        let within = |path: &Option<PathBuf>| path.as_ref().map(|path| config.folder.join(path));
        let draft = Draft {
            kind: Some(dataset.kind),
            load: within(&dataset.state)
                .or(within(&dataset.load))
                .map(|path| (path, dataset.state.is_some())),
            save: within(&dataset.state).or(within(&dataset.save)),
            memory: dataset.memory.map(|size| size.bytes()),
            conflict: (dataset.state.is_some()
                && (dataset.load.is_some() || dataset.save.is_some()))
            .then_some("files"),
            ..Draft::default()
        };
        drafts.insert(&**name, draft);
    }
    for rule in rules {
        rule.for_each_step(|step| {
            if let Step::Dataset(test) = step {
                drafts.entry(&*test.name).or_default().merge(
                    test,
                    &rule.origin.file,
                    &config.folder,
                );
            }
        });
    }
    refuse_shared_files(&mut drafts);
    drafts
}

/// Datasets that are saved to one file would overwrite each other, and nothing says whose it is.
fn refuse_shared_files(drafts: &mut BTreeMap<&str, Draft>) {
    let mut by_file = BTreeMap::<_, Vec<_>>::new();
    for draft in drafts.values_mut() {
        if let Some(path) = draft.save.clone() {
            by_file.entry(path).or_default().push(draft);
        }
    }
    for draft in by_file.into_values().filter(|all| all.len() > 1).flatten() {
        draft.unsafe_save = Some("another dataset is saved there too");
    }
}

impl Draft {
    fn merge(&mut self, test: &DatasetTest, rule_file: &Path, folder: &Path) {
        let said = &test.declaration;
        let load = said.load.as_ref().and_then(|file| match file {
            ListFile::Required(path) => {
                let (beside, within) = (rule_file.with_file_name("").join(path), folder.join(path));
                let found = if beside.exists() || !within.exists() {
                    beside
                } else {
                    within
                };
                Some((found, false))
            }
            ListFile::State(path) => Some((folder.join(path), true)),
            _ => None,
        });
        let save = said.save.as_ref().map(|path| folder.join(path));
        if self.save.is_none() && save.as_ref().is_some_and(|path| file::leaves(path, folder)) {
            self.unsafe_save = Some("a link leads out of `lists.folder`");
        }
        let agreements = [
            (agree(&mut self.kind, said.kind), "types"),
            (
                agree(&mut self.load, load) & agree(&mut self.save, save),
                "files",
            ),
            (agree(&mut self.format, said.format.clone()), "formats"),
        ];
        let conflict = agreements.into_iter().find(|agreement| !agreement.0);
        self.conflict = self.conflict.or(conflict.map(|conflict| conflict.1));
        self.memory = self.memory.max(said.memory);
    }

    fn finish(self, name: &str) -> Result<Definition, ListError> {
        if let Some(what) = self.conflict {
            return Err(ListError::new(format_args!(
                "dataset `{name}` is given two {what}"
            )));
        }
        if let (Some(path), Some(reason)) = (&self.save, self.unsafe_save) {
            return Err(ListError::new(format_args!(
                "dataset `{name}` cannot be saved to {}: {reason}",
                path.display()
            )));
        }
        let untyped = || ListError::new(format_args!("dataset `{name}` is nowhere given a `type`"));
        let (load, is_optional) = self.load.unzip();
        Ok(Definition {
            name: name.into(),
            kind: self.kind.ok_or_else(untyped)?,
            load,
            is_optional: is_optional == Some(true),
            save: self.save,
            format: self.format.unwrap_or_default(),
        })
    }
}

/// Fills `known` with what is `said`, and tells whether they agree.
fn agree<T: PartialEq + Clone>(known: &mut Option<T>, said: Option<T>) -> bool {
    said.is_none_or(|said| *known.get_or_insert_with(|| said.clone()) == said)
}

impl Lists {
    /// The dataset called `name`.
    pub fn dataset(&self, name: &str) -> Result<Arc<Dataset>, ListError> {
        let unknown = || Err(ListError::new(format_args!("there is no dataset `{name}`")));
        self.datasets.get(name).cloned().unwrap_or_else(unknown)
    }

    /// The category of reputation called `name`.
    pub fn category(&self, name: &str) -> Result<Arc<Category>, ListError> {
        let categories = configured(&self.categories, "lists.categories")?;
        let unknown =
            || ListError::new(format_args!("`lists.categories` has no category `{name}`"));
        categories.get(name).cloned().ok_or_else(unknown)
    }

    /// The database of countries.
    pub fn countries(&self) -> Result<Arc<Countries>, ListError> {
        configured(&self.countries, "lists.geoip").cloned()
    }

    /// Why each list that did not open failed.
    pub fn errors(&self) -> impl Iterator<Item = &ListError> {
        let datasets = self
            .datasets
            .values()
            .filter_map(|dataset| dataset.as_ref().err());
        datasets
            .chain(
                self.categories
                    .iter()
                    .filter_map(|list| list.as_ref().err()),
            )
            .chain(self.countries.iter().filter_map(|list| list.as_ref().err()))
    }

    /// What the operator should hear of, but stops nothing.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let empty = self
            .datasets
            .values()
            .flatten()
            .filter_map(|dataset| dataset.empty_file());
        let unscored = "`lists.reputation` names no file, so `iprep` finds no address";
        empty
            .chain(self.empty_reputation.iter().map(PathBuf::as_path))
            .map(|path| ListError::in_file(path, "the list is empty").to_string())
            .chain(self.lacks_reputation.then(|| unscored.into()))
            .chain(self.futile_tests.iter().cloned())
    }

    /// Why [`Self::save`] would fail for this process as it now is, for each dataset that it would.
    pub fn probe_saving(&self) -> impl Iterator<Item = ListError> {
        let datasets = self.datasets.values().flatten();
        datasets.filter_map(|dataset| file::probe(dataset.definition.save.as_ref()?).err())
    }

    /// Saves each dataset that has a `save` or `state` file. One that fails does not stop the others.
    pub fn save(&self) -> Result<(), ListError> {
        let datasets = self.datasets.values().flatten();
        datasets
            .map(|dataset| dataset.save())
            .fold(Ok(()), Result::and)
    }
}

fn configured<'a, T>(
    list: &'a Option<Result<T, ListError>>,
    key: &str,
) -> Result<&'a T, ListError> {
    let unset = || ListError::new(format_args!("`{key}` is not set"));
    list.as_ref()
        .ok_or_else(unset)?
        .as_ref()
        .map_err(ListError::clone)
}
