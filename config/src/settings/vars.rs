//! The variables that rule headers use.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use super::values::Scalar;

/// The variables that public rule sets expect, with the values that Suricata ships.
const DEFAULTS: [(&str, &str); 28] = [
    ("HOME_NET", "[192.168.0.0/16,10.0.0.0/8,172.16.0.0/12]"),
    ("EXTERNAL_NET", "!$HOME_NET"),
    ("HTTP_SERVERS", "$HOME_NET"),
    ("SMTP_SERVERS", "$HOME_NET"),
    ("SQL_SERVERS", "$HOME_NET"),
    ("DNS_SERVERS", "$HOME_NET"),
    ("TELNET_SERVERS", "$HOME_NET"),
    ("SIP_SERVERS", "$HOME_NET"),
    ("DC_SERVERS", "$HOME_NET"),
    ("DNP3_SERVER", "$HOME_NET"),
    ("DNP3_CLIENT", "$HOME_NET"),
    ("MODBUS_SERVER", "$HOME_NET"),
    ("MODBUS_CLIENT", "$HOME_NET"),
    ("ENIP_SERVER", "$HOME_NET"),
    ("ENIP_CLIENT", "$HOME_NET"),
    ("AIM_SERVERS", "$EXTERNAL_NET"),
    ("HTTP_PORTS", "80"),
    ("SHELLCODE_PORTS", "!80"),
    ("ORACLE_PORTS", "1521"),
    ("SSH_PORTS", "22"),
    ("FTP_PORTS", "21"),
    ("SIP_PORTS", "[5060,5061]"),
    ("DNP3_PORTS", "20000"),
    ("MODBUS_PORTS", "502"),
    ("GENEVE_PORTS", "6081"),
    ("VXLAN_PORTS", "4789"),
    ("TEREDO_PORTS", "3544"),
    ("FILE_DATA_PORTS", "[$HTTP_PORTS,110,143]"),
];

/// The `[vars]` section: addresses and ports by name, in the syntax of a rule's header.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Vars(BTreeMap<String, String>);

impl Vars {
    /// The text of `$name`.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// Each variable's name and text.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, text)| (&**name, &**text))
    }

    /// Defines or replaces `$name`.
    pub fn set(&mut self, name: &str, value: &str) {
        self.0.insert(name.to_owned(), value.to_owned());
    }
}

impl Default for Vars {
    fn default() -> Self {
        Self(
            DEFAULTS
                .map(|(name, value)| (name.to_owned(), value.to_owned()))
                .into(),
        )
    }
}

impl<'de> Deserialize<'de> for Vars {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a string, a port, or an array of them")]
        enum Value {
            One(Scalar),
            List(Vec<Scalar>),
        }

        let mut vars = Self::default();
        for (name, value) in BTreeMap::<String, Value>::deserialize(deserializer)? {
            let text = match value {
                Value::One(Scalar(text)) => text,
                Value::List(items) => {
                    let items: Vec<_> = items.into_iter().map(|Scalar(text)| text).collect();
                    format!("[{}]", items.join(","))
                }
            };
            vars.0.insert(name, text);
        }
        Ok(vars)
    }
}
