//! Rules that do not load, and what is said of them.

use baleen_config::{STARTER_RULES, SkipKind, printable};

use crate::{fault, parse, sids, whole_fault, with_header};

/// Checks the kind and reason for each rule, and that the column is that of its `»`.
#[track_caller]
fn assert_faults(kind: SkipKind, cases: impl IntoIterator<Item = (String, &'static str)>) {
    for (marked, reason) in cases {
        let skipped = whole_fault(&marked.replace('»', ""));
        let column = marked
            .chars()
            .position(|character| character == '»')
            .unwrap_or(0)
            + 1;
        assert!(skipped.reason.contains(reason), "{marked}: {skipped}");
        assert_eq!(
            (skipped.kind, skipped.column as usize),
            (kind, column),
            "{marked}: {skipped}"
        );
    }
}

#[test]
#[rustfmt::skip]
fn malformed_options() {
    let cases = [
        (r#"msg:"é"; »contnet:"a";"#, "did you mean `content`?"),
        ("»http.urii;", "did you mean `http.uri`?"),
        ("»bogus:1;", "unknown keyword `bogus`"),
        (r#"content:"|4»g|";"#, "expected a hexadecimal digit"),
        (r#"content:"a»|41";"#, "no closing `|`"),
        (r#"content:"|»414|";"#, "odd number"),
        (r#"content:"a»\b";"#, "unknown escape"),
        (r#"content:»abc;"#, "double quotes"),
        (r#"»content:"";"#, "empty"),
        (r#"content:"a" »content:"b";"#, "after the closing quote"),
        (r#"msg:»"a; content:"b";"#, "no closing `\"`"),
        (r#"msg:"a"» content:"b";"#, "expected `;`"),
        (r#"content:"a"; nocase »depth:3;"#, "expected `:` or `;`"),
        ("»nocase;", "needs a `content`"),
        (r#"content:"a"; nocase:»1;"#, "takes no value"),
        (r#"content:"abc"; »depth:2;"#, "less than the content's length"),
        (r#"content:"a"; offset:0; »within:5;"#, "cannot have both"),
        (r#"content:"a"; startswith; »depth:5;"#, "already has an end"),
        (r#"content:"a"; depth:»n;"#, "nothing before this defines `n`"),
        (r#"content:"a"; byte_extract:1,0,n; »depth:n;"#, "used before it is read"),
        (r#"content:"a"; nocase; http_uri; »pcre:"/b/R";"#, "needs a match before it"),
        (r#"pcre:"/a/U»H";"#, "two buffers"),
        (r#"http.uri; content:"a"; »http_header;"#, "another buffer"),
        (r#"http.uri; »http.method; content:"a";"#, "nothing tests the buffer"),
        (r#"content:"a"; »http.uri;"#, "nothing tests the last buffer"),
        (r#"»to_lowercase; content:"a";"#, "must follow a sticky buffer"),
        (r#"»base64_data; content:"a";"#, "needs a `base64_decode`"),
        (r#"flow:to_client; »http.uri; content:"a";"#, "both directions"),
        (r#"http.uri; content:"a"; »tls.sni; content:"a";"#, "two application protocols"),
        (r#"http.host; »content:"A"; http.uri; content:"b";"#, "upper case"),
        (r#"http.uri; bsize:3; »content:"abcd";"#, "longer than the size test"),
        (r#"tls.sni; content:"a"; file.data; »content:"a";"#, "tls has no `file.data`"),
        ("ttl:»256;", "out of range"),
        ("dsize:»1<>2;", "no number passes"),
        ("byte_test:»9,=,1,0;", "at most 8 bytes"),
        ("flow:established,»not_established;", "contradict"),
        ("»threshold:type limit,track by_src,count 1;", "needs `seconds`"),
    ];
    assert_faults(SkipKind::Malformed, cases.map(|(options, reason)| (with_header(options), reason)));
}

#[test]
#[rustfmt::skip]
fn malformed_headers() {
    let cases = [
        ("»alrt tcp any any -> any any (sid:1;)", "did you mean `alert`?"),
        ("alert »htttp any any -> any any (sid:1;)", "did you mean `http`?"),
        ("alert tcp any any »<- any any (sid:1;)", "expected one of ->, <>"),
        ("alert tcp any -> any any »(sid:1;)", "expected `action protocol"),
        ("alert tcp [1.1.1.1,»1.1.1/8] any -> any any (sid:1;)", "not a valid address"),
        ("alert tcp »1.1.1.1/33 any -> any any (sid:1;)", "not a valid address"),
        ("alert tcp »!any any -> any any (sid:1;)", "leave no address"),
        ("alert tcp any »90:80 -> any any (sid:1;)", "not a valid port"),
        ("alert tcp any any -> »$HOMENET any (sid:1;)", "did you mean `HOME_NET`?"),
        ("alert tcp any any -> any any (sid:1;»", "no closing `)`"),
        ("alert tcp any any -> any any (sid:1;) »dsize:1;)", "text after the closing"),
        ("alert tcp any any -> any any (ttl:1;)", "no `sid`"),
        ("alert udp any any -> any any (»urilen:1; sid:1;)", "over UDP"),
    ];
    assert_faults(SkipKind::Malformed, cases.map(|(text, reason)| (text.to_owned(), reason)));
}

#[test]
#[rustfmt::skip]
fn what_other_engines_have_is_unsupported() {
    let cases = [
        ("alert »modbus any any -> any any (sid:1;)".to_owned(), "protocol `modbus`"),
        ("»ipvar HOME_NET any".to_owned(), "`ipvar`"),
        (with_header("»file.magic;"), "keyword `file.magic`"),
        (with_header("xbits:set,a,»track tx;"), "`track tx`"),
        (with_header(r#"http_uri:»path; content:"a";"#), "`path`"),
        (with_header("»metadata:engine shared, soid 3|1;"), "shared-object"),
        (with_header(r#"dsize:4; http.uri; »content:"a";"#), "a test of one packet"),
    ];
    assert_faults(SkipKind::Unsupported, cases);
}

#[test]
fn a_fault_on_a_later_line_is_placed_there() {
    let skipped = whole_fault("# one\nalert tcp any any -> any any ( \\\n\tttl:x; \\\n  sid:9;)");
    assert_eq!(
        skipped.to_string(),
        "rules:3:6: ttl: expected a number (sid 9)"
    );
    assert_eq!(skipped.excerpt, " ttl:x;\n     ^");
}

#[test]
fn a_rule_that_is_cut_short_does_not_take_the_next_with_it() {
    let set = parse("alert ip any any -> any any (msg:\"a\nalert ip any any -> any any (sid:2;)");
    assert_eq!((sids(&set), set.skipped.len()), (vec![2], 1));
}

#[test]
fn size_and_nesting_are_bounded() {
    let nested = format!(
        "alert ip {}any{} any -> any any (sid:1;)",
        "[".repeat(9999),
        "]".repeat(9999)
    );
    assert!(whole_fault(&nested).reason.contains("nest too deeply"));
    let negated = format!("alert ip {}any any -> any any (sid:1;)", "!".repeat(9999));
    assert!(whole_fault(&negated).reason.contains("nest too deeply"));
    assert!(
        fault(&"isdataat:1;".repeat(257))
            .reason
            .contains("256 tests")
    );
    assert!(
        fault(&"byte_extract:1,0,n;".repeat(17))
            .reason
            .contains("16 variables")
    );
    assert!(
        fault(&"ttl:1;".repeat(2000))
            .reason
            .contains("1024 options")
    );
}

#[test]
fn printable_text_cannot_steer_a_terminal() {
    assert_eq!(
        printable("é\x1b[2J\n\u{9b}\u{202e}").to_string(),
        r"é\u{1b}[2J\n\u{9b}\u{202e}"
    );
}

#[test]
fn damaged_rules_are_loaded_or_reported_in_inert_words() {
    let debris: Vec<_> = "\"\\;:,|()[]!$#/*<>-= \n\t\x1b\u{9b}é💥09x"
        .chars()
        .collect();
    let extra = with_header(
        r#"byte_extract:1,0,n,string,hex; byte_test:n,!&,1,0; content:"a|00|",within n; ttl:1-9;
           ip_proto:!tcp; flowint:a,+,1; xbits:set,a,track ip_src; stream_size:both,<,9;"#,
    );
    let originals: Vec<_> = STARTER_RULES
        .lines()
        .filter(|line| line.ends_with(";)"))
        .chain([&*extra])
        .collect();
    let mut random = fastrand::Rng::with_seed(2);
    let (mut loaded, mut reported) = (0, 0);
    for _ in 0..20_000 {
        let mut text: Vec<_> = random.choice(&originals).unwrap().chars().collect();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..text.len());
            let end = text.len().min(start + random.usize(..3));
            text.splice(start..end, random.choice(debris.iter().copied()));
        }
        let set = parse(&String::from_iter(text));
        for skipped in &set.skipped {
            let shown = format!("{skipped}{}", skipped.excerpt.replacen('\n', "", 1));
            assert!(!shown.contains(char::is_control), "{shown:?}");
        }
        loaded += set.rules.len();
        reported += set.skipped.len();
    }
    assert!(
        loaded > 1000 && reported > 1000,
        "{loaded} loaded, {reported} reported"
    );
}
