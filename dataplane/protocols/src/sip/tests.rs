use serde_json::json;

use crate::Direction::{ToClient, ToServer};
use crate::testing::{Flow, assert_damage_is_survived, assert_no_cut_matters};
use crate::{Buffer, Fault, Limits, Transport};

const INVITE: &str = "INVITE sip:bob@ex SIP/2.0\r\nVia: one\r\nv : two,\r\n\tthree\r\nf: <sip:al@ex>\r\n\
    TO: <sip:bob@ex>\r\nl: 29\r\n\r\nBYE sip:body SIP/2.0\r\nf: x\r\n\n";
const RINGING: &str = "SIP/2.0 180 Now Ringing\r\nUser-Agent: phone\r\n\r\n";

#[test]
fn a_datagram_gives_its_first_line_and_headers() {
    let mut flow = Flow::udp_to(5080);
    flow.client(INVITE)
        .client("\r\n\r\n")
        .server(RINGING)
        .close();
    assert_eq!(flow.values(Buffer::SipVia), ["one", "two, three"]);
    assert_eq!(flow.values(Buffer::SipFrom), ["<sip:al@ex>"]);
    assert_eq!(flow.values(Buffer::SipTo), ["<sip:bob@ex>"]);
    assert_eq!(flow.values(Buffer::SipUserAgent), ["phone"]);
    let request = json!({"sip": {
        "method": "INVITE", "uri": "sip:bob@ex", "version": "SIP/2.0",
        "request_line": "INVITE sip:bob@ex SIP/2.0",
    }});
    let response = json!({"sip": {
        "version": "SIP/2.0", "code": "180", "reason": "Now Ringing",
        "response_line": "SIP/2.0 180 Now Ringing",
    }});
    assert_eq!(flow.records(), [&request, &response]);
}

#[test]
fn a_stream_is_cut_by_content_length_and_either_end_may_ask() {
    let dialogue = vec![
        (
            ToServer,
            format!("\r\n\r\n{INVITE}junk\r\nACK sip:bob@ex SIP/2.0\n\n").into_bytes(),
        ),
        (
            ToClient,
            format!("{RINGING}NOTIFY sip:al@ex SIP/2.0\r\nTo: cut sh").into_bytes(),
        ),
    ];
    let flow = assert_no_cut_matters(5060, &dialogue);
    assert_eq!(flow.values(Buffer::SipMethod), ["INVITE", "ACK", "NOTIFY"]);
    assert_eq!(flow.faults, []);
    assert_damage_is_survived(Transport::Tcp, 5060, &dialogue);
    assert_damage_is_survived(Transport::Udp, 5060, &dialogue);
}

#[test]
fn what_fits_of_an_overlong_head_is_inspected() {
    let limits = Limits {
        head: 38,
        ..Limits::default()
    };
    let mut flow = Flow::with(limits, Transport::Tcp, 5060);
    flow.client(INVITE).close();
    assert_eq!(flow.values(Buffer::SipVia), ["one"]);
    assert_eq!(flow.faults, [Fault::Size]);
}
