//! Block lists and rate filters in a running baleen.

use super::Rig;
use crate::harness::assert_contains;

#[test]
fn a_dataset_changes_over_the_socket_and_is_saved_at_shutdown() {
    let rig = Rig::new("lists.folder = \"data\"");
    let rule =
        "alert udp any any -> any any (ip.src; dataset:isset,bad,type ip,state bad.lst; sid:2;)";
    rig.sandbox.write("rules/b.rules", rule);
    let service = rig.start();
    rig.send(&service, &["before"]);
    service
        .ctl("dataset add bad nowhere")
        .fails_with("expected one IPv4 or IPv6");
    service
        .ctl("dataset add good 10.0.0.1")
        .fails_with("no dataset `good`");
    assert_contains(
        service.ctl("dataset add bad 10.0.0.1").succeeds(),
        "data added",
    );
    rig.send(&service, &["listed"]);
    service.ctl("dataset remove bad 10.0.0.1").succeeds();
    service
        .ctl("dataset lookup bad 10.0.0.1")
        .fails_with("not found");
    rig.send(&service, &["after"]);
    service.ctl("dataset add bad 2001:db8::1").succeeds();

    service.stop();
    assert_eq!(rig.sandbox.sids("eve.json"), [2]);
    assert_eq!(rig.sandbox.text("data/bad.lst"), "2001:db8::1\n");
}

#[test]
fn a_rate_filter_turns_alerts_into_drops() {
    let rig = Rig::new("");
    let filter = "rate_filter gen_id 1, sig_id 1, track by_src, count 2, seconds 600, new_action drop, timeout 600";
    rig.sandbox.write("rules/threshold.config", filter);
    let service = rig.start();
    rig.send(&service, &["needle"; 4]);
    service.stop();
    let alerts = rig.sandbox.events("eve.json", "alert");
    let actions: Vec<_> = alerts
        .iter()
        .map(|event| &event["alert"]["action"])
        .collect();
    assert_eq!(actions, ["allowed", "allowed", "blocked", "blocked"]);
}
