//! Rule, threshold and classification files, then what the rules do to some ordinary traffic.
//!
//! An input is the bytes of those three files, parted by [`NEXT_FILE`].

#![no_main]

use std::sync::LazyLock;

use baleen_compiler::Compiler;
use baleen_config::{STARTER_RULES, load_rules};
use baleen_craft::{Conversation, ping, udp};
use baleen_fuzz::dialogue::split;
use baleen_fuzz::seeds::{dns, http, tls};
use baleen_fuzz::{Rig, Setup, target};
use tempfile::TempDir;

const NEXT_FILE: &str = "\n%%\n";
const FILES: [&str; 3] = ["fuzz.rules", "threshold.config", "classification.config"];

const OPTIONS: [&str; 14] = [
    r#"content:"|00 00|"; byte_extract:2,0,n,relative; content:"a"; distance:n; within:9; isdataat:!n,relative;"#,
    r#"byte_test:2,>,0x10,4,little,bitmask 0x3f0; byte_jump:1,2,relative,multiplier 2,align,post_offset -1;"#,
    r#"byte_math:bytes 1,offset 0,oper *,rvalue 3,result r; byte_test:1,!&,r,0,string,hex;"#,
    r#"http.cookie; base64_decode:bytes 8,offset 0; base64_data; content:"id"; startswith;"#,
    r#"content:"/b"; http_uri; nocase; fast_pattern:0,2; pcre:"/^.(\w+)\x2f/URi"; urilen:3<>90,norm;"#,
    r#"http_uri; content:"/b",depth 9,nocase; bufferlen:>3; service:http;"#,
    r#"http.header; header_lowercase; content:!"x\;y"; bsize:>=10; file.data; content:"0"; endswith;"#,
    r#"dns.query; dotprefix; to_lowercase; content:".example.com"; endswith;"#,
    r#"tls.sni; content:"w0w"; offset:0; depth:3; tls.version:1.2; app-layer-protocol:!http;"#,
    r#"flow:established,to_server,no_stream; flags:A+,12; dsize:1<>999; stream_size:client,>,1;"#,
    r#"flowbits:isnotset,a|b; flowbits:set,a; flowint:n,+,1; xbits:set,x,track ip_src,expire 9; noalert;"#,
    r#"threshold:type both,track by_src,count 2,seconds 9; classtype:own; priority:2; target:src_ip;"#,
    r#"detection_filter:track by_dst,count 1,seconds 1; metadata:a b, c d; reference:url,a; tag:session,9,packets;"#,
    r#"ttl:1-99; fragbits:!MR; fragoffset:0; ip_proto:!47; itype:>3; icode:<1; icmp_id:1; tos:0;"#,
];

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

static TRAFFIC: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let exchange = |server, request: &[u8], response: &[u8]| {
        Conversation::new("10.0.0.1:40000", server)
            .handshake()
            .client(request)
            .server(response)
            .take()
    };
    let web = exchange("192.0.2.1:80", http::REQUEST, http::RESPONSE);
    let secure = exchange(
        "192.0.2.1:443",
        &tls::client_hello(),
        &tls::server_flight(16_384),
    );
    [
        web,
        secure,
        vec![
            udp("[::1]:9", "[::2]:53", dns::QUERY),
            ping("10.0.0.1", "10.0.0.2", [0xff; 20]),
        ],
    ]
    .concat()
});

target! { seeds: seeds(), run: run }

fn run(input: &[u8]) {
    let mut contents = split(input, NEXT_FILE.as_bytes());
    for name in FILES {
        let path = FOLDER.path().join(name);
        // Some file systems flush a file that is written over, which would take most of the time.
        std::fs::remove_file(&path).ok();
        std::fs::write(path, contents.next().unwrap_or_default()).unwrap();
    }
    let mut config = Setup(Setup::FAIL_OPEN).config();
    config.rules.paths = vec![FOLDER.path().to_owned()];
    let mut set = load_rules(&config);
    let compiled = Compiler::new().compile(&mut set, &config).unwrap();
    set.skipped
        .iter()
        .for_each(|skipped| drop(skipped.to_string()));
    if !set.rules.is_empty() {
        let mut rig = Rig::with_tables(&config, Box::new(compiled.tables));
        for frame in &*TRAFFIC {
            rig.send(frame);
        }
        rig.finish();
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let rule =
        |options| format!("alert ip any any -> any any (msg:\"a\"; {options} sid:1; rev:2;)\n");
    let with_files = [
        "drop tcp [$HOME_NET,!10.1.0.0/16,::1] [1024:,!2000] <> !1.1.1.1-1.1.1.9 $HTTP_PORTS \\\r\n(classtype:own; sid:1;)",
        "suppress gen_id 1, sig_id 1, track by_src, ip 10.0.0.0/8\nthreshold gen_id 1, sig_id 1, type limit, track by_dst, count 1, seconds 60",
        "config classification: own,Our own,2",
    ];
    let utf16 = format!("\u{feff}{}", rule(""))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let starters = STARTER_RULES
        .lines()
        .filter(|line| line.ends_with(')'))
        .map(str::to_owned);
    let texts = OPTIONS
        .map(rule)
        .into_iter()
        .chain(starters)
        .chain([with_files.join(NEXT_FILE)]);
    texts.map(String::into_bytes).chain([utf16]).collect()
}
