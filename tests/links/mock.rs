//! A broker with the habits of others, which Mosquitto cannot be given. It shares no code with the client.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

use lookcam_record::Record;

use crate::harness::records_in;

const TOPIC: &[u8] = b"lookcam/000000000001/records";

#[derive(Clone, Copy, Default)]
pub struct Habits {
    /// If it speaks only 3.1.1: what it answers to MQTT 5 before it hangs up.
    pub answer_to_5: Option<&'static [u8]>,
    /// The properties of its CONNACK.
    pub grants: &'static [u8],
    /// It hangs up on so many logins first, as while it starts.
    pub false_starts: usize,
    pub hangs_up_on_retain: bool,
    /// It hangs up at a topic that ends so.
    pub forbids: Option<&'static str>,
    /// It drops the record with this number, counted from 1, and does not answer it.
    pub drops: usize,
    /// It answers only when nothing more has come for a while.
    pub is_slow: bool,
    pub echoes: bool,
    /// What it sends to a subscriber of 3.1.1, a message each, on the topic of device 1.
    pub holds: &'static [Vec<u8>],
}

#[derive(Default)]
pub struct Heard {
    /// The protocol level and the flags of each login.
    pub logins: Vec<(u8, u8)>,
    pub records: Vec<Record>,
    pub offered: usize,
    pub most_in_flight: usize,
    pub largest_packet: usize,
    pub pings: usize,
    pub acknowledged: usize,
}

pub struct Mock {
    pub url: String,
    heard: Arc<Mutex<Heard>>,
}

impl Mock {
    pub fn start(habits: Habits) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self { url: format!("mqtt://{}", listener.local_addr().unwrap()), heard: Arc::default() };
        let heard = Arc::clone(&mock.heard);
        thread::spawn(move || {
            listener.incoming().for_each(|client| _ = serve(client.unwrap(), habits, &heard))
        });
        mock
    }

    pub fn heard(&self) -> MutexGuard<'_, Heard> {
        self.heard.lock().unwrap()
    }
}

fn serve(mut client: TcpStream, habits: Habits, heard: &Mutex<Heard>) -> io::Result<()> {
    let (mut is_5, mut is_subscribed, mut owed) = (false, false, Vec::<[u8; 4]>::new());
    client.set_nodelay(true)?;
    loop {
        client.set_read_timeout(Some(Duration::from_millis(50)))?;
        if !habits.is_slow || client.peek(&mut [0]).is_err() {
            client.write_all(&std::mem::take(&mut owed).concat())?;
        }
        client.set_read_timeout(None)?;
        let (header, body) = read_packet(&mut client)?;
        let mut heard = heard.lock().unwrap();
        heard.largest_packet = heard.largest_packet.max(body.len() + 2);
        match header >> 4 {
            1 => {
                heard.logins.push((body[6], body[7]));
                is_5 = body[6] == 5;
                if let Some(answer) = habits.answer_to_5.filter(|_| is_5) {
                    return client.write_all(answer);
                }
                if heard.logins.len() <= habits.false_starts
                    || (habits.hangs_up_on_retain && body[7] & 0x20 != 0)
                {
                    return Ok(());
                }
                let properties =
                    if is_5 { [&[habits.grants.len() as u8], habits.grants].concat() } else { vec![] };
                client.write_all(&[&[0x20, 2 + properties.len() as u8, 0, 0], &properties[..]].concat())?;
            }
            3 => {
                let (topic, rest) = body[2..].split_at(body[1].into());
                let is_forbidden = habits.forbids.is_some_and(|end| topic.ends_with(end.as_bytes()));
                if is_forbidden || (habits.hangs_up_on_retain && header & 1 == 1) {
                    return Ok(());
                }
                if topic.ends_with(b"/records") {
                    heard.offered += 1;
                    if heard.offered == habits.drops {
                        continue;
                    }
                    heard.records.extend(records_in(&rest[2..]));
                }
                if habits.echoes && is_subscribed {
                    client.write_all(&[&[header, body.len() as u8], &body[..]].concat())?;
                }
                owed.push([0x40, 2, rest[0], rest[1]]);
                heard.most_in_flight = heard.most_in_flight.max(owed.len());
            }
            4 => heard.acknowledged += 1,
            8 => {
                is_subscribed = true;
                let codes: &[u8] = if is_5 { &[0, 1] } else { &[1] };
                client.write_all(&[&[0x90, 2 + codes.len() as u8, body[0], body[1]], codes].concat())?;
                for (id, frame) in (1..).zip(habits.holds).filter(|_| body.ends_with(b"records\x01")) {
                    client.write_all(
                        &[
                            &[0x32, 4 + (TOPIC.len() + frame.len()) as u8, 0, TOPIC.len() as u8],
                            TOPIC,
                            &[0, id],
                            frame,
                        ]
                        .concat(),
                    )?;
                }
            }
            12 => {
                heard.pings += 1;
                client.write_all(&[0xd0, 0])?;
            }
            _ => return Ok(()),
        }
    }
}

fn read_packet(client: &mut TcpStream) -> io::Result<(u8, Vec<u8>)> {
    let mut start = [0; 3];
    client.read_exact(&mut start[..2])?;
    if start[1] >= 0x80 {
        client.read_exact(&mut start[2..])?;
    }
    let mut body = vec![0; usize::from(start[1] & 0x7f) + 128 * usize::from(start[2])];
    client.read_exact(&mut body)?;
    Ok((start[0], body))
}
