//! The classes that `classtype` names, and `classification.config`.

use std::sync::Arc;

use foldhash::HashMap;

use super::{DEFAULT_PRIORITY, Fault, Parsed, fingerprint, value::decimal};
use crate::{Class, text::readable};

/// The classes that public rule sets use. The descriptions are EVE's `category`, on which
/// dashboards filter, so they are those that Snort and Suricata log.
#[rustfmt::skip]
const BUILT_IN: &[(&str, u8, &str)] = &[
    ("attempted-admin", 1, "Attempted Administrator Privilege Gain"),
    ("attempted-dos", 2, "Attempted Denial of Service"),
    ("attempted-recon", 2, "Attempted Information Leak"),
    ("attempted-user", 1, "Attempted User Privilege Gain"),
    ("bad-unknown", 2, "Potentially Bad Traffic"),
    ("client-side-exploit", 1, "Known client side exploit attempt"),
    ("coin-mining", 2, "Crypto Currency Mining Activity Detected"),
    ("command-and-control", 1, "Malware Command and Control Activity Detected"),
    ("credential-theft", 1, "Successful Credential Theft Detected"),
    ("default-login-attempt", 2, "Attempt to login by a default username and password"),
    ("denial-of-service", 2, "Detection of a Denial of Service Attack"),
    ("domain-c2", 1, "Domain Observed Used for C2 Detected"),
    ("exploit-kit", 1, "Exploit Kit Activity Detected"),
    ("external-ip-check", 2, "Device Retrieving External IP Address Detected"),
    ("file-format", 1, "Known malicious file or file based exploit"),
    ("icmp-event", 3, "Generic ICMP event"),
    ("inappropriate-content", 1, "Inappropriate Content was Detected"),
    ("malware-cnc", 1, "Known malware command and control traffic"),
    ("misc-activity", 3, "Misc activity"),
    ("misc-attack", 2, "Misc Attack"),
    ("network-scan", 3, "Detection of a Network Scan"),
    ("non-standard-protocol", 2, "Detection of a non-standard protocol or event"),
    ("not-suspicious", 3, "Not Suspicious Traffic"),
    ("policy-violation", 1, "Potential Corporate Privacy Violation"),
    ("protocol-command-decode", 3, "Generic Protocol Command Decode"),
    ("pup-activity", 2, "Possibly Unwanted Program Detected"),
    ("rpc-portmap-decode", 2, "Decode of an RPC Query"),
    ("sdf", 2, "Sensitive Data"),
    ("shellcode-detect", 1, "Executable code was detected"),
    ("social-engineering", 2, "Possible Social Engineering Attempted"),
    ("string-detect", 3, "A suspicious string was detected"),
    ("successful-admin", 1, "Successful Administrator Privilege Gain"),
    ("successful-dos", 2, "Denial of Service"),
    ("successful-recon-largescale", 2, "Large Scale Information Leak"),
    ("successful-recon-limited", 2, "Information Leak"),
    ("successful-user", 1, "Successful User Privilege Gain"),
    ("suspicious-filename-detect", 2, "A suspicious filename was detected"),
    ("suspicious-login", 2, "An attempted login using a suspicious username was detected"),
    ("system-call-detect", 2, "A system call was detected"),
    ("targeted-activity", 1, "Targeted Malicious Activity was Detected"),
    ("tcp-connection", 4, "A TCP connection was detected"),
    ("trojan-activity", 1, "A Network Trojan was detected"),
    ("unknown", 3, "Unknown Traffic"),
    ("unsuccessful-user", 1, "Unsuccessful User Privilege Gain"),
    ("unusual-client-port-connection", 2, "A client was using an unusual port"),
    ("web-application-activity", 2, "access to a potentially vulnerable web application"),
    ("web-application-attack", 1, "Web Application Attack"),
];

/// Classes by name.
#[derive(Clone)]
pub(crate) struct Classes {
    defined: HashMap<Box<str>, Arc<Class>>,
    /// Those that rules have named and that nothing defines.
    undefined: HashMap<Box<str>, Arc<Class>>,
    /// Each naming of those.
    namings: Vec<Arc<Class>>,
}

impl Classes {
    pub(crate) fn built_in() -> Self {
        let mut classes = Self {
            defined: HashMap::default(),
            undefined: HashMap::default(),
            namings: Vec::new(),
        };
        for &(name, priority, description) in BUILT_IN {
            classes.define(name, description, priority);
        }
        classes
    }

    /// Reads `config classification: name,description,priority`, which replaces any such class.
    pub(crate) fn parse(&mut self, statement: &str) -> Parsed {
        let fields = || {
            let (directive, fields) = statement.split_once(':')?;
            let is_classification = directive
                .split_whitespace()
                .eq(["config", "classification"]);
            let (name, rest) = fields.split_once(',').filter(|_| is_classification)?;
            let (description, priority) = rest.rsplit_once(',')?;
            Some((name.trim(), description.trim(), priority.trim()))
        };
        let (name, description, priority) = fields().ok_or_else(|| {
            Fault::malformed("expected `config classification: name,description,priority`")
        })?;
        self.define(name, description, decimal(priority)?);
        Ok(())
    }

    fn define(&mut self, name: &str, description: &str, priority: u8) {
        let class = class(name, description, priority);
        self.defined.insert(class.name.clone(), class);
    }

    /// The class called `name`. As in Suricata, one that nothing defines has no description.
    pub(super) fn get(&mut self, name: &str) -> Arc<Class> {
        let lowered = || self.defined.get(&*name.to_ascii_lowercase());
        if let Some(class) = self.defined.get(name).or_else(lowered) {
            return Arc::clone(class);
        }
        let known = self.undefined.entry(name.to_ascii_lowercase().into());
        let class = known.or_insert_with(|| class(name, "", DEFAULT_PRIORITY));
        self.namings.push(Arc::clone(class));
        Arc::clone(class)
    }

    /// The classes that were named since the last call, and that nothing defines.
    pub(super) fn take_undefined(&mut self) -> Box<[Arc<Class>]> {
        std::mem::take(&mut self.namings).into()
    }

    /// A hash of the definitions.
    pub(crate) fn fingerprint(&self) -> u64 {
        let of_one = |it: &Arc<Class>| fingerprint((&it.name, &it.description, it.priority));
        self.defined.values().map(of_one).fold(0, u64::wrapping_add)
    }
}

fn class(name: &str, description: &str, priority: u8) -> Arc<Class> {
    Arc::new(Class {
        name: name.to_ascii_lowercase().into(),
        description: description.chars().map(readable).collect(),
        priority,
    })
}
