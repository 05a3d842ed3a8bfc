//! A worker's engine and the manager, behind a model of a device.

use std::cell::RefCell;
use std::iter;
use std::path::Path;
use std::rc::Rc;

use baleen_compiler::Compiler;
use baleen_config::parse_rules;
use baleen_craft::{Conversation, Side, ip_packet};
use baleen_dpdk::FlowAction;
use baleen_inspect::{Frame, Shared, Tables, Timestamp, Unblock, Verdict};

use super::model::{Abilities, Model};
use super::*;
use crate::inspector::{EngineParts, Inspector};
use crate::mailbox::{Generation, Mailbox, WorkerGroup};
use crate::monitor::Links;
use crate::report::WorkerCounts;

const PASS: &str = r#"pass tcp any any -> any any (content:"friend"; sid:1;)"#;
const DROP: &str = r#"drop tcp any any -> any any (content:"evil"; sid:2;)"#;
const OTHER: &str = r#"drop tcp any any -> any any (content:"other"; sid:3;)"#;
const ALL: Abilities = Abilities::ALL;

/// What became of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fate {
    DeviceDropped,
    DeviceForwarded,
    WorkerDropped,
    WorkerForwarded,
}
use Fate::{DeviceDropped, DeviceForwarded, WorkerDropped, WorkerForwarded};

struct Rig {
    device: Rc<RefCell<Model>>,
    manager: Manager<Rc<RefCell<Model>>>,
    inspector: Inspector<'static>,
    mailbox: &'static Mailbox,
    config: Config,
    compiler: Compiler,
    now: Timestamp,
}

fn compile(compiler: &mut Compiler, rules: &[&str], config: &Config) -> Box<Tables> {
    let mut rules = parse_rules(&rules.join("\n"), config);
    Box::new(compiler.compile(&mut rules, config).unwrap().tables)
}

fn connection(port: u16) -> Conversation {
    let mut connection = Conversation::new(format!("10.0.0.1:{port}"), "10.0.0.2:7");
    connection.handshake();
    connection
}

impl Rig {
    fn new(abilities: Abilities, settings: &[&str]) -> Self {
        let usual = [
            "limits.flows=256",
            "limits.thresholds=16",
            "offload.min_packets=4",
            "offload.max_flows=64",
        ];
        let config = Config::load(None::<&Path>, &[&usual, settings].concat()).unwrap();
        let mut compiler = Compiler::new();
        let tables = compile(&mut compiler, &[PASS, DROP, OTHER], &config);
        let (device, channels) = (Model::new(abilities), channels(&config));
        let mailbox = &Box::leak(Box::new(WorkerGroup::new(1, Links::new(2), 16))).mailboxes[0];
        let parts = EngineParts {
            shared: Arc::new(Shared::new(&config)),
            config: config.clone(),
            first: Generation { number: 1, tables },
        };
        let tickets = Tickets::new(Arc::clone(&channels[0]), vec![0; 2]);
        Self {
            manager: Manager::new(Rc::clone(&device), channels, &config.offload),
            inspector: Inspector::new(parts, mailbox, Some(tickets)),
            device,
            mailbox,
            config,
            compiler,
            now: Timestamp::from_secs(1000),
        }
    }

    /// Sends what the connection has said, a frame each millisecond. The client is on port 0.
    fn send(&mut self, connection: &mut Conversation) -> Vec<Fate> {
        let send = |frame: Vec<u8>| {
            let port = usize::from(ip_packet(&frame)[15] == 2);
            let action = self.device.borrow_mut().apply(port, &frame);
            let fate = match action {
                Some(FlowAction::Drop) => DeviceDropped,
                Some(FlowAction::Forward) => DeviceForwarded,
                Some(FlowAction::Mark { mark, .. }) => self.inspect(port, &frame, Some(mark)),
                None => self.inspect(port, &frame, None),
            };
            self.advance(1);
            fate
        };
        connection.take().into_iter().map(send).collect()
    }

    fn inspect(&mut self, port: usize, frame: &[u8], mark: Option<u32>) -> Fate {
        let (frames, mut verdicts) = ([Frame::ethernet(frame, self.now)], [Verdict::Forward]);
        (self.inspector).inspect_marked(
            port,
            &frames,
            iter::once(mark),
            &mut verdicts,
            &mut Vec::new(),
        );
        if verdicts == [Verdict::Forward] {
            WorkerForwarded
        } else {
            WorkerDropped
        }
    }

    fn advance(&mut self, milliseconds: u64) {
        self.now = self.now + Duration::from_millis(milliseconds);
        self.inspector
            .do_housekeeping(self.now, &WorkerCounts::default());
        self.manager.step(self.now);
    }

    fn wait(&mut self, seconds: u64) {
        (0..10 * seconds).for_each(|_| self.advance(100));
    }

    /// A connection that says `word`, and goes on long enough to be offered.
    fn long_flow(&mut self, port: u16, word: &str) -> Conversation {
        let mut flow = connection(port);
        self.send(flow.client(word));
        (0..3).for_each(|_| drop(self.exchange(&mut flow)));
        flow
    }

    fn exchange(&mut self, flow: &mut Conversation) -> Vec<Fate> {
        self.send(flow.client("ping").server("pong"))
    }

    fn rules(&self) -> usize {
        self.device.borrow().rules.len()
    }

    fn stats(&self) -> OffloadStats {
        with_marked(self.manager.stats.clone(), &self.manager.channels)
    }

    fn inspected(&self) -> u64 {
        self.inspector
            .report(0, &WorkerCounts::default())
            .counters
            .packets
    }
}

#[test]
fn the_device_takes_over_long_decided_flows_and_counts_them() {
    let mut rig = Rig::new(ALL, &[]);
    rig.send(connection(1).client("evil").client("short"));
    let mut undecided = rig.long_flow(2, "hello");
    assert_eq!(rig.rules(), 0);

    let (mut passed, mut blocked) = (rig.long_flow(3, "friend"), rig.long_flow(4, "evil"));
    rig.wait(1);
    let before = rig.stats();
    assert_eq!(rig.exchange(&mut passed), [DeviceForwarded; 2]);
    assert_eq!(rig.exchange(&mut blocked), [DeviceDropped; 2]);
    assert_eq!(rig.exchange(&mut undecided), [WorkerForwarded; 2]);
    rig.wait(2);
    let stats = rig.stats();
    assert_eq!(
        (stats.flows, stats.rules["drop"], stats.rules["forward"]),
        (2, 2, 2)
    );
    assert_eq!(
        (stats.packets - before.packets, stats.bytes - before.bytes),
        (4, 4 * 58)
    );

    rig.manager.remove_all();
    assert_eq!((rig.rules(), rig.stats().flows), (0, 0));
}

#[test]
fn a_marked_frame_skips_the_engine_and_a_false_mark_does_not() {
    let mut rig = Rig::new(
        Abilities {
            drop: false,
            forward: false,
            ..ALL
        },
        &[],
    );
    let (mut passed, mut blocked) = (rig.long_flow(1, "friend"), rig.long_flow(2, "evil"));
    let inspected = rig.inspected();
    assert_eq!(rig.exchange(&mut passed), [WorkerForwarded; 2]);
    assert_eq!(rig.exchange(&mut blocked), [WorkerDropped; 2]);
    rig.wait(2);
    assert!(rig.inspected() == inspected && rig.stats().packets >= 4);

    for mark in [0, 1, 2, 3, 4, 5, 0xff_ffff] {
        let mut stranger = connection(100 + mark as u8 as u16);
        rig.send(&mut stranger);
        assert_eq!(
            rig.inspect(0, &stranger.client("evil").take()[0], Some(mark)),
            WorkerDropped
        );
    }
}

#[test]
fn no_device_changes_a_verdict() {
    let arrivals = |abilities, settings: &[&str]| {
        let mut rig = Rig::new(abilities, settings);
        let words = ["friend", "evil", "hello"].iter().cycle();
        let mut flows: Vec<_> = (1..=9)
            .zip(words)
            .map(|(port, word)| rig.long_flow(port, word))
            .collect();
        let mut fates = Vec::new();
        // Longer than both a rule's timeout and a flow's.
        for _ in 0..8 {
            rig.wait(3);
            flows
                .iter_mut()
                .for_each(|flow| fates.extend(rig.exchange(flow)));
        }
        for (port, flow) in (1..).zip(&mut flows).step_by(3) {
            fates.extend(rig.send(flow.close()));
            let mut next = Conversation::new(format!("10.0.0.1:{port}"), "10.0.0.2:7");
            fates.extend(rig.send(next.initial_seq(77, 99).handshake().client("evil")));
        }
        let arrived = fates
            .iter()
            .map(|fate| matches!(fate, DeviceForwarded | WorkerForwarded));
        (arrived.collect::<Vec<_>>(), rig.device.borrow().made)
    };
    let (expected, made) = arrivals(Abilities { room: 0, ..ALL }, &[]);
    assert!(made == 0 && expected.contains(&true) && expected.contains(&false));
    for bits in 0..32 {
        let [drop, forward, mark, exact, count] = [0, 1, 2, 3, 4].map(|bit| bits >> bit & 1 == 1);
        for room in [3, usize::MAX] {
            let abilities = Abilities {
                drop,
                forward,
                mark,
                exact,
                count,
                room,
            };
            let (arrived, made) = arrivals(abilities, &["flow.tcp_established=5"]);
            assert_eq!(arrived, expected, "{bits:05b}, room for {room}");
            assert_eq!(made > 0, drop || mark || forward && exact, "{bits:05b}");
        }
    }
}

#[test]
fn rules_go_with_the_end_of_the_flow_or_of_its_reason() {
    let mut rig = Rig::new(ALL, &[]);
    let mut ended = rig.long_flow(1, "friend");
    assert_eq!(
        (rig.send(ended.reset(Side::Server)), rig.rules()),
        (vec![WorkerForwarded], 0)
    );

    let mut flows =
        [(2, "friend"), (3, "evil"), (4, "other")].map(|(port, word)| rig.long_flow(port, word));
    let tables = compile(&mut rig.compiler, &[OTHER], &rig.config);
    rig.mailbox
        .offered
        .force_push(Generation { number: 2, tables });
    rig.advance(1);
    let fates = flows.each_mut().map(|flow| rig.exchange(flow)[0]);
    assert_eq!(fates, [WorkerForwarded, WorkerForwarded, DeviceDropped]);

    let (reply, freed) = channel::bounded(1);
    rig.mailbox.unblocks.push((Unblock::Sid(3), reply));
    rig.advance(1);
    assert_eq!((freed.try_recv(), rig.rules()), (Ok(1), 0));
    assert_eq!(rig.exchange(&mut flows[2]), [WorkerForwarded; 2]);
}

#[test]
fn a_rule_lasts_while_it_is_used_and_returns_with_its_flow() {
    let mut rig = Rig::new(ALL, &["offload.timeout=3"]);
    let mut flow = rig.long_flow(1, "evil");
    for _ in 0..5 {
        rig.wait(2);
        assert_eq!(rig.exchange(&mut flow), [DeviceDropped; 2]);
    }
    rig.wait(6);
    assert_eq!((rig.rules(), rig.stats().installed), (0, 1));

    // The second time, a reset takes the rules.
    for installed in [2, 3] {
        let fates: Vec<_> = (0..3).flat_map(|_| rig.exchange(&mut flow)).collect();
        assert_eq!(
            fates,
            [[WorkerDropped; 4].as_slice(), &[DeviceDropped; 2]].concat()
        );
        assert_eq!(rig.stats().installed, installed);
        rig.device.borrow_mut().rules.clear();
        rig.wait(2);
    }
}

#[test]
fn the_cap_and_the_rate_hold() {
    let mut rig = Rig::new(ALL, &["offload.max_flows=5", "offload.rate=2"]);
    (1..=8).for_each(|port| drop(rig.long_flow(port, "evil")));
    let mut flows = Vec::new();
    for _ in 0..4 {
        flows.push(rig.stats().flows);
        rig.wait(1);
    }
    assert_eq!(flows, [1, 3, 5, 5]);
}

#[test]
fn a_rule_that_will_not_go_is_tried_again() {
    let mut rig = Rig::new(ALL, &[]);
    let mut flow = rig.long_flow(1, "friend");
    rig.device.borrow_mut().refuses_removal = true;
    rig.send(flow.close());
    rig.wait(2);
    assert_eq!(rig.stats().flows, 1);
    rig.device.borrow_mut().refuses_removal = false;
    rig.wait(2);
    assert_eq!((rig.rules(), rig.stats().flows), (0, 0));
}

#[test]
fn shadow_mode_drops_nothing_in_the_device() {
    let mut rig = Rig::new(ALL, &["dataplane.shadow=true"]);
    let mut flow = rig.long_flow(1, "evil");
    assert_eq!(
        (rig.exchange(&mut flow), rig.rules()),
        (vec![WorkerForwarded; 2], 0)
    );
}

#[test]
fn an_encrypted_flow_is_forwarded_only_if_the_operator_allows() {
    // SSH_MSG_KEXINIT with empty lists, and SSH_MSG_NEWKEYS.
    let new_keys = [
        &[0, 0, 0, 67, 4, 20][..],
        &[0; 65],
        &[0, 0, 0, 12, 10, 21],
        &[0; 10],
    ]
    .concat();
    for (setting, fate) in [
        ("offload.encrypted=true", DeviceForwarded),
        ("offload.encrypted=false", WorkerForwarded),
    ] {
        let mut rig = Rig::new(ALL, &[setting]);
        let mut flow = connection(1);
        rig.send(
            flow.client("SSH-2.0-a\r\n")
                .server("SSH-2.0-b\r\n")
                .client(&new_keys)
                .server(&new_keys),
        );
        (0..3).for_each(|_| drop(rig.exchange(&mut flow)));
        assert_eq!(rig.exchange(&mut flow), [fate; 2]);
        assert!(rig.send(flow.close()).ends_with(&[WorkerForwarded; 2]));
    }
}
