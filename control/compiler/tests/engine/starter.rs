//! Each starter rule matches what it says, and nothing near it.

use baleen_config::STARTER_RULES;
use baleen_craft::{Conversation, Side, flags, udp};

use crate::rig::Rig;

type Frames = Vec<Vec<u8>>;

fn connection(port: u16) -> Conversation {
    Conversation::new("198.51.100.1:40000", format!("10.0.0.1:{port}"))
}

fn request(target: &str, header: &str) -> Frames {
    let request = format!("GET {target} HTTP/1.1\r\nHost: a\r\nX: {header}\r\n\r\n");
    connection(80).handshake().client(request).take()
}

/// `body` after its length, which takes `width` bytes.
fn sized(width: usize, body: &[u8]) -> Vec<u8> {
    [
        &body.len().to_be_bytes()[size_of::<usize>() - width..],
        body,
    ]
    .concat()
}

fn lookup(name: &str) -> Frames {
    let labels: Vec<_> = name
        .split('.')
        .flat_map(|label| sized(1, label.as_bytes()))
        .collect();
    let query = [
        &[0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0],
        &labels[..],
        &[0, 0, 1, 0, 1],
    ]
    .concat();
    vec![udp("10.0.0.1:40000", "10.0.0.53:53", query)]
}

fn hello(name: &str) -> Frames {
    let names = sized(2, &[&[0], &sized(2, name.as_bytes())[..]].concat());
    let extensions = sized(2, &[&[0, 0], &sized(2, &names)[..]].concat());
    // The version, the random, no session, one cipher and no compression.
    let hello = [
        &[3, 3],
        &[7; 32][..],
        &[0, 0, 2, 0x13, 1, 1, 0],
        &extensions,
    ]
    .concat();
    let record = [
        &[22, 3, 1],
        &sized(2, &[&[1], &sized(3, &hello)[..]].concat())[..],
    ]
    .concat();
    connection(443).handshake().client(record).take()
}

fn ssh_attempts(count: u16) -> Frames {
    let attempt = |port| {
        Conversation::new(format!("198.51.100.1:{port}"), "10.0.0.1:22")
            .handshake()
            .take()
    };
    (40000..40000 + count).flat_map(attempt).collect()
}

#[test]
#[rustfmt::skip]
fn each_starter_rule_has_a_hit_and_a_near_miss() {
    let datagram = |text| vec![udp("10.0.0.1:9", "10.0.0.2:9", text)];
    let reply = |text| connection(4444).handshake().server(text).take();
    let probe = |flags| connection(80).raw(Side::Client, flags, 0, "").take();
    let cases = [
        (request("/baleen-test", ""), request("/a/baleen-test", "")),
        (datagram("BALEEN-TEST-DROP"), datagram("BALEEN-TEST")),
        (request("/?f=..%2fetc/passwd", ""), request("/?f=/etc/passwd", "")),
        (request("/", "${JNDI:ldap://a}"), request("/", "${name}")),
        (request("/", "() { :; }; id"), request("/", "a() {}")),
        (request("/?q=1+UNION%20ALL+select+2", ""), request("/?q=union+selection", "")),
        (request("/.git/HEAD", ""), request("/a.git/HEAD", "")),
        (reply("uid=0(root) gid=0(root)"), reply("uid=10(app) gid=0(root)")),
        (lookup("Blocked.example"), lookup("unblocked.example")),
        (hello("www.blocked.example"), hello("blocked.example.com")),
        (probe(flags::SYN | flags::FIN), probe(flags::SYN)),
        (ssh_attempts(20), ssh_attempts(19)),
    ];
    assert_eq!(cases.len(), STARTER_RULES.matches(" sid:").count());
    for (sid, (hit, miss)) in (1_000_001..).zip(cases) {
        for (frames, expected) in [(hit, &[sid][..]), (miss, &[])] {
            let mut rig = Rig::new(STARTER_RULES);
            rig.send(&frames);
            assert_eq!(rig.finish(), expected, "sid {sid}");
        }
    }
}
