//! A real Mosquitto on loopback.

use std::io::{Read, Write};
use std::net::TcpStream;

use lookcam_record::Record;

use super::{Desk, Process, unused_port};

pub struct Mosquitto {
    port: u16,
    _process: Process,
}

impl Mosquitto {
    pub fn start(desk: &Desk) -> Self {
        let port = unused_port();
        Self { port, _process: desk.mosquitto(port, "allow_anonymous true") }
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    /// Starts `lookcam-hub collect` on it, and waits until it has subscribed.
    pub fn collect(&self, desk: &Desk, options: &str) -> Process {
        let mut collector = desk.start(&format!("collect {} {options}", self.url()));
        collector.await_log("listening to");
        collector
    }

    /// Publishes each as its camera would, with QoS 1, and returns once the broker has them all.
    /// `mosquitto_pub` can send only one binary message for each start.
    pub fn publish(&self, records: &[Record]) {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.set_nodelay(true).unwrap();
        let mut exchange = |packets: Vec<Vec<u8>>, answer: u8| {
            stream.write_all(&packets.concat()).unwrap();
            let mut answers = vec![0; 4 * packets.len()];
            stream.read_exact(&mut answers).unwrap();
            assert!(answers.chunks(4).all(|packet| packet[..2] == [answer, 2]));
        };
        exchange(vec![packet(0x10, b"\0\x04MQTT\x04\x02\0\0\0\0")], 0x20);
        for some in records.chunks(500) {
            let publish = |(record, id): (&Record, u16)| {
                let topic = format!("lookcam/{}/records", record.device);
                packet(
                    0x32,
                    &[&[0, topic.len() as u8], topic.as_bytes(), &id.to_be_bytes(), &record.to_frame()]
                        .concat(),
                )
            };
            exchange(some.iter().zip(1..).map(publish).collect(), 0x40);
        }
    }
}

fn packet(kind: u8, body: &[u8]) -> Vec<u8> {
    let (low, high) = (body.len() as u8 & 0x7f, (body.len() >> 7) as u8);
    [&if high == 0 { vec![kind, low] } else { vec![kind, low | 0x80, high] }, body].concat()
}
