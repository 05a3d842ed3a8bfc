//! Lists as rules declare them, in files as people write them.

use std::fs;
use std::path::PathBuf;

use baleen_config::{Config, address_key, load_rules};
use baleen_lists::{Full, Library, Lists};
use tempfile::TempDir;

/// A folder with rules, and a data folder within it.
struct Site {
    folder: TempDir,
    config: Config,
    library: Library,
}

impl Site {
    fn new(files: &[(&str, &str)]) -> Self {
        let (folder, mut config) = (TempDir::new().unwrap(), Config::default());
        config.rules.paths = vec![folder.path().join("a.rules")];
        config.lists.folder = folder.path().join("data");
        let site = Self {
            folder,
            config,
            library: Library::default(),
        };
        files.iter().for_each(|(name, text)| site.write(name, text));
        site
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    /// Opens the lists of one rule for each of `options`.
    fn open(&mut self, options: &[&str]) -> Lists {
        let rule = |(sid, options)| {
            format!("alert dns any any -> any any (dns.query; {options}; sid:{sid};)\n")
        };
        self.open_for(&(1..).zip(options).map(rule).collect::<String>())
    }

    fn open_for(&mut self, rules: &str) -> Lists {
        self.write("a.rules", rules);
        let set = load_rules(&self.config);
        assert_eq!(set.skipped, []);
        self.library.open(&self.config.lists, &set.rules)
    }

    fn error(&mut self, options: &[&str]) -> String {
        let error = self
            .open(options)
            .errors()
            .next()
            .expect("an error")
            .to_string();
        error.replace(&format!("{}/", self.folder.path().display()), "")
    }
}

fn key(address: &str) -> u128 {
    address_key(address.parse().unwrap())
}

#[test]
fn each_type_is_read_and_saved_in_its_own_spelling() {
    let (md5, sha256) = ("0f".repeat(16), "a1".repeat(32));
    let cases: [(&str, &str, &[u8]); 6] = [
        ("string", "YS50ZXN0", b"a.test"),
        ("md5", &md5, &[0x0f; 16]),
        ("sha256", &sha256, &[0xa1; 32]),
        ("ipv4", "192.0.2.1", &[192, 0, 2, 1]),
        ("ip", "192.0.2.1,7", &[192, 0, 2, 1]),
        ("ip", "::1", &1_u128.to_be_bytes()),
    ];
    for (kind, line, value) in cases {
        let mut site = Site::new(&[("in", &format!("\u{feff}# note\r\n\r\n {line} \r\n{line}"))]);
        let lists = site.open(&[&format!("dataset:isset,d,type {kind},load in,save out")]);
        let dataset = lists.dataset("d").unwrap();
        assert!(
            dataset.get(value).is_some() && dataset.get(&value[1..]).is_none(),
            "{kind}"
        );
        lists.save().unwrap();
        assert_eq!(
            fs::read_to_string(site.path("data/out")).unwrap(),
            format!("{line}\n")
        );
    }
}

#[test]
fn a_fault_is_named_by_file_and_line() {
    let cases = [
        ("type string", "YQ==\n\na.test", "in:3: expected base64"),
        ("type string", "YQ==\nYWJjZ", "in:2: expected base64"),
        ("type string", "YQ==,high", "in:1: expected a score"),
        ("type md5", "0f0f", "in:1: expected one md5 digest"),
        ("type ipv4", "::1", "in:1: expected one IPv4 address"),
        ("type ip", "10.0.0.0/8", "in:1: expected one IPv4 or IPv6"),
        (
            "type ip,format ndjson,value_key a",
            "{\"a\":\"::1\"}\n{}",
            "in:2: expected a string at `a`",
        ),
        (
            "type ip,format json,value_key a",
            "[{\"a\":\"x\"}]",
            "in: object 1: expected one",
        ),
        (
            "type ip,format json,value_key a",
            "{}",
            "in: expected an array",
        ),
    ];
    for (options, text, expected) in cases {
        let error =
            Site::new(&[("in", text)]).error(&[&format!("dataset:isset,d,load in,{options}")]);
        assert!(error.starts_with(expected), "{error}");
    }
    let mut site = Site::new(&[]);
    assert!(
        site.error(&["dataset:isset,d,type ip,load gone"])
            .starts_with("gone: No such file")
    );
    assert!(
        site.error(&["dataset:isset,d"])
            .contains("nowhere given a `type`")
    );
    assert!(
        site.error(&["dataset:set,d,type ip", "dataset:set,d,type md5"])
            .contains("two types")
    );
}

#[test]
fn an_empty_list_is_a_warning_unless_it_is_state() {
    let rules = [
        "dataset:isset,a,type ip,load in",
        "dataset:isset,b,type ip,state new",
    ];
    let warnings: Vec<_> = Site::new(&[("in", "")]).open(&rules).warnings().collect();
    assert!(
        matches!(&warnings[..], [only] if only.ends_with("in: the list is empty")),
        "{warnings:?}"
    );
}

#[test]
fn a_test_that_nothing_could_pass_is_a_warning() {
    let mut site = Site::new(&[("plain", "YQ==\n"), ("scored", "YQ==\nYg==,7\n")]);
    for (options, warning) in [
        (
            "datarep:a,>,5,type string,load plain",
            Some("`a` has no scores"),
        ),
        ("datarep:a,<,5,type string,load plain", None),
        ("datarep:a,>,5,type string,load scored", None),
        (
            "to_md5; dataset:isset,a,type sha256",
            Some("`a` has the type sha256"),
        ),
        (
            "to_sha256; dataset:isnotset,a,type md5",
            Some("`a` has the type md5"),
        ),
        ("to_md5; dataset:set,a,type ip", Some("`a` has the type ip")),
        ("to_md5; dataset:isset,a,type md5", None),
        ("to_md5; to_sha256; dataset:isset,a,type sha256", None),
        ("to_sha1; dataset:isset,a,type string", None),
    ] {
        let warnings: Vec<_> = site.open(&[options]).warnings().collect();
        let expected =
            warning.map(|it| format!("a.rules:1: sid 1 will not match, since dataset {it}"));
        assert_eq!(
            warnings.len(),
            expected.iter().len(),
            "{options}: {warnings:?}"
        );
        assert!(
            expected.is_none_or(|it| warnings[0].contains(&it)),
            "{warnings:?}"
        );
    }
}

#[test]
fn json_keeps_the_first_object_of_each_value() {
    let text = r#"{"a":{"b":[{"ioc":{"host":"x"},"n":1},{"ioc":{"host":"x"},"n":2}]}}"#;
    let options = "dataset:isset,d,type string,load in,format json,array_key a.b,value_key ioc.host,remove_key";
    let dataset = Site::new(&[("in", text)])
        .open(&[options])
        .dataset("d")
        .unwrap();
    assert_eq!(dataset.get(b"x").unwrap().json, br#"{"ioc":{},"n":1}"#);
}

#[test]
fn changes_outlive_a_reload_and_a_restart() {
    let (mut site, rules) = (
        Site::new(&[]),
        ["dataset:set,d", "dataset:isset,d,type string,state seen/d"],
    );
    let first = site.open(&rules);
    for value in [&b""[..], b"a", b"b"] {
        assert_eq!(first.dataset("d").unwrap().add(value), Ok(true));
    }
    site.open(&rules).save().unwrap();

    site.library = Library::default();
    let lists = site.open(&rules);
    let dataset = lists.dataset("d").unwrap();
    assert_eq!(
        [dataset.add(b""), dataset.remove(b"a"), dataset.remove(b"a")],
        [Ok(false), Ok(true), Ok(false)]
    );
    assert_eq!(
        [dataset.remove(b"b"), dataset.add(b"b"), dataset.remove(b"")],
        [Ok(true); 3]
    );
    lists.save().unwrap();
    assert_eq!(
        fs::read_to_string(site.path("data/seen/d")).unwrap(),
        "Yg==\n"
    );
    dataset.clear();
    assert_eq!((dataset.get(b"b"), dataset.add(b"b")), (None, Ok(true)));
}

#[test]
fn a_reload_reads_a_file_again_only_if_it_has_changed() {
    let (mut site, rules) = (
        Site::new(&[("in", "YQ==")]),
        ["dataset:isset,d,type string,load in"],
    );
    let running = site.open(&rules).dataset("d").unwrap();
    running.add(b"b").unwrap();
    assert!(site.open(&rules).dataset("d").unwrap().get(b"b").is_some());
    site.write("in", "Yw==\n");
    let next = site.open(&rules).dataset("d").unwrap();
    assert!(next.get(b"c").is_some() && next.get(b"a").is_none() && running.get(b"a").is_some());
}

#[test]
fn threads_add_each_value_once_and_no_more_than_fits() {
    let dataset = Site::new(&[])
        .open(&["dataset:set,d,type ipv4,memcap 84kb"])
        .dataset("d")
        .unwrap();
    let add = || {
        (0..1000_u32)
            .filter(|n| dataset.add(&n.to_be_bytes()) == Ok(true))
            .count()
    };
    let added = std::thread::scope(|scope| {
        [scope.spawn(add), scope.spawn(add)].map(|thread| thread.join().unwrap())
    });
    assert_eq!(added[0] + added[1], 1000);
    let refused = (1000..2000_u32).find(|n| dataset.add(&n.to_be_bytes()) == Err(Full));
    assert_eq!(refused, Some(1024));
    dataset.remove(&[0; 4]).unwrap();
    assert_eq!(dataset.add(&[9; 4]), Ok(true));
}

#[test]
fn the_smallest_network_gives_the_score() {
    let scores = "ip,cat,rep\n10.0.0.0/8,1,10\n10.1.2.3,1,90\n10.1.0.0/16,2,5\n2001:db8::/32,1,0";
    let mut site = Site::new(&[
        ("names", "1,CnC,Command and control\n2,Spam,"),
        ("scores", scores),
    ]);
    site.config.lists.categories = Some(site.path("names"));
    site.config.lists.reputation = vec![site.path("scores")];
    let category = site.open(&["bsize:1"]).category("CnC").unwrap();
    let found = ["10.1.2.3", "10.1.2.4", "11.0.0.0", "2001:db8::1"]
        .map(|address| category.score(key(address)));
    assert_eq!(found, [Some(90), Some(10), None, Some(0)]);
    site.write("scores", "10.0.0.1,1,1\n10.0.0.2,3,1");
    assert_eq!(
        site.error(&["bsize:1"]),
        "scores:2: expected the number of a category"
    );
}

/// A MaxMind database of one node, which puts the lower half of IPv4 in France.
fn tiny_database() -> Vec<u8> {
    let text = |text: &str| [&[0x40 | text.len() as u8], text.as_bytes()].concat();
    let tree = [0, 0, 17, 0, 0, 1];
    let data = [
        vec![0xe1],
        text("country"),
        vec![0xe1],
        text("iso_code"),
        text("FR"),
    ]
    .concat();
    let metadata = [
        ("binary_format_major_version", vec![0xa1, 2]),
        ("binary_format_minor_version", vec![0xa0]),
        ("build_epoch", vec![0x01, 0x02, 1]),
        ("database_type", text("Country")),
        ("description", vec![0xe0]),
        ("ip_version", vec![0xa1, 4]),
        ("languages", vec![0x00, 0x04]),
        ("node_count", vec![0xc1, 1]),
        ("record_size", vec![0xa1, 24]),
    ];
    let metadata = metadata
        .map(|(name, value)| [text(name), value].concat())
        .concat();
    [
        &tree[..],
        &[0; 16],
        &data,
        b"\xab\xcd\xefMaxMind.com\xe9",
        &metadata,
    ]
    .concat()
}

#[test]
fn a_database_gives_countries() {
    let mut site = Site::new(&[]);
    site.write("db", tiny_database());
    site.config.lists.geoip = Some(site.path("db"));
    let countries = site.open(&["bsize:1; geoip:FR"]).countries().unwrap();
    let found = ["10.0.0.1", "192.0.2.1", "2001:db8::1"].map(|address| countries.of(key(address)));
    assert_eq!(found, [Some(*b"FR"), None, None]);
    site.write("db", "FR");
    assert!(site.error(&["bsize:1; geoip:FR"]).starts_with("db: "));
}

#[test]
fn a_rule_on_request_and_response_gets_its_countries() {
    let mut site = Site::new(&[]);
    site.write("db", tiny_database());
    site.config.lists.geoip = Some(site.path("db"));
    let lists = site.open_for(
        r#"alert http any any => any any (http.uri; content:"a"; http.stat_code; content:"200"; geoip:FR; sid:1;)"#,
    );
    assert_eq!(lists.countries().unwrap().of(key("10.0.0.1")), Some(*b"FR"));
}

#[test]
fn a_folder_that_cannot_be_written_is_found_before_saving() {
    let mut site = Site::new(&[]);
    let lists = site.open(&["dataset:set,x,type string,save d"]);
    assert_eq!(lists.probe_saving().count(), 0);
    // Unlike a folder's mode, a file in its place stops root too.
    site.write("data", "");
    let error = lists.probe_saving().next().unwrap().to_string();
    assert!(
        error.starts_with("cannot save ") && error.contains("data/d: "),
        "{error}"
    );
}

#[test]
fn a_rule_saves_through_no_link_that_leaves_the_folder() {
    let mut site = Site::new(&[]);
    fs::create_dir(site.path("data")).unwrap();
    std::os::unix::fs::symlink("..", site.path("data/link")).unwrap();
    assert_eq!(
        site.error(&["dataset:set,x,type string,state link/new/d"]),
        "dataset `x` cannot be saved to data/link/new/d: a link leads out of `lists.folder`"
    );
    let within = site.open(&["dataset:set,x,type string,state new/d"]);
    assert_eq!(within.errors().count(), 0);
}

#[test]
fn two_datasets_share_no_saved_file() {
    let rules = [
        "dataset:set,x,type string,save d",
        "dataset:set,y,type string,state d",
    ];
    assert_eq!(
        Site::new(&[]).error(&rules),
        "dataset `x` cannot be saved to data/d: another dataset is saved there too"
    );
}

#[test]
fn categories_without_reputation_are_warned_of() {
    let mut site = Site::new(&[("categories", "1,Bad,Bad hosts\n")]);
    site.config.lists.categories = Some(site.path("categories"));
    let warnings: Vec<_> = site
        .open(&["bsize:1; iprep:src,Bad,>,1"])
        .warnings()
        .collect();
    assert_eq!(
        warnings,
        ["`lists.reputation` names no file, so `iprep` finds no address"]
    );
}

#[test]
fn a_file_of_reputation_that_scores_nothing_is_warned_of() {
    for (scores, warns) in [
        ("", true),
        ("# none\nip,cat,score\n", true),
        ("10.0.0.1,1,9", false),
    ] {
        let mut site = Site::new(&[("categories", "1,Bad,Bad hosts\n"), ("scores", scores)]);
        site.config.lists.categories = Some(site.path("categories"));
        site.config.lists.reputation = vec![site.path("scores")];
        let warnings: String = site
            .open(&["bsize:1; iprep:src,Bad,>,1"])
            .warnings()
            .collect();
        assert_eq!(
            warnings.ends_with("scores: the list is empty"),
            warns,
            "{scores}"
        );
    }
}
