//! What outlives a swap of the tables.

use baleen_craft::{Conversation, udp};

use crate::rig::{ENDS, NONE, Rig};

const OTHER: &str = r#"alert tcp any any -> any any (content:"other"; flowbits:set,other; sid:9;)"#;

fn open() -> Conversation {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection.handshake();
    connection
}

#[test]
fn a_signature_that_spans_a_reload_is_found() {
    for options in [
        r#"content:"long-and-rare"; content:"end"; distance:0;"#,
        r#"http.uri; content:"long-and-rare"; http.user_agent; content:"end";"#,
    ] {
        let before = r#"alert http any any -> any any (http.uri; content:"other"; sid:9;)"#;
        let (mut rig, mut connection) = (Rig::new(before), open());
        rig.send(&connection.client("GET /long-and-rare HTTP/1.1\r\n").take());
        rig.reload(&format!("drop tcp any any -> any any ({options} sid:1;)"));
        assert_eq!(
            rig.dropped(&connection.client("User-Agent: end\r\n\r\n").take())
                .first(),
            Some(&0),
            "{options}"
        );
    }
}

#[test]
fn an_old_match_is_not_raised_again() {
    let (mut rig, mut connection) = (Rig::new(OTHER), open());
    rig.send(&connection.client("other").take());
    rig.reload(OTHER);
    rig.send(&connection.client("clean").close().take());
    assert_eq!(rig.finish(), [9]);
}

#[test]
fn flowbits_stay() {
    let (mut rig, mut connection) = (Rig::new(OTHER), open());
    rig.send(&connection.client("other").take());
    rig.reload(
        r#"alert tcp any any -> any any (content:"x"; flowbits:isset,new; sid:2;)
           drop tcp any any -> any any (content:"x"; flowbits:isset,other; sid:3;)"#,
    );
    rig.send(&connection.client("x").take());
    assert_eq!(rig.sids(), [9, 3]);
}

#[test]
fn a_new_address_rule_reaches_open_flows() {
    let mut rig = Rig::new(OTHER);
    let datagram = [udp(ENDS[0].0, ENDS[0].1, "x")];
    assert_eq!(rig.dropped(&datagram), NONE);
    rig.reload("drop ip 10.0.0.1 any -> any any (sid:1;)");
    assert_eq!(rig.dropped(&datagram), [0]);
}
