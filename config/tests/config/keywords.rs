//! The values of keywords.

use baleen_config::{Operand::Literal, *};

use crate::{fault, rule, with_header};

#[track_caller]
fn last_step(options: &str) -> Step {
    rule(options).sections.pop().unwrap().steps.pop().unwrap()
}

#[track_caller]
fn content(options: &str) -> Content {
    let Step::Content(content) = last_step(options) else {
        panic!("no content in {options}")
    };
    content
}

#[track_caller]
fn condition(options: &str) -> Condition {
    rule(options).conditions.remove(0)
}

#[test]
fn content_strings() {
    assert_eq!(
        *content(r#"content:"a\"b\;c\:d\\e|0d 0A|f|4 1,42|";"#).bytes,
        *b"a\"b;c:d\\e\r\nfAB"
    );
    assert_eq!(*content(r#"content:"é\\";"#).bytes, *"é\\".as_bytes());
    assert_eq!(*content(r#"content:"a;b) #";"#).bytes, *b"a;b) #");
    assert!(content(r#"Content : ! "a" ;"#).negated);
}

#[test]
fn content_placements() {
    for (options, relative, start, length) in [
        ("", false, 0, None),
        ("offset:2; depth:0x10;", false, 2, Some(16)),
        ("startswith;", false, 0, Some(3)),
        ("distance:0;", true, 0, None),
        ("within:010; distance:-4;", true, -4, Some(8)),
    ] {
        let expected = Placement {
            relative,
            start: Literal(start),
            length: length.map(Literal),
        };
        assert_eq!(
            content(&format!(r#"content:"abc"; {options}"#)).placement,
            expected,
            "{options}"
        );
    }
}

#[test]
fn comparisons() {
    let all: [(&str, &[u64]); 13] = [
        ("3", &[3]),
        ("=3", &[3]),
        ("0x3", &[3]),
        ("!3", &[0, 1, 2, 4, 5]),
        ("!= 3", &[0, 1, 2, 4, 5]),
        ("<3", &[0, 1, 2]),
        ("<=3", &[0, 1, 2, 3]),
        (" > 3 ", &[4, 5]),
        (">=3", &[3, 4, 5]),
        ("1<>4", &[2, 3]),
        ("1-4", &[2, 3]),
        ("1<=>4", &[1, 2, 3, 4]),
        ("!1-4", &[0, 1, 4, 5]),
    ];
    for (text, expected) in all {
        let Condition::Field(Field::PayloadSize, test) = condition(&format!("dsize:{text};"))
        else {
            panic!("{text} is not a test of the size");
        };
        assert_eq!(
            (0..6)
                .filter(|&size| test.matches(size))
                .collect::<Vec<_>>(),
            expected,
            "{text}"
        );
    }
    assert_eq!(
        last_step("http.uri; bsize:2kb;"),
        Step::Size(Comparison::equal(2048))
    );
    assert_eq!(last_step("urilen:7<>8;"), Step::Size(Comparison::equal(7)));
}

#[test]
fn a_mask_matches_as_a_bitwise_and_or_is_refused() {
    for mask in 0..=u8::MAX {
        let (value, is_leading) = (mask & 0xa5, mask.leading_ones() == mask.count_ones());
        for (operator, wants_equal) in [("=", true), ("!=", false)] {
            let option = format!("tos:&{mask:#x}{operator}{value};");
            if !is_leading {
                assert_eq!(fault(&option).kind, SkipKind::Unsupported, "{option}");
                continue;
            }
            let Condition::Field(Field::Tos, test) = condition(&option) else {
                panic!("{option} is not a test of the type of service");
            };
            for tos in 0..=u8::MAX {
                let expected = (tos & mask == value) == wants_equal;
                assert_eq!(test.matches(tos.into()), expected, "{option} on {tos}");
            }
        }
    }
    for test in ["&0xc0", "&0xc0=1", "&0x1c0=0", "&=0", "&0xc0!!=0"] {
        let skipped = fault(&format!("ttl:{test};"));
        assert_eq!(skipped.kind, SkipKind::Malformed, "{test}");
    }
}

#[test]
fn numbers_with_other_spellings() {
    let not = |value| Comparison::equal(value).negate();
    assert_eq!(
        condition("tos:!x1f;"),
        Condition::Field(Field::Tos, not(31))
    );
    assert_eq!(
        condition("ip_proto:!GRE;"),
        Condition::Field(Field::IpProtocol, not(47))
    );
    assert_eq!(condition("tls.version:1.2;"), Condition::TlsVersion(0x0303));
    assert_eq!(
        condition("stream_size:both,!=,5;"),
        Condition::StreamSize(StreamSide::Both, not(5))
    );
}

#[test]
fn tcp_flags() {
    const SAMPLES: [u8; 5] = [0x00, 0x02, 0x12, 0x1a, 0xc2];
    let all: [(&str, &[u8]); 8] = [
        ("S", &[0x02]),
        ("S,CE", &[0x02, 0xc2]),
        ("S12", &[0xc2]),
        ("SA+", &[0x12, 0x1a]),
        ("*PC", &[0x1a, 0xc2]),
        ("!SA", &[0x00, 0x02, 0xc2]),
        ("0", &[0x00]),
        ("!0", &[0x02, 0x12, 0x1a, 0xc2]),
    ];
    for (text, expected) in all {
        let Condition::TcpFlags(test) = condition(&format!("flags:{text};")) else {
            panic!("{text}")
        };
        let matched: Vec<_> = SAMPLES
            .into_iter()
            .filter(|&flags| test.matches(flags))
            .collect();
        assert_eq!(matched, expected, "{text}");
    }
}

#[test]
fn pcre_forms() {
    let flags = PcreFlags {
        caseless: true,
        multi_line: true,
        ..PcreFlags::default()
    };
    let expected = Pcre {
        pattern: r#"a/("b\;)"#.into(),
        flags,
        relative: false,
        negated: true,
    };
    for form in [
        r#"!"/a/("b\;)/im""#,
        r#"!/a/("b\;)/imO"#,
        r#"!"/a/("b\;)/mi, flow:x,pkt:y""#,
    ] {
        assert_eq!(
            last_step(&format!("pcre:{form};")),
            Step::Pcre(expected.clone()),
            "{form}"
        );
    }
}

#[test]
fn byte_keywords() {
    let options = "byte_extract:2,-1,n,string,align 4,multiplier 3;
        byte_math:result m,bytes 1,offset 0,oper <<,rvalue n,endian little,bitmask 0x1f;
        byte_test:n,!&,m,4,relative,string,hex;
        byte_jump:0,n,from_end,post_offset -4,align,multiplier 2,string;";
    let steps = rule(options).sections.remove(0).steps;
    let [
        Step::ByteExtract(extract),
        Step::ByteMath(math),
        Step::ByteTest(test),
        Step::ByteJump(jump),
    ] = steps[..]
    else {
        panic!("{steps:?}");
    };
    let (n, m) = (extract.slot, math.slot);
    assert_ne!(n, m);
    assert_eq!(
        (extract.field.offset, extract.align, extract.multiplier),
        (Literal(-1), 4, 3)
    );
    assert_eq!(
        (math.operator, math.value),
        (MathOperator::ShiftLeft, Operand::Slot(n))
    );
    assert_eq!(math.field.bitmask, Some(0x1f));
    assert_eq!(
        (test.field.width, test.value),
        (Operand::Slot(n), Operand::Slot(m))
    );
    assert_eq!(
        (test.operator, test.negated, test.field.relative),
        (ByteTestOperator::And, true, true)
    );
    assert_eq!(
        (jump.field.offset, jump.base),
        (Operand::Slot(n), JumpBase::End)
    );
    assert_eq!(
        (jump.post_offset, jump.align, jump.multiplier),
        (-4, true, 2)
    );
    let text = |radix| Encoding::Text { radix };
    assert_eq!(
        [extract.field, math.field, test.field, jump.field].map(|field| field.encoding),
        [text(10), Encoding::LittleEndian, text(16), text(0)]
    );
}

#[test]
fn base64_arguments() {
    let expected = Base64Decode {
        bytes: Some(4),
        offset: 1,
        relative: true,
        steps: Vec::new(),
    };
    for form in ["bytes 4, offset 1, relative", "relative,offset 1 bytes 4"] {
        assert_eq!(
            last_step(&format!("base64_decode:{form};")),
            Step::Base64Decode(expected.clone())
        );
    }
}

#[test]
fn state_keywords() {
    let rule = rule(
        "flowbits:isnotset, a | b; flowbits:toggle,c; xbits:noalert; flowint:n,>=,m; flowint:n,=,2;
         xbits:isset,x,track ip_pair; xbits:set,y,track ip_dst;",
    );
    assert!(rule.noalert);
    let m = FlowintValue::Variable("m".into());
    let conditions = [
        Condition::Flowbits {
            names: ["a".into(), "b".into()].into(),
            set: false,
        },
        Condition::Flowint {
            name: "n".into(),
            relation: Relation::GreaterOrEqual,
            value: m,
        },
        Condition::Xbit {
            name: "x".into(),
            key: HostKey::Pair,
            set: true,
        },
    ];
    let effects = [
        Effect::Flowbit {
            name: "c".into(),
            change: BitChange::Toggle,
        },
        Effect::Flowint {
            name: "n".into(),
            change: FlowintChange::Assign,
            value: FlowintValue::Literal(2),
        },
        Effect::Xbit {
            name: "y".into(),
            key: HostKey::Destination,
            change: BitChange::Set,
            expire: 30,
        },
    ];
    assert_eq!(
        (rule.conditions, rule.effects),
        (conditions.into(), effects.into())
    );
}

#[test]
#[rustfmt::skip]
fn thresholds() {
    for (options, kind, track, seconds) in [
        ("threshold:seconds 9, count 2, track by_both, type both;", ThresholdKind::Both, Track::Pair, 9),
        ("threshold:type limit,count 2,seconds 9,track by_rule reference:url,a;", ThresholdKind::Limit, Track::Rule, 9),
        ("detection_filter:track by_dst,count 2,seconds 9;", ThresholdKind::DetectionFilter, Track::Destination, 9),
        ("threshold:type backoff,track by_flow,count 2,multiplier 5;", ThresholdKind::Backoff { multiplier: 5 }, Track::Flow, 0),
    ] {
        assert_eq!(rule(options).thresholds, [Threshold { kind, track, count: 2, seconds }]);
    }
}

#[test]
fn descriptions() {
    let info =
        rule(r#"msg:"a\;b "c" \\"; classtype:Misc-Activity; classtype:attempted-dos; gid:4;"#).info;
    assert_eq!((&*info.msg, info.gid, info.rev), (r#"a;b "c" \"#, 4, 0));
    assert_eq!(
        (info.category(), info.priority),
        ("Attempted Denial of Service", 2)
    );
    assert_eq!(
        rule("priority:4; classtype:attempted-admin;").info.priority,
        4
    );
}

#[test]
fn metadata_is_kept_only_on_request() {
    let text = with_header("metadata:tag a b, lone; metadata:tag c;");
    for (setting, expected) in [
        ("false", &[][..]),
        ("true", &[("tag", "a b"), ("tag", "c")]),
    ] {
        let config = Config::load(None, &[format!("output.metadata={setting}")]).unwrap();
        let rules = parse_rules(&text, &config).rules;
        assert_eq!(rules[0].info.metadata_pairs().collect::<Vec<_>>(), expected);
    }
}
