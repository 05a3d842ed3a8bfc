//! Finds the tests of datasets that no traffic could pass.

use baleen_config::{Buffer, DataType, DatasetCommand, Rule, Section, Step, Transform};

use crate::Dataset;

/// A warning for each such test in `rule`. `find` gives a dataset by its name.
pub(crate) fn warnings<'a>(rule: &Rule, find: impl Fn(&str) -> Option<&'a Dataset>) -> Vec<String> {
    let mut reasons = Vec::new();
    rule.for_each_step(|step| {
        if let Step::Dataset(test) = step
            && let DatasetCommand::Score(score) = test.command
            && !score.matches(0)
            && find(&test.name).is_some_and(Dataset::lacks_scores)
        {
            reasons.push((
                &*test.name,
                "has no scores; write `,SCORE` after each value".into(),
            ));
        }
    });
    let response = rule.response();
    for section in [rule]
        .into_iter()
        .chain(&response)
        .flat_map(|half| &half.sections)
    {
        for step in &section.steps {
            if let Step::Dataset(test) = step {
                let reason = find(&test.name).and_then(|it| wrong_digest(section, it.kind()));
                reasons.extend(reason.map(|reason| (&*test.name, reason)));
            }
        }
    }
    let warn = |(name, reason): (&str, String)| {
        let (origin, sid, name) = (&rule.origin, rule.info.sid, baleen_config::printable(name));
        format!("{origin}: sid {sid} will not match, since dataset `{name}` {reason}")
    };
    reasons.into_iter().map(warn).collect()
}

/// Why the section's bytes are not of the type `kind`, if that is a matter of digests.
fn wrong_digest(section: &Section, kind: DataType) -> Option<String> {
    let made = match (section.transforms.last(), section.buffer) {
        (Some(Transform::ToMd5), _) | (None, Buffer::FileMd5) => DataType::Md5,
        (Some(Transform::ToSha1), _) | (None, Buffer::FileSha1) => DataType::Sha1,
        (Some(Transform::ToSha256), _) | (None, Buffer::FileSha256) => DataType::Sha256,
        _ => return None,
    };
    // A string may be any bytes, and so a digest.
    (kind != made && kind != DataType::String)
        .then(|| format!("has the type {kind}, and the rule looks up a digest of the type {made}"))
}
