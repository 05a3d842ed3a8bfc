//! Files between Debian's own clients and servers, over SMB, SMTP and FTP.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use super::namespaces::set_up;
use super::network::{Background, Network, SERVER};
use super::{Bench, Running};
use crate::harness::{Ran, wait_until};

const MARK: &str = "marked-words";
/// Debian's, which has the modules that its packages install.
const PYTHON: &str = "/usr/bin/python3";

/// A server that is killed when this is dropped, with the children that blocked connections hold up.
struct Server(Background);

impl Server {
    fn start(command: &mut Command) -> Self {
        Self(Background::start(
            command.process_group(0).stderr(Stdio::null()),
        ))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let Background(leader) = &self.0;
        let kill_group = format!("kill -s KILL -- -{}", leader.id());
        Command::new("sh").args(["-c", &kill_group]).status().ok();
    }
}

/// A clean and a marked file at each end, and baleen between them.
struct Site<'a> {
    bench: &'a Bench,
    network: &'a Network,
    baleen: Running<'a>,
}

impl<'a> Site<'a> {
    fn new(bench: &'a Bench, network: &'a Network) -> Self {
        let rule = format!("drop tcp any any -> any any (file.data; content:\"{MARK}\"; sid:1;)");
        bench.write("test.rules", rule);
        for folder in [".", "served"] {
            bench.write(&format!("{folder}/clean"), content(""));
            bench.write(&format!("{folder}/marked"), content(MARK));
        }
        let baleen = network.start(
            bench,
            2,
            "[link]\nidle_sleep_us = 200\n[limits]\non_failure = 'drop'",
        );
        Self {
            bench,
            network,
            baleen,
        }
    }

    fn serve(&self, port: u16, program: &str, arguments: &str) -> Server {
        let mut command = self.network.at_the_server(self.bench, program);
        let server = Server::start(command.args(arguments.split(' ')));
        wait_until("the server listens", || {
            let mut sockets = self.network.at_the_server(self.bench, "ss");
            !Ran::from(sockets.args(["-Hltn", &format!("sport = :{port}")]))
                .succeeds()
                .is_empty()
        });
        server
    }

    fn client(&self, program: &str, arguments: &str) -> Command {
        let mut command = self.network.at_the_client(self.bench, program);
        command.args(arguments.split(' '));
        command
    }

    /// Asserts that `transfer(name, copy)` copies the clean file whole into `folder`, and not the mark.
    #[track_caller]
    fn assert_filters(&self, folder: &str, copy: &str, transfer: impl Fn(&str, &str) -> Command) {
        let path = self.bench.path(folder).join(copy);
        Ran::from(&mut transfer("clean", copy)).succeeds();
        assert!(fs::read(&path).unwrap() == content(""), "{copy} differs");
        fs::remove_file(&path).unwrap();

        self.assert_blocks(&mut transfer("marked", copy));
        let arrived = fs::read(&path).unwrap_or_default();
        assert!(
            !String::from_utf8_lossy(&arrived).contains(MARK),
            "{copy} has the mark"
        );
    }

    #[track_caller]
    fn assert_blocks(&self, client: &mut Command) {
        let alerts = || self.bench.sids("eve.json").len();
        let before = alerts();
        let mut client = Background::start(client.stdout(Stdio::null()));
        wait_until("the rule matches", || alerts() > before);
        let blocked = || -> u64 {
            let workers = self.baleen.stats().workers;
            workers
                .iter()
                .map(|worker| worker.engine.drops["blocked_flow"])
                .sum()
        };
        let before = blocked();
        wait_until("the sender tries again", || blocked() > before);
        assert!(
            client
                .0
                .try_wait()
                .unwrap()
                .is_none_or(|status| !status.success())
        );
    }

    /// The names of the files that alerts tell of.
    fn stop(self) -> Vec<String> {
        self.baleen.stop();
        let alerts = self.bench.events("eve.json", "alert");
        let names = alerts
            .iter()
            .filter_map(|alert| alert["files"][0]["filename"].as_str());
        names
            .map(|name| name.trim_start_matches('\\').into())
            .collect()
    }
}

/// Some 600 kB, in which `mark` comes after many segments.
fn content(mark: &str) -> Vec<u8> {
    let numbers = |count: u32| (0..count).flat_map(u32::to_be_bytes);
    numbers(10_000)
        .chain(mark.bytes())
        .chain(numbers(140_000))
        .collect()
}

#[test]
#[ignore = "needs root"]
fn samba_gets_and_gives_only_clean_files() {
    let (bench, network) = set_up(1500);
    let site = Site::new(&bench, &network);
    let state = bench.write("samba/log", "").path("samba");
    let folders = [
        "private dir",
        "lock directory",
        "state directory",
        "cache directory",
        "pid directory",
        "ncalrpc dir",
    ];
    let folders = folders.map(|key| format!("{key} = {}\n", state.display()));
    let settings = format!(
        "[global]\n{}log file = {}/log\nserver min protocol = NT1\nmap to guest = bad user\nload printers = no\n\
         [files]\npath = {}\nguest ok = yes\nread only = no\nforce user = root\n",
        folders.concat(),
        state.display(),
        bench.path("served").display()
    );
    let settings = bench.write("smb.conf", settings).path("smb.conf");
    let _server = site.serve(
        445,
        "smbd",
        &format!(
            "--foreground --no-process-group --configfile={}",
            settings.display()
        ),
    );
    for dialect in ["NT1", "SMB3"] {
        for (verb, folder) in [("put", "served"), ("get", ".")] {
            site.assert_filters(folder, &format!("{verb}-{dialect}"), |name, copy| {
                let options = format!(
                    "-N -t 120 -s smb.conf -m {dialect} --option=clientminprotocol={dialect}"
                );
                let mut client =
                    site.client("smbclient", &format!("//{SERVER}/files {options} -c"));
                client.arg(format!("{verb} {name} {copy}"));
                client
            });
        }
    }
    assert_eq!(site.stop(), ["put-NT1", "marked", "put-SMB3", "marked"]);
}

#[test]
#[ignore = "needs root"]
fn ftp_carries_only_clean_files_in_either_mode() {
    let (bench, network) = set_up(1500);
    let site = Site::new(&bench, &network);
    let _server = site.serve(
        21,
        PYTHON,
        &format!("-m pyftpdlib -i {SERVER} -p 21 -d served --write"),
    );
    for (label, mode) in [("passive", "--ftp-pasv"), ("active", "--ftp-port -")] {
        let curl = |arguments: String| {
            site.client("curl", &format!("-q --noproxy * -sS {mode} {arguments}"))
        };
        site.assert_filters("served", label, |name, copy| {
            curl(format!("-T {name} ftp://{SERVER}/{copy}"))
        });
        site.assert_filters(".", label, |name, copy| {
            curl(format!("-N -o {copy} ftp://{SERVER}/{name}"))
        });
    }
    assert_eq!(site.stop(), ["passive", "marked", "active", "marked"]);
}

#[test]
#[ignore = "needs root"]
fn only_mail_with_a_clean_attachment_is_delivered() {
    let (bench, network) = set_up(1500);
    let site = Site::new(&bench, &network);
    let _server = site.serve(
        25,
        PYTHON,
        &format!("-m aiosmtpd -n -l {SERVER}:25 -c aiosmtpd.handlers.Mailbox mail"),
    );
    let send = |name: &str| {
        let envelope = "--mail-from ann@example.com --mail-rcpt bo@example.net";
        site.client(
            "curl",
            &format!(
                "-q --noproxy * -sS {envelope} -F =Hello -F =@{name};encoder=base64 smtp://{SERVER}"
            ),
        )
    };
    site.assert_blocks(&mut send("marked"));
    Ran::from(&mut send("clean")).succeeds();

    let unpack = "import mailbox\n\
        [mail] = mailbox.Maildir('mail')\n\
        open('attachment', 'wb').write(mail.get_payload(1).get_payload(decode=True))";
    Ran::from(bench.command(PYTHON).args(["-c", unpack])).succeeds();
    assert!(bench.read("attachment") == content(""));
    assert_eq!(site.stop(), ["marked"]);
}
