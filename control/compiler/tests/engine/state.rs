//! Actions, and the state that rules keep: flowbits, flowints, xbits and thresholds.

use baleen_craft::{Conversation, icmp, ip, ip_packet, udp};
use baleen_inspect::{Event, Outcome};

use crate::rig::{DROP_EVIL, ENDS, NONE, PASSIVE, Rig};

const CLIENT: &str = ENDS[0].0;
const SERVER: &str = ENDS[0].1;

fn datagrams(payloads: &[&str]) -> Vec<Vec<u8>> {
    payloads
        .iter()
        .map(|payload| udp(CLIENT, SERVER, payload))
        .collect()
}

fn outcomes(rig: &Rig) -> Vec<Outcome> {
    let outcome = |event: &Event| match event {
        Event::Alert(alert) => Some(alert.outcome),
        _ => None,
    };
    rig.said.events.iter().filter_map(outcome).collect()
}

#[test]
fn a_flowbit_is_set_before_it_is_read_and_belongs_to_its_flow() {
    let mut rig = Rig::new(
        r#"alert udp any any -> any any (content:"b"; flowbits:isset,seen; sid:1;)
           alert udp any any -> any any (content:"a"; flowbits:set,seen; noalert; sid:2;)
           alert udp any any -> any any (content:"c"; flowbits:unset,seen; noalert; sid:3;)"#,
    );
    rig.send(&datagrams(&["b", "ba"]));
    rig.send(&[udp("10.0.0.9:1", SERVER, "b"), udp(SERVER, CLIENT, "b")]);
    rig.send(&datagrams(&["c", "b"]));
    assert_eq!(rig.sids(), [1, 1]);
}

#[test]
fn a_flowint_counts() {
    let mut rig = Rig::new(
        r#"alert udp any any -> any any (content:"a"; flowint:n,+,1; noalert; sid:1;)
           drop udp any any -> any any (content:"b"; flowint:n,>,1; sid:2;)"#,
    );
    assert_eq!(rig.dropped(&datagrams(&["b", "a", "b", "a", "b"])), [4]);
}

#[test]
fn an_xbit_spans_flows_until_it_expires() {
    let mut rig = Rig::new(
        r#"alert udp any any -> any any (content:"a"; xbits:set,x,track ip_src,expire 10; noalert; sid:1;)
           drop udp any any -> any any (content:"b"; xbits:isset,x,track ip_dst; sid:2;)"#,
    );
    let later = [udp("8.8.8.8:1", CLIENT, "b"), udp("8.8.8.8:1", SERVER, "b")];
    rig.send(&datagrams(&["a"]));
    assert_eq!(rig.dropped(&later), [0]);
    rig.wait(11);
    assert_eq!(rig.dropped(&later), NONE);
}

#[test]
fn thresholds_hold_back_alerts_and_drops() {
    for (option, alerts, dropped) in [
        (
            "threshold:type limit, track by_src, count 2, seconds 60",
            2,
            &[0, 1, 2, 3, 4][..],
        ),
        (
            "threshold:type threshold, track by_dst, count 2, seconds 60",
            2,
            &[1, 3],
        ),
        (
            "threshold:type both, track by_rule, count 3, seconds 60",
            1,
            &[2, 3, 4],
        ),
        (
            "detection_filter:track by_flow, count 3, seconds 60",
            2,
            &[3, 4],
        ),
    ] {
        let mut rig = Rig::new(&format!(
            r#"drop udp any any -> any any (content:"a"; {option}; sid:1;)"#
        ));
        for period in 1..=2 {
            assert_eq!(rig.dropped(&datagrams(&["a"; 5])), dropped, "{option}");
            assert_eq!(rig.sids().len(), alerts * period, "{option}");
            rig.wait(61);
        }
    }
}

#[test]
fn a_pass_on_a_stream_holds_for_the_flow_and_on_a_datagram_for_the_packet() {
    let rules = format!("{DROP_EVIL}\npass ip any any -> any any (content:\"trusted\"; sid:2;)");
    let mut rig = Rig::new(&rules);
    let stream = Conversation::new(CLIENT, SERVER)
        .handshake()
        .client("trusted")
        .server("evil-word")
        .take();
    assert_eq!(rig.dropped(&stream), NONE);
    assert_eq!(
        rig.dropped(&datagrams(&["trusted evil-word", "evil-word", "clean"])),
        [1]
    );
}

#[test]
fn only_an_inline_engine_out_of_shadow_drops() {
    for (settings, dropped, outcome) in [
        (&[][..], &[0][..], Outcome::Blocked),
        (&[PASSIVE], &[], Outcome::WouldBlock),
        (&["dataplane.shadow=true"], &[], Outcome::WouldBlock),
    ] {
        let mut rig = Rig::with(DROP_EVIL, settings);
        assert_eq!(rig.dropped(&datagrams(&["evil-word"])), dropped);
        assert_eq!(outcomes(&rig), [outcome]);
    }
}

#[test]
fn a_blocked_flow_is_forgotten_after_its_timeout() {
    let mut rig = Rig::new(DROP_EVIL);
    let mut connection = Conversation::new(CLIENT, SERVER);
    rig.send(&connection.handshake().client("evil-word").take());
    rig.wait(599);
    assert_eq!(
        rig.dropped(&connection.server("clean").take()).first(),
        Some(&0)
    );
    rig.wait(601);
    assert_eq!(rig.counters().flows, 0);
    assert_eq!(
        rig.dropped(&Conversation::new(CLIENT, SERVER).handshake().take()),
        NONE
    );
}

#[test]
fn an_icmp_error_about_a_blocked_flow_is_dropped_with_it() {
    let mut rig = Rig::new("drop udp any any -> any 80 (sid:1;)");
    let [blocked, open] = [SERVER, "192.0.2.1:81"].map(|server| udp(CLIENT, server, "x"));
    let error = |frame| icmp("192.0.2.1", "10.0.0.1", (3, 3), [0; 4], ip_packet(frame));
    let errors = [error(&blocked), error(&open)];
    assert_eq!(rig.dropped(&[blocked, open]), [0]);
    assert_eq!(rig.dropped(&errors), [0]);
}

#[test]
fn a_broken_transport_header_does_not_hide_an_address() {
    let mut rig = Rig::new("drop ip 10.0.0.1 any -> any any (sid:1;)");
    let cut_short = ["10.0.0.1", "10.0.0.2"].map(|source| ip(source, "192.0.2.1", 6, [0; 8]));
    assert_eq!(rig.dropped(&cut_short), [0]);
}
