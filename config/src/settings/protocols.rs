//! Which application protocols are recognised, and what follows once they encrypt.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    AppProtocol,
    report::{quoted, suggestion},
};

/// The `[protocols]` section.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ProtocolsConfig {
    /// The protocols that no flow is taken for. Rules on them do not load.
    pub disable: Vec<ProtocolName>,
    /// Those whose ciphertext is searched like any other bytes.
    pub inspect_encrypted: Vec<ProtocolName>,
    /// Those whose flows meet no rule at all once they are encrypted.
    pub bypass_encrypted: Vec<ProtocolName>,
    /// Further ports on which a protocol is as likely as on its usual one.
    pub ports: BTreeMap<ProtocolName, Vec<u16>>,
}

/// A protocol, written as in a rule's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "String", into = "&'static str")]
pub struct ProtocolName(usize);

impl ProtocolName {
    /// The protocol that it names.
    pub const fn protocol(self) -> AppProtocol {
        AppProtocol::ALL[self.0]
    }
}

impl TryFrom<String> for ProtocolName {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let named = AppProtocol::named(&name);
        let index = AppProtocol::ALL.iter().position(|&it| Some(it) == named);
        index.map(Self).ok_or_else(|| {
            let hint = suggestion(&name, AppProtocol::ALL.map(AppProtocol::name));
            format!(
                "{} is not a protocol that baleen knows{hint}",
                quoted(&name)
            )
        })
    }
}

impl From<ProtocolName> for &'static str {
    fn from(name: ProtocolName) -> Self {
        name.protocol().name()
    }
}
