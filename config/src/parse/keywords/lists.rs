//! The keywords that look something up in a list.

use std::path::{Component, Path, PathBuf};

use super::buffers;
use crate::{
    Buffer, Comparison, Condition, CountryTest, DataType, DatasetCommand, DatasetTest, Declaration,
    Hosts, ListFile, ListFormat, ReputationTest, Size, Step,
    parse::{
        Draft, Fault, Parsed,
        fault::require,
        value::{
            RELATIONS, arguments, decimal, lookup, negation, one_of, relation_to, setting,
            unknown_argument, unquoted,
        },
    },
};

const HOSTS: [(&str, Hosts); 4] = [
    ("src", Hosts::Source),
    ("dst", Hosts::Destination),
    ("both", Hosts::Both),
    ("any", Hosts::Either),
];

/// `isset, name, type string, load names.lst`.
pub(super) fn dataset(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const COMMANDS: [(&str, DatasetCommand); 4] = [
        ("isset", DatasetCommand::IsSet),
        ("isnotset", DatasetCommand::IsNotSet),
        ("set", DatasetCommand::Set),
        ("unset", DatasetCommand::Unset),
    ];
    let mut arguments = arguments(value);
    let command = one_of(arguments.next().unwrap_or(value), &COMMANDS)?;
    let name = arguments.next().unwrap_or_default();
    push(draft, name, command, arguments)
}

/// `name, >, 200, type string, load names.rep`.
pub(super) fn datarep(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let mut arguments = arguments(value);
    let [Some(name), Some(relation), Some(score)] = std::array::from_fn(|_| arguments.next())
    else {
        return Err(Fault::malformed("expected name, operator, score").at(value));
    };
    let command = DatasetCommand::Score(score_test(relation, score, u16::MAX.into())?);
    push(draft, name, command, arguments)
}

fn score_test(relation: &str, score: &str, max: u64) -> Parsed<Comparison> {
    let number = decimal(score)?;
    require(number <= max, "the score is out of range").map_err(|fault| fault.at(score))?;
    relation_to(one_of(relation, &RELATIONS)?, number, max)
}

fn push<'a>(
    draft: &mut Draft<'_>,
    name: &str,
    command: DatasetCommand,
    options: impl Iterator<Item = &'a str>,
) -> Parsed {
    let is_name = !name.is_empty() && !name.contains(char::is_whitespace);
    require(is_name, "expected the dataset's name, without spaces")?;
    require(
        draft.sections.sticky().is_some(),
        "must follow a sticky buffer",
    )?;
    let mut test = DatasetTest {
        name: name.into(),
        declaration: Declaration::default(),
        command,
        context_key: None,
    };
    read_options(&mut test, options)?;
    draft.push(false, Step::Dataset(Box::new(test)))
}

fn read_options<'a>(test: &mut DatasetTest, options: impl Iterator<Item = &'a str>) -> Parsed {
    const BY_LINE: [(&str, Option<bool>); 3] =
        [("csv", None), ("json", Some(false)), ("ndjson", Some(true))];
    let said = &mut test.declaration;
    let (mut json, mut array_key, mut value_key, mut remove_key) = (None, "", None, false);
    for option in options.filter(|option| !option.is_empty()) {
        let (name, value) = setting(option);
        match (
            &*name.to_ascii_lowercase(),
            unquoted(value).unwrap_or(value),
        ) {
            ("remove_key", "") => remove_key = true,
            (_, "") => return Err(Fault::malformed("expected an option and its value").at(option)),
            ("type", kind) => said.kind = Some(one_of(kind, &DataType::NAMES)?),
            ("load", path) if said.load.is_none() => {
                said.load = Some(ListFile::Required(path.into()))
            }
            ("save", path) if said.save.is_none() => said.save = Some(within_folder(path)?),
            ("state", path) if said.load.is_none() && said.save.is_none() => {
                said.save = Some(within_folder(path)?);
                said.load = Some(ListFile::State(path.into()));
            }
            ("load" | "save" | "state", _) => {
                return Err(
                    Fault::malformed("takes one `state`, or one `load` and one `save`").at(option),
                );
            }
            ("memcap", size) => {
                let expected = || Fault::malformed("expected a size such as 10mb").at(size);
                said.memory = Some(Size::parse(size).ok_or_else(expected)?.bytes())
                    .filter(|&bytes| bytes > 0);
            }
            ("hashsize", _) => {}
            ("format", format) => json = one_of(format, &BY_LINE)?,
            ("array_key", key) => array_key = key,
            ("value_key", key) => value_key = Some(key),
            ("context_key", key) => test.context_key = Some(key.into()),
            _ => return Err(unknown_argument(option)),
        }
    }
    let Some(by_line) = json else {
        return require(
            value_key.is_none(),
            "`value_key` needs `format json` or `format ndjson`",
        );
    };
    require(said.save.is_none(), "a dataset in JSON cannot be saved")?;
    said.format = Some(ListFormat::Json {
        by_line,
        array_key: array_key.into(),
        value_key: value_key
            .ok_or_else(|| Fault::malformed("JSON needs a `value_key`"))?
            .into(),
        remove_key,
    });
    Ok(())
}

/// Rules come from strangers, so they write nowhere but in `lists.folder`.
fn within_folder(text: &str) -> Parsed<PathBuf> {
    let path = Path::new(text);
    let descends = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    if path.components().all(descends) && path.file_name().is_some() {
        return Ok(path.into());
    }
    Err(Fault::malformed("a rule may save only within `lists.folder`").at(text))
}

/// `filemd5:[!]file` and its kin.
pub(super) fn file_digest(
    draft: &mut Draft<'_>,
    buffer: Buffer,
    kind: DataType,
    value: &str,
) -> Parsed {
    let (negated, file) = negation(value);
    require(!file.is_empty(), "expected the name of a file of digests")?;
    // No rule can spell this name, and rules in other folders mean other files.
    let name = format!(
        "{kind} {}",
        draft.rule.origin.file.with_file_name(file).display()
    );
    let test = DatasetTest {
        name: name.into(),
        declaration: Declaration {
            kind: Some(kind),
            load: Some(ListFile::Required(file.into())),
            format: Some(ListFormat::Checksums),
            ..Declaration::default()
        },
        command: if negated {
            DatasetCommand::IsNotSet
        } else {
            DatasetCommand::IsSet
        },
        context_key: None,
    };
    buffers::interject(draft, buffer, Step::Dataset(Box::new(test)))
}

/// `src, CnC, >, 30` or `any, CnC, isset`.
pub(super) fn iprep(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const HIGHEST: u64 = 127;
    const STATES: [(&str, Option<Comparison>); 2] = [
        ("isset", Some(Comparison::between(0, HIGHEST))),
        ("isnotset", None),
    ];
    let (hosts, category, score) = match arguments(value).collect::<Vec<_>>()[..] {
        [hosts, category, state] => (hosts, category, one_of(state, &STATES)?),
        [hosts, category, relation, score] => {
            (hosts, category, Some(score_test(relation, score, HIGHEST)?))
        }
        _ => return Err(Fault::malformed("expected side, category, operator, score").at(value)),
    };
    let test = ReputationTest {
        hosts: one_of(hosts, &HOSTS)?,
        category: category.into(),
        score,
    };
    draft.rule.conditions.push(Condition::Reputation(test));
    Ok(())
}

/// `src, !FR, DE`. Without a side, either address will do.
pub(super) fn geoip(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let side = value
        .split_once(',')
        .and_then(|(side, rest)| Some((lookup(side.trim(), &HOSTS)?, rest)));
    let (hosts, codes) = side.unwrap_or((Hosts::Either, value));
    let (negated, codes) = negation(codes.trim());
    let code = |text: &str| match *text.as_bytes() {
        [first, second] if first.is_ascii_alphabetic() && second.is_ascii_alphanumeric() => {
            Ok([first, second].map(|letter| letter.to_ascii_uppercase()))
        }
        _ => Err(Fault::malformed("expected a country's two letters").at(text)),
    };
    let countries = arguments(codes).map(code).collect::<Parsed<_>>()?;
    draft.rule.conditions.push(Condition::Country(CountryTest {
        hosts,
        countries,
        negated,
    }));
    Ok(())
}
