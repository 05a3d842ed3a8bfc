//! Compiled rules: what the compiler builds and the engine runs.
//!
//! Each rule stands behind one literal, in the [`Group`] of the buffer that the literal must lie
//! in. Only a rule whose literal is found is checked in full.

mod addresses;
mod group;
mod leading;
mod matchers;
mod ports;
pub(crate) mod regex;
mod signature;
mod step;

use std::array::from_fn;
use std::collections::HashMap;
use std::sync::Arc;

use baleen_config::{Buffer, Transform};
use baleen_lists::Lists;
use baleen_matchers::{Kernel, Matcher};
use baleen_protocols::{BufferSet, ProtocolSet};

use crate::Detected;

pub use addresses::AddressIndex;
pub(crate) use group::Ends;
pub use group::{Group, Search, Trigger};
pub use leading::LeadingLiterals;
pub use matchers::Matchers;
pub use ports::PortMap;
pub use regex::Regex;
pub use signature::{
    Anchoring, Change, Check, Extras, Name, Revocation, RuleId, Scope, Signature, Value,
};
pub use step::{Captures, Literal, Lookup, Pattern, Section, Step};

/// One generation of compiled rules.
///
/// A clone has its own automata and prefilter tables. It shares the rules themselves, which are
/// read only on a candidate.
pub struct Tables {
    #[doc(hidden)]
    pub rules: Arc<Rules>,
    #[doc(hidden)]
    pub payload: PayloadIndex,
    /// By the index of the direction.
    #[doc(hidden)]
    pub messages: [MessageIndex; 2],
    #[doc(hidden)]
    pub kernel: Kernel,
}

impl Tables {
    /// How many rules they hold.
    pub fn rules(&self) -> usize {
        self.rules.signatures.len()
    }

    /// The lists that its rules look things up in.
    #[doc(hidden)]
    pub fn lists(&self) -> &Lists {
        &self.rules.lists
    }

    /// The bytes that each clone takes.
    pub fn bytes(&self) -> usize {
        let buffers = (self.messages.iter()).flat_map(|index| index.groups.iter().flatten());
        let groups = (self.payload.groups.iter()).chain(buffers.map(|buffer| &buffer.group));
        let matchers: HashMap<_, _> = (groups.clone().flat_map(Group::searches))
            .flat_map(|search| search.matcher.each())
            .map(|matcher| (Arc::as_ptr(matcher), matcher.describe().bytes))
            .collect();
        groups.map(Group::bytes).chain(matchers.into_values()).sum()
    }

    /// Tables that use the very same automata and prefilter tables.
    #[doc(hidden)]
    pub fn share(&self) -> Self {
        Self {
            rules: Arc::clone(&self.rules),
            payload: self.payload.clone(),
            messages: self.messages.clone(),
            kernel: self.kernel,
        }
    }

    /// The vector instructions that the searches use.
    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    #[inline]
    pub(crate) fn signature(&self, rule: RuleId) -> &Signature {
        &self.rules.signatures[rule.index()]
    }
}

impl Clone for Tables {
    fn clone(&self) -> Self {
        let (mut tables, mut copies) = (self.share(), HashMap::new());
        let buffers =
            (tables.messages.iter_mut()).flat_map(|index| index.groups.iter_mut().flatten());
        let groups =
            (tables.payload.groups.iter_mut()).chain(buffers.map(|buffer| &mut buffer.group));
        for matcher in
            (groups.flat_map(Group::searches_mut)).flat_map(|search| search.matcher.each_mut())
        {
            let copy = copies.entry(Arc::as_ptr(matcher));
            *matcher = Arc::clone(copy.or_insert_with(|| Arc::new(Matcher::clone(matcher))));
        }
        tables
    }
}

/// Tables that hold no rule.
impl Default for Tables {
    fn default() -> Self {
        let nowhere = PortMap::new([], PortMap::NONE);
        let route = Route {
            main: nowhere.clone(),
            main_without_apps: nowhere.clone(),
            by_server_port: nowhere.clone(),
            by_client_port: nowhere,
        };
        Self {
            rules: Arc::new(Rules {
                variables: Box::default(),
                signatures: Box::default(),
                addresses: AddressIndex::new([]),
                buffers: BufferSet::default(),
                protocols: ProtocolSet::default(),
                allow_list: Box::default(),
                fingerprints: Box::default(),
                lists: Lists::default(),
            }),
            payload: PayloadIndex {
                groups: Box::default(),
                routes: from_fn(|_| from_fn(|_| route.clone())),
            },
            messages: Default::default(),
            kernel: Kernel::Portable,
        }
    }
}

/// The rules, as all workers share them.
pub struct Rules {
    /// In the order in which they are checked: pass rules first, and setters before readers.
    /// Generations share those that they have in common.
    pub signatures: Box<[Arc<Signature>]>,
    /// The rules that look at addresses and ports alone.
    pub addresses: AddressIndex,
    /// Every buffer that some rule reads.
    pub buffers: BufferSet,
    /// Every protocol that some rule names.
    pub protocols: ProtocolSet,
    /// The `pass` rules on messages. A `drop` waits until those that concern its flow have had their look.
    pub allow_list: Box<[RuleId]>,
    /// The fingerprint of each rule, in ascending order.
    pub fingerprints: Box<[u64]>,
    /// The lists that they, or the configuration, name.
    pub lists: Lists,
    /// What each [`Name`] stands for, by its number.
    pub variables: Box<[(VariableKind, Arc<str>)]>,
}

/// Flowbits, flowints and xbits may have the same names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableKind {
    /// A flag on a flow.
    Flowbit,
    /// A number on a flow.
    Flowint,
    /// A flag on a host, or on a pair of them.
    Xbit,
}

/// The transport protocols whose payload rules are kept apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    /// TCP.
    Tcp,
    /// UDP.
    Udp,
    /// ICMP, and every other.
    Other,
}

impl Transport {
    /// Each of them, in the order of its discriminant.
    pub const ALL: [Self; 3] = [Self::Tcp, Self::Udp, Self::Other];
}

/// The groups of rules on packets and streams.
#[derive(Clone)]
pub struct PayloadIndex {
    /// Each distinct group, once.
    pub groups: Box<[Group]>,
    /// By [`Transport`], then by the index of the direction.
    pub routes: [[Route; 2]; 3],
}

/// Which groups apply to one protocol in one direction. Numbers index [`PayloadIndex::groups`].
#[derive(Clone)]
pub struct Route {
    /// The rules for all ports, or most. On a port with many rules of its own, those as well.
    pub main: PortMap,
    /// The same without the rules on application protocols, for a connection that has none.
    pub main_without_apps: PortMap,
    /// The rules for a few server ports, where they are not part of the main group.
    pub by_server_port: PortMap,
    /// The rules for a few client ports.
    pub by_client_port: PortMap,
}

impl PayloadIndex {
    /// The groups that a packet meets.
    #[inline(always)]
    pub(crate) fn groups(
        &self,
        route: &Route,
        server_port: u16,
        client_port: u16,
        app: Detected,
    ) -> impl Iterator<Item = &Group> + use<'_> {
        let main = match app {
            Detected::Failed => &route.main_without_apps,
            Detected::Unknown | Detected::Protocol(_) => &route.main,
        };
        // Most packets meet only the first. Inverted, `PortMap::NONE` is zero, so one test then ends the walk.
        let numbers = [
            main.get(server_port),
            route.by_server_port.get(server_port),
            route.by_client_port.get(client_port),
        ];
        let mut left = numbers
            .iter()
            .rfold(0, |word, &number| word << u16::BITS | u64::from(!number));
        std::iter::from_fn(move || {
            while left != 0 {
                let number = !(left as u16);
                left >>= u16::BITS;
                if let Some(group) = self.groups.get(usize::from(number)) {
                    return Some(group);
                }
            }
            None
        })
    }
}

/// The groups of rules on application messages in one direction.
#[derive(Clone)]
pub struct MessageIndex {
    /// By the index of the buffer: one group for each chain of transforms.
    pub groups: [Vec<BufferGroup>; Buffer::COUNT],
    /// The rules that stand behind no buffer, and are candidates in every message.
    pub unbuffered: Vec<RuleId>,
}

impl Default for MessageIndex {
    fn default() -> Self {
        Self {
            groups: from_fn(|_| Vec::new()),
            unbuffered: Vec::new(),
        }
    }
}

/// The rules that stand behind one buffer.
#[derive(Clone)]
pub struct BufferGroup {
    /// What is done to the buffer before the search.
    pub transforms: Box<[Transform]>,
    /// The rules.
    pub group: Group,
}
