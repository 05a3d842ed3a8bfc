//! Fixed dialogues of SSH and SIP, each with a rule that matches and one that nearly does.

use baleen_craft::Side;

use super::assert_no_cut_matters;
use super::case::Case;

#[test]
fn no_cut_of_ssh_or_sip_changes_the_verdict() {
    let lists = b"\0\0\0\x05krill".repeat(10);
    let offer = [&b"\0\0\0\x71\0\x14"[..], &[7; 16], &lists, &[0; 5]].concat();
    let ssh = [b"SSH-2.0-krill note\r\n", &offer[..]].concat();
    let sip =
        b"INVITE sip:a SIP/2.0\r\nl: 2\r\n\r\nhiBYE sip:krill SIP/2.0\r\nf: a\r\n krill\r\n\r\n";
    let mut random = fastrand::Rng::with_seed(1);
    for (protocol, port, buffer, bytes) in [
        ("ssh", 22, "ssh.software", &ssh[..]),
        ("ssh", 22, "ssh.hassh.string", &ssh),
        ("sip", 5060, "sip.uri", sip),
        ("sip", 5060, "sip.from", sip),
    ] {
        for (ending, is_dropped) in [("krill", true), ("kri", false)] {
            let test = format!("{buffer}; content:\"{ending}\"; endswith;");
            let case = Case {
                rules: format!("drop {protocol} any any -> any any ({test} sid:1;)"),
                port,
                turns: vec![(Side::Client, bytes.to_vec())],
            };
            assert_eq!(
                assert_no_cut_matters(&case, &mut random),
                is_dropped,
                "{test}"
            );
        }
    }
}
