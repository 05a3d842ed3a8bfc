//! Snort 3 beside Snort 2 and Suricata.

use baleen_config::{AppProtocol, Buffer, RuleSet};

use crate::{fault, parse, rule, sids, whole_rule, with_header};

#[test]
#[rustfmt::skip]
fn snort_3_means_what_its_older_spelling_does() {
    for (snort3, classic) in [
        (r#"http_uri; content:"a",nocase,offset 1,depth 4; content:"b,c", distance -1,within 9;"#,
         r#"content:"a"; nocase; offset:1; depth:4; http_uri; content:"b,c"; http_uri; distance:-1; within:9;"#),
        (r#"content:"a",fast_pattern,fast_pattern_offset 0,fast_pattern_length 1; service:http;"#,
         r#"content:"a"; fast_pattern:0,1;"#),
        (r#"http_raw_uri; bufferlen:5<=>9; pcre:"/a/";"#, r#"urilen:4<>10,raw; pcre:"/a/I";"#),
        (r#"http_header:field user-agent; content:"a";"#, r#"http.user_agent; content:"a";"#),
        (r#"file_data; content:"a"; raw_data; content:"b";"#, r#"file_data; content:"a"; pkt_data; content:"b";"#),
        (r#"content:"a"; bufferlen:3<=>5,relative;"#, r#"content:"a"; isdataat:3,relative; isdataat:!6,relative;"#),
        ("stream_size:<9,to_client;", "stream_size:server,<,9;"),
    ] {
        let (new, old) = (rule(snort3), rule(classic));
        assert_eq!((new.sections, new.conditions, new.flow), (old.sections, old.conditions, old.flow), "{snort3}");
    }
}

#[test]
fn a_snort_3_rule_may_have_no_addresses_and_many_lines() {
    let rule = whole_rule(
        r#"alert http
        (
            msg:"a (b)";  # a comment (in brackets)
            # http_method;
            /* nor
               this */ http_uri;

            content:"a;#)",
                nocase;
            sid:7
        )"#,
    );
    assert_eq!((rule.app, rule.info.sid), (Some(AppProtocol::Http), 7));
    assert!(rule.source.addresses.is_any() && rule.destination.ports.is_any());
    assert_eq!(
        rule.sections,
        crate::rule(r#"http.uri; content:"a\;#)"; nocase;"#).sections
    );
}

#[test]
fn block_comments_hide_rules() {
    let [first, second, third] = [1, 2, 3].map(|sid| format!("alert ip (sid:{sid};)"));
    let set = parse(&format!(
        "#begin\n{first}\n#end\n/*\n{second}\n*/\n{third} # kept\n"
    ));
    assert_eq!((sids(&set), set.skipped), (vec![3], vec![]));
    assert!(set.warnings[0].starts_with("rules:1: as in Snort 3"));
    let unended = parse(&format!("#begin\n{first}\n/*\n{second}"));
    assert_eq!((sids(&unended), unended.skipped.len()), (vec![1, 2], 1));
}

/// A file that starts with a rule which reads either way, and goes on with `others`.
fn ambiguous_among(others: &[&str]) -> RuleSet {
    let mut text = with_header(r#"content:"a"; http_uri; pcre:"/b/";"#);
    for (sid, options) in (2..).zip(others) {
        text += &format!("\nalert tcp any any -> any any ({options} sid:{sid};)");
    }
    parse(&text)
}

#[test]
fn a_rule_that_reads_either_way_follows_its_file() {
    let classic = rule(r#"pkt_data; pcre:"/b/"; http.uri; content:"a";"#).sections;
    let snort3 = rule(r#"content:"a"; http.uri; pcre:"/b/";"#).sections;
    for (others, expected) in [
        (&[][..], &classic),
        (&[r#"content:"c"; nocase;"#], &classic),
        (&[r#"content:"c"; http_uri;"#], &classic),
        (&[r#"content:"c",nocase;"#], &snort3),
        (&[r#"http_uri; content:"c";"#], &snort3),
        (&["service:http;"], &snort3),
    ] {
        assert_eq!(
            ambiguous_among(others).rules[0].sections,
            *expected,
            "{others:?}"
        );
    }
}

#[test]
fn in_a_mixed_file_only_the_rule_that_reads_either_way_is_skipped() {
    let set = ambiguous_among(&[r#"content:"c"; http_uri;"#, r#"http_uri; content:"c";"#]);
    assert_eq!(sids(&set), [2, 3]);
    assert!(
        set.rules
            .iter()
            .all(|rule| rule.sections[0].buffer == Buffer::HttpUri)
    );
    assert!(set.skipped[0].reason.contains("the file mixes Snort 3"));
}

#[test]
fn a_rule_of_both_dialects_is_skipped_if_that_matters() {
    let skipped = fault(r#"content:"a",nocase; http_uri; content:"b"; depth:3;"#);
    assert!(skipped.reason.contains("the rule mixes Snort 3"));
}
