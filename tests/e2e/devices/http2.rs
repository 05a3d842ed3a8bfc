//! curl and nginx, speaking HTTP/2 through baleen.

use std::process::Command;

use super::namespaces::set_up;
use super::network::{Background, Network, SERVER};
use super::{Bench, Running};
use crate::harness::{Ran, assert_contains, wait_until};

const RULES: &str = r#"
drop http any any -> any any (http.uri; content:"/marked-path"; sid:1;)
drop http any any -> any any (http.request_body; content:"marked-upload"; sid:2;)
drop http any any -> any any (file.data; content:"marked-download"; sid:3;)
drop http2 any any -> any any (file.name; content:".exe"; endswith; sid:4;)
"#;

const NGINX: &str = "
daemon off; master_process off; user root; pid nginx.pid; error_log stderr;
events {}
http {
    access_log access.log;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    gzip on; gzip_types *; client_max_body_size 0;
    server { listen 80 http2; root .; dav_methods PUT; }
}";

fn curl(bench: &Bench, network: &Network, path: &str, options: &[&str]) -> Command {
    let mut curl = network.at_the_client(bench, "curl");
    curl.args([
        "--http2-prior-knowledge",
        "--noproxy",
        "*",
        "--max-time",
        "120",
    ])
    .args([
        "--silent",
        "--show-error",
        "--fail",
        "--no-buffer",
        "--output",
        "received",
    ])
    .args(options)
    .arg(format!("http://{SERVER}/{path}"));
    curl
}

fn dropped(baleen: &Running<'_>, cause: &str) -> u64 {
    baleen.stats().workers[0].engine.drops[cause]
}

/// Runs `curl` until a rule has dropped its traffic and the sender has tried again.
#[track_caller]
fn assert_is_blocked(baleen: &Running<'_>, curl: &mut Command) {
    let before = dropped(baleen, "rule");
    let mut curl = Background::start(curl);
    wait_until("a rule drops", || dropped(baleen, "rule") > before);
    let before = dropped(baleen, "blocked_flow");
    wait_until("the sender tries again", || {
        dropped(baleen, "blocked_flow") > before
    });
    assert_eq!(curl.0.try_wait().unwrap(), None);
}

#[test]
#[ignore = "needs root"]
fn clean_streams_arrive_whole_and_marked_ones_do_not() {
    let (bench, network) = set_up(1500);
    let lines = |count: u32| {
        (0..count)
            .map(|line| format!("line {line}\n"))
            .collect::<String>()
    };
    let (clean, marked) = (lines(100_000), |mark| lines(5000) + mark + &lines(5000));
    (bench.write("test.rules", RULES).write("nginx.conf", NGINX))
        .write("clean", &clean)
        .write("download", marked("marked-download"))
        .write("upload", marked("marked-upload"))
        .write("setup.exe", "MZ");
    let baleen = network.start(&bench, 1, "");
    let mut nginx = network.at_the_server(&bench, "nginx");
    let _nginx = Background::start(
        nginx
            .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
            .arg(bench.path("")),
    );
    wait_until("nginx listens", || bench.path("nginx.pid").exists());
    let curl = |path, options: &[&str]| curl(&bench, &network, path, options);

    assert_is_blocked(&baleen, &mut curl("a/../marked%2dpath", &["--path-as-is"]));
    assert_is_blocked(&baleen, &mut curl("stored", &["--upload-file", "upload"]));
    assert!(!bench.path("stored").exists());
    for (path, options) in [
        ("download", &[][..]),
        ("download", &["--compressed"]),
        ("setup.exe", &[]),
    ] {
        bench.write("received", "");
        assert_is_blocked(&baleen, &mut curl(path, options));
        let received = bench.text("received");
        assert!(!received.contains("marked-download") && !received.contains("MZ"));
    }

    for options in [&[][..], &["--compressed"]] {
        Ran::from(&mut curl("clean", options)).succeeds();
        assert!(bench.text("received") == clean);
    }
    // On a busy machine, nginx now and then answers 400 to curl 7.88's upload of more than one window.
    bench.write("short", lines(5000));
    Ran::from(&mut curl("stored", &["--upload-file", "short"])).succeeds();
    assert!(bench.text("stored") == lines(5000));

    let served = bench.text("access.log");
    assert_contains(&served, "GET /clean HTTP/2.0");
    assert!(!served.contains("marked"));
    baleen.stop();
    assert_eq!(bench.sids("eve.json"), [1, 2, 3, 3, 4]);
}
