//! Connections that began before baleen did.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;

use super::namespaces::{assert_blocks, set_up};

/// Records of ciphertext, as far as anyone can tell.
fn records(count: u32) -> Vec<u8> {
    let noise = |record: u32| {
        (0..5000).map(move |at: u32| ((record + at).wrapping_mul(0x9e37_79b9) >> 24) as u8)
    };
    (0..count)
        .flat_map(|record| [23, 3, 3, 0x13, 0x88].into_iter().chain(noise(record)))
        .collect()
}

fn download(mut client: &TcpStream, mut server: &TcpStream, data: &[u8]) {
    let mut received = vec![0; data.len()];
    thread::scope(|scope| {
        scope.spawn(move || server.write_all(data).unwrap());
        client.read_exact(&mut received).unwrap();
    });
    assert!(received == data);
}

#[test]
#[ignore = "needs root"]
fn downloads_survive_a_restart_under_either_policy() {
    let data = records(300);
    for policy in ["pass", "drop"] {
        let (bench, network) = set_up(1500);
        let settings = format!("[limits]\non_failure = '{policy}'\n[link]\nidle_sleep_us = 1000");
        let baleen = network.start(&bench, 1, &settings);
        // Between two records, within a header, and within a record.
        let stops = [5005, 5007, 7000].map(|stop| (network.connect(), stop));
        for ((client, server), stop) in &stops {
            download(client, server, &data[..*stop]);
        }
        baleen.stop();

        let baleen = network.start(&bench, 1, &settings);
        for ((client, server), stop) in stops {
            download(&client, &server, &data[stop..]);
            assert_blocks(&baleen, (client, server), "forbidden-words");
        }
        baleen.stop();
    }
}
