//! Mistakes that would otherwise show only as traffic that is wrongly passed or dropped.

use std::net::Ipv4Addr;

use super::texts::Text;
use crate::{
    Action, AddressSet, RuleSet, Skipped, Vars, address_key,
    parse::Sets,
    report::{nearest, quoted},
};

/// How many skipped rules a warning names.
const NAMED: usize = 3;

impl<R> RuleSet<R> {
    /// Warns of those among some skipped rules that would have passed or dropped traffic.
    #[doc(hidden)]
    pub fn warn_of_lost_verdicts(&mut self, skipped: &[(Action, Skipped)]) {
        let (passing, dropping): (Vec<_>, Vec<_>) = skipped
            .iter()
            .filter(|(action, _)| *action != Action::Alert)
            .partition(|(action, _)| *action == Action::Pass);
        for (rules, action, effect) in [
            (
                passing,
                "pass",
                "other rules may drop the traffic that it would allow",
            ),
            (
                dropping,
                "drop",
                "the traffic that it would stop goes through",
            ),
        ] {
            for (_, rule) in rules.iter().take(NAMED) {
                self.warnings
                    .push(format!("a `{action}` rule is skipped, so {effect}: {rule}"));
            }
            if rules.len() > NAMED {
                let more = rules.len() - NAMED;
                self.warnings.push(format!(
                    "the same goes for {more} more of the `{action}` rules"
                ));
            }
        }
    }
}

/// What looks wrong about the variables.
pub(super) fn about_variables(vars: &Vars, texts: &[Text]) -> Vec<String> {
    let mut warnings: Vec<_> = vars
        .iter()
        .filter_map(|(name, _)| misspelling(name, vars, texts))
        .collect();
    let external = Sets::<AddressSet>::new(vars).parse("$EXTERNAL_NET");
    if external.is_ok_and(|(addresses, _)| !has_ipv4(&addresses))
        && vars
            .get("EXTERNAL_NET")
            .is_some_and(|text| text.contains('!'))
    {
        warnings.push(
            "EXTERNAL_NET has no IPv4 address, so most rules cannot match IPv4; \
             name your own networks in HOME_NET, or set EXTERNAL_NET to \"any\""
                .into(),
        );
    }
    warnings
}

/// A variable that nothing uses, and that is all but named like a standard one, was meant as that.
fn misspelling(name: &str, vars: &Vars, texts: &[Text]) -> Option<String> {
    let standard = Vars::default();
    let (meant, edits) = nearest(name, standard.iter().map(|(name, _)| name))?;
    let reference = format!("${name}");
    let is_used = || {
        let contents = texts.iter().map(|text| text.content.as_str());
        let mut uses = contents.chain(vars.iter().map(|(_, value)| value));
        uses.any(|text| text.contains(&reference))
    };
    // `SSL_PORTS` is a name in its own right, but `SSH_PORT` is not.
    let is_alike =
        edits == 0 || (edits == 1 && (name.len() != meant.len() || meant.ends_with("_NET")));
    (meant != name && is_alike && !is_used()).then(|| {
        format!(
            "no rule uses the variable {}; did you mean {}?",
            quoted(name),
            quoted(meant)
        )
    })
}

fn has_ipv4(addresses: &AddressSet) -> bool {
    let [lowest, highest] =
        [Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST].map(|it| address_key(it.into()));
    addresses
        .ranges()
        .iter()
        .any(|&(first, last)| first <= highest && last >= lowest)
}
