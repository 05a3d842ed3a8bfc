//! ngtcp2's HTTP/3 client and server, with baleen between them.

use std::fs;
use std::process::Stdio;

use super::Bench;
use super::namespaces::set_up;
use super::network::{Background, Network, SERVER};
use crate::harness::{Ran, wait_until};

const BLOCK_LIST: &str =
    r#"drop quic any any -> any any (quic.sni; content:"marked.test"; sid:1;)"#;
const ALLOW_LIST: &str = r#"
pass quic any any -> any any (quic.sni; content:"clean.test"; sid:2;)
drop quic any any -> any any (flow:to_server; sid:1;)
"#;

/// Options of the client that change its Initial packets.
const CLIENTS: [&str; 3] = [
    "--version=0x1",
    // The draft of version 2, which is what ngtcp2 0.12 has.
    "--version=0x709a50c4",
    // A key share that the server does not take, so that it asks for a second hello.
    "--groups=-GROUP-ALL:+GROUP-SECP521R1:+GROUP-SECP256R1",
];

#[test]
#[ignore = "needs root"]
fn a_marked_name_is_blocked_and_a_clean_one_is_served() {
    for rules in [BLOCK_LIST, ALLOW_LIST] {
        let (bench, network) = set_up(1500);
        let page: Vec<u8> = (0..50_000_u32).flat_map(u32::to_be_bytes).collect();
        bench.write("test.rules", rules).write("page", &page);
        let baleen = network.start(&bench, 1, "[link]\nidle_sleep_us = 1000");
        let _server = serve(&bench, &network);

        for options in CLIENTS {
            let mut client = fetch(&bench, &network, "clean.test", options);
            assert!(client.0.wait().unwrap().success());
            assert!(bench.read("downloads/page") == page, "{options}");

            let dropped = || baleen.stats().workers[0].engine.drops["blocked_flow"];
            let before = dropped();
            let _client = fetch(&bench, &network, "marked.test", options);
            wait_until("the client tries again", || dropped() > before + 1);
            assert!(!bench.path("downloads/page").exists(), "{options}");
        }
        baleen.stop();
        assert_eq!(bench.sids("eve.json"), [1; CLIENTS.len()]);
    }
}

/// Serves the bench's folder, and answers each new client with a Retry.
fn serve(bench: &Bench, network: &Network) -> Background {
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=server \
        -keyout key.pem -out certificate.pem";
    Ran::from(bench.command("openssl").args(request.split(' '))).succeeds();
    let mut server = network.at_the_server(bench, "/usr/sbin/gtlsserver");
    server.args([
        "--quiet",
        "--validate-addr",
        "--htdocs=.",
        "--max-gso-dgrams=1",
    ]);
    server.arg("--groups=-GROUP-ALL:+GROUP-SECP256R1");
    let server = Background::start(server.args([SERVER, "443", "key.pem", "certificate.pem"]));
    wait_until("the server listens", || {
        let mut sockets = network.at_the_server(bench, "ss");
        Ran::from(sockets.arg("-lun")).succeeds().contains(":443")
    });
    server
}

/// Begins to download the page into an empty folder.
fn fetch(bench: &Bench, network: &Network, name: &str, options: &str) -> Background {
    fs::remove_dir_all(bench.path("downloads")).ok();
    fs::create_dir(bench.path("downloads")).unwrap();
    // The client takes its server name from the host that it looks up. The mount is its own.
    bench.write("hosts", format!("{SERVER} {name}\n"));
    let script = format!(
        "mount --bind hosts /etc/hosts && exec gtlsclient --quiet --download=downloads \
        --exit-on-all-streams-close --handshake-timeout=60s --initial-rtt=50ms {options} \
        {name} 443 https://{name}/page"
    );
    let mut client = network.at_the_client(bench, "sh");
    Background::start(client.args(["-c", &script]).stdout(Stdio::null()))
}
