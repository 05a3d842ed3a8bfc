use serde_json::json;

use crate::Direction::{self, ToClient, ToServer};
use crate::dcerpc::tests as rpc;
use crate::testing::{Dialogue, Flow, assert_damage_is_survived, assert_no_cut_matters, prefixed};
use crate::{Buffer, Fault, Transport, Unread};

/// `length` zeros with these fields among them, and then `rest`.
fn layout(length: usize, fields: &[(usize, &[u8])], rest: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; length];
    for (at, field) in fields {
        bytes[*at..at + field.len()].copy_from_slice(field);
    }
    [&bytes, rest].concat()
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn le(number: usize) -> [u8; 2] {
    (number as u16).to_le_bytes()
}

fn smb2(code: u8, id: u8, body: &[u8]) -> Vec<u8> {
    layout(
        64,
        &[(0, b"\xfeSMB"), (12, &[code]), (24, &[id]), (36, &[1])],
        body,
    )
}

/// One message. Its commands after the first are related to those before.
fn compound(direction: Direction, mut commands: Vec<Vec<u8>>) -> (Direction, Vec<u8>) {
    for next in 1..commands.len() {
        let length = commands[next - 1].len().next_multiple_of(8);
        commands[next - 1].resize(length, 0);
        commands[next - 1][20..22].copy_from_slice(&le(length));
        commands[next][16] = 4;
    }
    (direction, prefixed(4, &commands.concat()))
}

fn client(command: Vec<u8>) -> (Direction, Vec<u8>) {
    compound(ToServer, vec![command])
}

fn server(command: Vec<u8>) -> (Direction, Vec<u8>) {
    compound(ToClient, vec![command])
}

fn connect(path: &str, kind: u8) -> Dialogue {
    let path = utf16(path);
    vec![
        client(smb2(
            3,
            1,
            &layout(8, &[(4, &[72]), (6, &le(path.len()))], &path),
        )),
        server(smb2(3, 1, &layout(16, &[(2, &[kind])], b""))),
    ]
}

fn create(name: &str) -> Vec<u8> {
    let name = utf16(name);
    smb2(
        5,
        2,
        &layout(56, &[(44, &[120]), (46, &le(name.len()))], &name),
    )
}

fn created(size: u8) -> Vec<u8> {
    smb2(5, 2, &layout(88, &[(48, &[size]), (64, &[7])], b""))
}

fn write(offset: u8, data: &[u8]) -> Vec<u8> {
    smb2(
        9,
        3,
        &layout(
            48,
            &[
                (2, &[112]),
                (4, &le(data.len())),
                (8, &[offset]),
                (16, &[7]),
            ],
            data,
        ),
    )
}

fn read(id: u8, offset: u8) -> Vec<u8> {
    smb2(8, id, &layout(49, &[(8, &[offset]), (16, &[7])], b""))
}

fn data(id: u8, data: &[u8]) -> Vec<u8> {
    smb2(
        8,
        id,
        &layout(16, &[(2, &[80]), (4, &le(data.len()))], data),
    )
}

fn close() -> Vec<u8> {
    smb2(6, 9, &layout(24, &[(8, &[7])], b""))
}

fn on_disk(turns: Dialogue) -> Dialogue {
    [connect(r"\\host\docs", 1), turns].concat()
}

fn play(dialogue: &Dialogue) -> Flow {
    let mut flow = Flow::to(445);
    for (direction, bytes) in dialogue {
        flow.send(*direction, bytes);
    }
    flow
}

#[test]
fn writes_are_put_in_order() {
    let long = "x".repeat(200);
    let dialogue = on_disk(vec![
        client(create("ä.exe")),
        server(created(0)),
        client(write(3, format!("ked{long}").as_bytes())),
        client(write(0, b"mar")),
        client(close()),
    ]);
    let flow = assert_no_cut_matters(445, &dialogue);
    assert_eq!(flow.values(Buffer::SmbShare), [r"\\host\docs"]);
    assert_eq!(flow.values(Buffer::FileData), [format!("marked{long}")]);
    let records = flow.records();
    let at = records
        .iter()
        .position(|record| record["fileinfo"]["state"] == "CLOSED")
        .unwrap();
    assert_eq!(
        records[at - 1]["smb"],
        json!({
            "id": 3, "dialect": "unknown", "command": "SMB2_COMMAND_WRITE", "session_id": 0, "tree_id": 1,
            "filename": "ä.exe", "share": r"\\host\docs"
        })
    );
    assert_eq!(flow.faults, []);
    assert_damage_is_survived(Transport::Tcp, 445, &dialogue);
}

#[test]
fn what_is_written_over_is_seen_too() {
    let turns = vec![
        client(create("a")),
        server(created(0)),
        client(write(0, b"decoy!")),
        client(write(0, b"marked")),
    ];
    let flow = assert_no_cut_matters(445, &on_disk(turns));
    assert_eq!(flow.values(Buffer::FileData), ["decoy!", "marked"]);
}

#[test]
fn a_file_cannot_be_passed_off_as_a_pipe_or_lose_its_name() {
    let transact = layout(
        56,
        &[(4, b"\x17\xc0\x11"), (8, &[7]), (24, &[120]), (28, &[1])],
        b"x",
    );
    let (mut refused, mut elsewhere) = (smb2(6, 9, b""), write(0, &rpc::bind()));
    (refused[11], elsewhere[36]) = (0xc0, 9);
    let mut turns = vec![
        client(create("a")),
        server(created(0)),
        client(smb2(11, 5, &transact)),
    ];
    turns.extend((8..5000).map(|id| client(smb2(8, 4, &layout(49, &[(16, &le(id))], b"")))));
    turns.extend([client(close()), server(refused), client(elsewhere)]);
    let mut flow = play(&on_disk(turns));
    assert_eq!(flow.close().values(Buffer::FileName), ["a"]);
    assert_eq!(flow.raw_values(Buffer::FileData), [rpc::bind()]);
}

#[test]
fn a_download_ends_with_its_last_byte_in_whatever_order_it_comes() {
    let dialogue = on_disk(vec![
        compound(
            ToServer,
            vec![create("a.txt"), read(3, 0), read(4, 3), close()],
        ),
        compound(ToClient, vec![created(6), data(4, b"ked"), data(3, b"mar")]),
    ]);
    let flow = play(&dialogue);
    assert_eq!(flow.values(Buffer::FileName), ["a.txt"]);
    assert_eq!(flow.values(Buffer::FileData), ["marked"]);
    assert_eq!(flow.raw_values(Buffer::FileSha256).len(), 1);
    assert_no_cut_matters(445, &dialogue);
    assert_damage_is_survived(Transport::Tcp, 445, &dialogue);
}

#[test]
fn reads_that_are_asked_for_backwards_are_one_file() {
    let dialogue = on_disk(vec![
        client(create("a")),
        server(created(6)),
        client(read(3, 3)),
        client(read(4, 0)),
        server(data(3, b"ked")),
        server(data(4, b"mar")),
    ]);
    assert_eq!(play(&dialogue).values(Buffer::FileData), ["marked"]);
}

#[test]
fn a_call_may_be_spread_over_writes_to_a_pipe() {
    let request = rpc::request(3, 2, 1, b"marked");
    let transact = |bytes: &[u8]| {
        layout(
            56,
            &[
                (4, b"\x17\xc0\x11"),
                (8, &[7]),
                (24, &[120]),
                (28, &le(bytes.len())),
            ],
            bytes,
        )
    };
    let mut dialogue = connect(r"\\host\IPC$", 2);
    dialogue.extend([
        client(create("svcctl")),
        server(created(0)),
        client(write(0, &rpc::bind())),
        client(read(4, 0)),
        server(data(4, &rpc::bind_ack())),
        client(write(0, &request[..1])),
        client(smb2(11, 5, &transact(&request[1..]))),
        server(smb2(
            11,
            5,
            &layout(
                48,
                &[(4, b"\x17\xc0\x11"), (32, &[112]), (36, &[28])],
                &rpc::response(2, b"done"),
            ),
        )),
    ]);
    let flow = assert_no_cut_matters(445, &dialogue);
    assert_eq!(flow.values(Buffer::SmbNamedPipe), [r"\\host\IPC$"]);
    assert_eq!(flow.values(Buffer::DcerpcStubData), ["marked", "done"]);
    assert_eq!(flow.numbers(Buffer::DcerpcInterface), [3, 3]);
    assert_eq!(flow.values(Buffer::FileName), [""; 0]);
    assert_damage_is_survived(Transport::Tcp, 445, &dialogue);
}

#[test]
fn a_chain_of_smb_1_logs_in_opens_writes_and_closes() {
    let names = [
        (28, &[4_u8][..]),
        (32, &[64]),
        (36, &[6]),
        (40, &[68]),
        (60, &[1]),
    ];
    let token = layout(
        64,
        &[&[(0, &b"NTLMSSP\0\x03"[..])], &names[..]].concat(),
        &utf16("EXann"),
    );
    let blocks = [
        (0x73, layout(24, &[(14, &le(token.len()))], b""), token),
        (0xa2, vec![0; 48], b"\\a.exe\0".to_vec()),
        (0x2f, layout(28, &[(20, &[6])], b""), b"marked".to_vec()),
        (0x04, vec![0; 6], Vec::new()),
    ];
    let mut message = layout(32, &[(0, b"\xffSMB")], b"");
    let mut link = 4;
    for (code, mut words, bytes) in blocks {
        let start = message.len();
        message[link] = code;
        if link > 4 {
            message[link + 2..link + 4].copy_from_slice(&le(start));
        }
        if code == 0x2f {
            words[22..24].copy_from_slice(&le(start + 31));
        }
        message.extend(
            [
                &[words.len() as u8 / 2][..],
                &words,
                &le(bytes.len()),
                &bytes,
            ]
            .concat(),
        );
        link = start + 1;
    }
    let dialogue = vec![
        (ToServer, b"\x81\0\0\x02hi".to_vec()),
        (ToServer, prefixed(4, &message)),
    ];
    let flow = assert_no_cut_matters(139, &dialogue);
    assert_eq!(flow.values(Buffer::SmbNtlmsspUser), ["ann"]);
    assert_eq!(flow.values(Buffer::SmbNtlmsspDomain), ["EX"]);
    assert_eq!(flow.values(Buffer::FileName), ["\\a.exe"]);
    assert_eq!(flow.values(Buffer::FileData), ["marked"]);
    assert_eq!(flow.records()[1]["fileinfo"]["state"], "CLOSED");
    assert_damage_is_survived(Transport::Tcp, 139, &dialogue);
}

#[test]
fn a_chain_that_loops_is_cut_off() {
    let message = layout(32, &[(0, b"\xffSMB\x74")], b"\x02\x74\0\x20\0\0\0");
    assert_eq!(
        play(&vec![(ToServer, prefixed(4, &message))])
            .close()
            .faults,
        [Fault::Size]
    );
}

#[test]
fn parsing_goes_on_after_a_late_start_a_gap_and_encryption() {
    let mut flow = Flow::to(445);
    flow.client(b"\0the rest of a message")
        .client(client(write(0, b"one")).1);
    flow.client(&client(write(3, &[b'x'; 300])).1[..200])
        .gap(ToServer, 1000)
        .client("more");
    flow.client(prefixed(4, b"\xfdSMBciphertext"))
        .client(client(write(0, b"two")).1)
        .close();
    assert_eq!(
        flow.values(Buffer::FileData),
        [format!("one{}", "x".repeat(84)), "two".into()]
    );
    assert_eq!(
        (&flow.faults[..], &flow.unread[..]),
        (&[][..], &[Unread::Encryption][..])
    );
}
