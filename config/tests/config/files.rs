//! Rule files and folders, as people save them.

use std::{fs, os::unix::fs::symlink};

use baleen_config::{Config, Error, Rule, STARTER_RULES, SkipKind, Step, load_rules};

use crate::{Folder, parse, sids};

const CLEAN: &str = "# café\n\
    alert tcp any any -> any 80 (msg:\"café – crème\"; content:\"a b\"; sid:1;)\n\
    drop udp any any -> any any (pcre:\"/c/\"; sid:2;)\n";

/// The rules of a file, without what depends on its name and layout.
#[track_caller]
fn meaning(content: &[u8]) -> Vec<Rule> {
    let set = Folder::with(&[("a.rules", content)]).load(&[]);
    set.verify(true).unwrap();
    let origin = parse(CLEAN).rules.remove(0).origin;
    set.rules
        .into_iter()
        .map(|rule| Rule {
            origin: origin.clone(),
            fingerprint: 0,
            ..rule
        })
        .collect()
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{CLEAN}");
    let windows_1252 = CLEAN
        .chars()
        .map(|character| u8::try_from(character).unwrap_or(0x96));
    let variants: [(&str, Vec<u8>); 12] = [
        ("BOM", marked.clone().into()),
        ("joined files", CLEAN.replace("drop", "\u{feff}drop").into()),
        ("CRLF", CLEAN.replace('\n', "\r\n").into()),
        ("CR", CLEAN.replace('\n', "\r").into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without BOM", utf16(CLEAN, u16::to_le_bytes)),
        ("Windows-1252", windows_1252.collect()),
        (
            "tabs",
            CLEAN
                .replace("any ", "any\t")
                .replace("; ", ";\t")
                .replace('\n', " \n\t")
                .into(),
        ),
        (
            "continuations",
            CLEAN
                .replace("a b", "a \\\r\nb")
                .replace("->", "\\ \n  ->")
                .into(),
        ),
        ("no final newline", CLEAN.trim_end().into()),
        ("Ctrl-Z", format!("{CLEAN}\x1a").into()),
    ];
    let expected = meaning(CLEAN.as_bytes());
    assert_eq!(&*expected[0].info.msg, "café – crème");
    for (name, content) in variants {
        assert_eq!(meaning(&content), expected, "{name}");
    }
}

#[test]
fn a_pattern_keeps_a_byte_that_is_not_utf_8() {
    let rules = meaning(b"alert ip any any -> any any (content:\"\xe9\"; pcre:\"/\xe9/\"; sid:1;)");
    let [Step::Content(content), Step::Pcre(pcre)] = &rules[0].sections[0].steps[..] else {
        panic!()
    };
    assert_eq!((&*content.bytes, &*pcre.pattern), (&[0xe9][..], r"\xe9"));
}

#[test]
fn a_guess_at_a_code_page_is_a_warning() {
    let set = Folder::with(&[("a.rules", b"# \xe9\nalert ip (msg:\"\xe9\"; sid:1;)")]).load(&[]);
    assert!(set.warnings[0].contains("a.rules:2: this is not UTF-8"));
}

#[test]
fn a_file_that_is_not_text_is_named_and_the_others_load() {
    let all: [(&[u8], &str); 5] = [
        (b"\x1f\x8b\x08\x00", "compressed"),
        (b"BZh91AY&SY\x00", "compressed"),
        (b"\xd4\xc3\xb2\xa1\x02\x00", "NUL bytes"),
        (b"\xff\xfe\x00\x00a\x00\x00\x00", "UTF-32"),
        (b"\xff\xfea\x00b", "UTF-16"),
    ];
    for (content, cause) in all {
        let set = Folder::with(&[("a.rules", content), ("b.rules", CLEAN.as_bytes())]).load(&[]);
        let error = set.verify(false).unwrap_err().to_string();
        assert!(
            error.contains("a.rules") && error.contains(cause),
            "{error}"
        );
        assert_eq!(sids(&set), [1, 2]);
    }
}

#[test]
fn a_file_over_the_size_limit_is_not_read() {
    let folder = Folder::with(&[("a.rules", "")]);
    fs::File::create(folder.path("a.rules"))
        .unwrap()
        .set_len(2 << 30)
        .unwrap();
    assert_eq!(
        folder.load(&[]).unreadable[0].cause,
        "it is larger than 1024 MiB"
    );
}

#[test]
fn a_folder_gives_its_rule_files_once_each_and_by_name() {
    let names = ["b.rules", "a.rules", "._a.rules", "a.rules~", "README"];
    let files: Vec<_> = (1..)
        .zip(names)
        .map(|(sid, name)| (name, format!("alert ip (sid:{sid};)")))
        .collect();
    let folder = Folder::with(&files);
    fs::create_dir(folder.path("folder.rules")).unwrap();
    symlink("a.rules", folder.path("link.rules")).unwrap();
    let set = folder.load(&[]);
    set.verify(true).unwrap();
    assert_eq!(sids(&set), [2, 1]);

    symlink("gone", folder.path("dangling.rules")).unwrap();
    assert_eq!(
        folder.load(&[]).unreadable[0].path,
        folder.path("dangling.rules")
    );
}

#[test]
fn the_highest_revision_of_a_sid_loads() {
    let set = parse(
        "alert ip (sid:1; rev:1;)\nalert ip (sid:1; rev:3;)\nalert ip (sid:1; rev:3;)\n\
         alert ip (sid:1; rev:2;)\nalert ip (gid:2; sid:1;)",
    );
    assert_eq!(
        set.rules
            .iter()
            .map(|rule| rule.origin.line)
            .collect::<Vec<_>>(),
        [2, 5]
    );
    let skipped: Vec<_> = set
        .skipped
        .iter()
        .map(|skipped| (skipped.origin.line, skipped.kind))
        .collect();
    assert_eq!(skipped, [1, 3, 4].map(|line| (line, SkipKind::Duplicate)));
}

#[test]
fn no_rules_is_always_an_error_and_a_skipped_one_only_if_strict() {
    let partly = parse("alert ip (sid:1;)\nnonsense");
    partly.verify(false).unwrap();
    assert!(matches!(
        partly.verify(true),
        Err(Error::Strict { count: 1, .. })
    ));
    for empty in [
        parse("nonsense"),
        parse("# nothing"),
        load_rules(&Config::default()),
    ] {
        assert!(matches!(empty.verify(false), Err(Error::NoRules { .. })));
    }
}

#[test]
fn the_starter_rules_all_load() {
    let set = parse(STARTER_RULES);
    set.verify(true).unwrap();
    assert_eq!(set.warnings, [""; 0]);
}
