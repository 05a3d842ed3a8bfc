//! A client and a server with nothing between them but baleen, each in a network namespace.

use std::fs::File;
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::{self, Child, Command};
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;
use std::time::Duration;

use nix::sched::{CloneFlags, setns};
use nix::unistd::Uid;

use super::{Bench, Running};
use crate::harness::{BALEEN, Ran};

/// How long a socket waits before its test fails. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(60);
const CLIENT: &str = "10.77.0.1";
pub(super) const SERVER: &str = "10.77.0.2";

/// Three namespaces, which are deleted when it is dropped.
pub(super) struct Network {
    client: String,
    middle: String,
    server: String,
}

impl Network {
    pub(super) const PORTS: [&str; 2] = ["net_af_packet0,iface=left", "net_af_packet1,iface=right"];

    /// A test that calls this is marked `#[ignore = "needs root"]`, and `scripts/test` runs it as root.
    pub(super) fn new(mtu: u16) -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        assert!(Uid::effective().is_root(), "network namespaces need root");
        let prefix = format!(
            "baleen-{}-{}",
            process::id(),
            MADE.fetch_add(1, Ordering::Relaxed)
        );
        let [client, middle, server] =
            ["client", "middle", "server"].map(|role| format!("{prefix}-{role}"));
        let network = Self {
            client,
            middle,
            server,
        };

        let middle = &network.middle;
        ip(&format!("netns add {middle}"));
        for (host, port, address) in [
            (&network.client, "left", CLIENT),
            (&network.server, "right", SERVER),
        ] {
            ip(&format!("netns add {host}"));
            ip(&format!(
                "-n {host} link add wire mtu {mtu} type veth peer {port} mtu {mtu} netns {middle}"
            ));
            ip(&format!("-n {host} address add {address}/24 dev wire"));
            for (namespace, device) in [(host, "wire"), (middle, port)] {
                // No IPv6 chatter, and frames as they would be on a wire: whole, with checksums.
                ip(&format!(
                    "-n {namespace} link set {device} addrgenmode none"
                ));
                ip(&format!(
                    "netns exec {namespace} ethtool -K {device} tx off tso off gso off gro off"
                ));
                ip(&format!("-n {namespace} link set {device} up"));
            }
        }
        network
    }

    pub(super) fn at_the_client(&self, bench: &Bench, program: &str) -> Command {
        command_in(&self.client, bench, program)
    }

    pub(super) fn in_the_middle(&self, bench: &Bench, program: &str) -> Command {
        command_in(&self.middle, bench, program)
    }

    pub(super) fn at_the_server(&self, bench: &Bench, program: &str) -> Command {
        command_in(&self.server, bench, program)
    }

    pub(super) fn start<'a>(
        &self,
        bench: &'a Bench,
        workers: usize,
        settings: &str,
    ) -> Running<'a> {
        bench.configure(workers, &Self::PORTS, settings);
        bench.start_with(
            self.in_the_middle(bench, BALEEN)
                .args(["run", "--config", "baleen.toml"]),
        )
    }

    /// Sets the server's interface `up` or `down`, and with it the carrier of baleen's second port.
    pub(super) fn set_server_link(&self, state: &str) {
        ip(&format!("-n {} link set wire {state}", self.server));
    }

    /// Whether the client's interface has a carrier.
    pub(super) fn client_has_carrier(&self) -> bool {
        let show = ["-n", &self.client, "link", "show", "wire"];
        (Ran::from(Command::new("ip").args(show)).succeeds()).contains("LOWER_UP")
    }

    /// The client's and the server's end of a new TCP connection.
    pub(super) fn connect(&self) -> (TcpStream, TcpStream) {
        let listener = inside(&self.server, || TcpListener::bind((SERVER, 0)).unwrap());
        let address = listener.local_addr().unwrap();
        let client = inside(&self.client, || {
            TcpStream::connect_timeout(&address, PATIENCE).unwrap()
        });
        let (server, _) = listener.accept().unwrap();
        for end in [&client, &server] {
            end.set_nodelay(true).unwrap();
            end.set_read_timeout(Some(PATIENCE)).unwrap();
            end.set_write_timeout(Some(PATIENCE)).unwrap();
        }
        (client, server)
    }

    /// The client's and the server's UDP socket, connected to each other.
    pub(super) fn datagrams(&self) -> (UdpSocket, UdpSocket) {
        let client = inside(&self.client, || UdpSocket::bind((CLIENT, 0)).unwrap());
        let server = inside(&self.server, || UdpSocket::bind((SERVER, 0)).unwrap());
        for (end, peer) in [(&client, &server), (&server, &client)] {
            end.connect(peer.local_addr().unwrap()).unwrap();
            end.set_read_timeout(Some(PATIENCE)).unwrap();
        }
        (client, server)
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        for namespace in [&self.client, &self.middle, &self.server] {
            Command::new("ip")
                .args(["netns", "delete", namespace])
                .output()
                .ok();
        }
    }
}

/// A program that is killed when it is dropped.
pub(super) struct Background(pub(super) Child);

impl Background {
    pub(super) fn start(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

fn command_in(namespace: &str, bench: &Bench, program: &str) -> Command {
    let mut command = bench.command("ip");
    command.args(["netns", "exec", namespace, program]);
    command
}

fn ip(arguments: &str) {
    Ran::from(Command::new("ip").args(arguments.split(' '))).succeeds();
}

/// A socket stays in the namespace that it was made in, whichever thread then uses it.
fn inside<T: Send>(namespace: &str, make: impl FnOnce() -> T + Send) -> T {
    let enter_and_make = || {
        let namespace = File::open(format!("/run/netns/{namespace}")).unwrap();
        setns(namespace, CloneFlags::CLONE_NEWNET).unwrap();
        make()
    };
    thread::scope(|scope| scope.spawn(enter_and_make).join().unwrap())
}
