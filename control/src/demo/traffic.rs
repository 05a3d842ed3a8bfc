//! The demonstration's traffic: scenes, each from a client of its own.

use std::net::Ipv4Addr;

use baleen_craft::{Conversation, fragments, udp};

pub(super) type Frames = Vec<Vec<u8>>;

/// The rule that the reload adds.
pub(super) const NEW_RULE: &str = "drop http any any -> any any (msg:\"Backup download\"; http.uri; content:\"/backup.sql\"; sid:1000100;)\n";

/// One thing that a client does.
pub(super) struct Scene {
    pub(super) title: &'static str,
    pub(super) frames: fn(Ipv4Addr) -> Frames,
}

const PAGE: Scene = Scene {
    title: "A web page",
    frames: |client| http(client, &["GET /index.html"]),
};
const BACKUP: Scene = Scene {
    title: "A download of /backup.sql",
    frames: |client| http(client, &["GET /backup.sql"]),
};

pub(super) const BEFORE_RELOAD: &[Scene] = &[
    PAGE,
    Scene {
        title: "A DNS lookup",
        frames: |client| vec![lookup(client, "www.example.com")],
    },
    Scene {
        title: "A look into /.git/",
        frames: |client| http(client, &["GET /.git/config"]),
    },
    Scene {
        title: "A path traversal",
        frames: |client| http(client, &["GET /get?file=../../etc/passwd"]),
    },
    Scene {
        title: "The same, in three segments",
        frames: |client| http(client, &["GET /get?file=..", "%2f../etc/pa", "sswd"]),
    },
    Scene {
        title: "A blocked name, in fragments",
        frames: |client| fragments(&lookup(client, "cdn.blocked.example"), 1, 16),
    },
    BACKUP,
];

pub(super) const AFTER_RELOAD: &[Scene] = &[PAGE, BACKUP];

/// A request whose method and target come in these segments, and its response.
fn http(client: Ipv4Addr, segments: &[&str]) -> Frames {
    let mut connection = Conversation::new(format!("{client}:40000"), "10.0.0.80:80");
    connection.handshake();
    for (count, segment) in (1..).zip(segments) {
        let rest = if count == segments.len() {
            " HTTP/1.1\r\nHost: shop.example\r\n\r\n"
        } else {
            ""
        };
        connection.client([segment, rest].concat());
    }
    connection
        .server("HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nHello\n")
        .close()
        .take()
}

fn lookup(client: Ipv4Addr, name: &str) -> Vec<u8> {
    // An id, "recursion desired", and one question.
    let mut message = vec![0x12, 0x34, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0];
    for label in name.split('.') {
        message.push(label.len() as u8);
        message.extend(label.bytes());
    }
    // The root, type A and class IN.
    message.extend([0, 0, 1, 0, 1]);
    udp(format!("{client}:40000"), "10.0.0.53:53", message)
}
