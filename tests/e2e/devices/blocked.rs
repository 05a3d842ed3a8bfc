//! Blocked flows: `ctl unblock`, and offload on ports that refuse it.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::Running;
use super::namespaces::{assert_blocks, assert_works, set_up};
use super::network::Network;
use crate::harness::{assert_contains, wait_until};

/// They match only once in a flow, or else the client's next try would be blocked anew.
const RULES: &str = r#"
drop tcp any any -> any any (content:"one"; flowbits:isnotset,seen; flowbits:set,seen; sid:1;)
drop tcp any any -> any any (content:"two"; flowbits:isnotset,seen; flowbits:set,seen; sid:2;)
"#;

/// The two ends of a connection that was blocked for `word`, and its `flow_id`.
fn block(network: &Network, baleen: &Running<'_>, word: &str) -> ((TcpStream, TcpStream), u64) {
    let alerts = || baleen.bench.events("eve.json", "alert");
    let (before, mut connection) = (alerts().len(), network.connect());
    connection.0.write_all(word.as_bytes()).unwrap();
    wait_until("the rule drops", || alerts().len() > before);
    (connection, alerts()[before]["flow_id"].as_u64().unwrap())
}

#[test]
#[ignore = "needs root"]
fn unblock_frees_the_flows_that_it_names_and_no_others() {
    let (bench, network) = set_up(1500);
    bench.write("test.rules", RULES);
    let baleen = network.start(&bench, 2, "[link]\nidle_sleep_us = 500");
    let unblock = |which: &str| {
        baleen
            .service
            .ctl(&format!("unblock --json {which}"))
            .json()["flows"]
            .clone()
    };
    let assert_freed = |mut connection: (TcpStream, TcpStream)| {
        connection.1.read_exact(&mut [0; 3]).unwrap();
        assert_works(&connection);
    };
    let [by_id, by_sid, by_address] =
        ["one", "two", "one"].map(|word| block(&network, &baleen, word));

    for nothing in [
        "--sid 3",
        "--flow-id 1",
        "--address 10.77.0.3",
        "--address ::1",
    ] {
        assert_eq!(unblock(nothing), 0, "{nothing}");
    }
    for (which, (connection, _)) in [
        (format!("--flow-id {}", by_id.1), by_id),
        ("--sid 2".into(), by_sid),
        ("--address 10.77.0.2".into(), by_address),
    ] {
        assert_eq!(unblock(&which), 1, "{which}");
        assert_freed(connection);
    }
    let rest = ["one", "two"].map(|word| block(&network, &baleen, word).0);
    assert_eq!(
        baleen.service.ctl("unblock").succeeds(),
        "Unblocked 2 flows\n"
    );
    rest.into_iter().for_each(assert_freed);
    (baleen.service.ctl("unblock --sid 1 --address ::1")).fails_with("cannot be used with");
}

#[test]
#[ignore = "needs root"]
fn a_port_that_refuses_offload_changes_no_verdict() {
    let (bench, network) = set_up(1500);
    let settings = "[link]\nidle_sleep_us = 500\n[offload]\nenabled = true\nmin_packets = 1";
    let baleen = network.start(&bench, 1, settings);
    let connection = network.connect();
    assert_blocks(&baleen, network.connect(), "some forbidden-words");
    wait_until("the flow is refused", || {
        baleen.service.stats()["offload"]["refused"] != 0
    });
    assert_works(&connection);

    assert_contains(&baleen.service.log(), "net_af_packet0 takes no flow rules");
    assert_contains(baleen.service.ctl("stats").succeeds(), "Offloaded: 0 flows");
    assert_contains(
        bench.run("top -s control.sock").succeeds(),
        "Offloaded: 0 flows",
    );
    baleen.stop();
}
