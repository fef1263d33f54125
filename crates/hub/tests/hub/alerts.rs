//! The fleet page's verdicts, and the webhook.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use lookcam_hub::database::Dialect;
use lookcam_hub::now_ms;
use lookcam_hub::simulation::{self, SimulatedCamera};
use lookcam_reader::report::calendar::date_time;
use lookcam_reader::report::units::{DAY_MS, HOUR_MS};
use lookcam_record::{Mounting, State};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use serde_json::Value;

use crate::harness::database::Database;
use crate::harness::web::Site;
use crate::harness::{Desk, csv_columns, wait_until};
use crate::on_both_databases;

on_both_databases!(each_alert_is_raised_once_and_cleared_once_through_a_refusal_and_a_restart);

/// An HTTPS server that refuses the first post and keeps the others.
struct Receiver {
    url: String,
    posts: Arc<Mutex<Vec<Value>>>,
}

impl Receiver {
    fn start(desk: &Desk) -> Self {
        desk.make_certificates();
        let certificate = CertificateDer::from_pem_file(desk.path("server.crt")).unwrap();
        let key = PrivateKeyDer::from_pem_file(desk.path("server.key")).unwrap();
        let config = ServerConfig::builder_with_provider(lookcam_hub::database::tls::provider())
            .with_safe_default_protocol_versions();
        let config =
            Arc::new(config.unwrap().with_no_client_auth().with_single_cert(vec![certificate], key).unwrap());
        let (listener, posts) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<Value>>>::default());
        let receiver = Self {
            url: format!("https://{}/hush", listener.local_addr().unwrap()),
            posts: Arc::clone(&posts),
        };
        std::thread::spawn(move || {
            let mut status = 503;
            for stream in listener.incoming() {
                let mut stream = BufReader::new(StreamOwned::new(
                    ServerConnection::new(Arc::clone(&config)).unwrap(),
                    stream.unwrap(),
                ));
                let head: Vec<_> = stream
                    .by_ref()
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty())
                    .collect();
                let Some(length) = head.iter().find_map(|line| line.strip_prefix("content-length: ")) else {
                    continue;
                };
                let body = serde_json::from_reader(stream.by_ref().take(length.parse().unwrap())).unwrap();
                posts.lock().unwrap().extend((status == 200).then_some(body));
                write!(
                    stream.get_mut(),
                    "HTTP/1.1 {status} \r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
                )
                .unwrap();
                status = 200;
            }
        });
        receiver
    }

    fn events(&self) -> Vec<String> {
        let posts = self.posts.lock().unwrap();
        let events = posts.iter().flat_map(|post| post["alerts"].as_array().unwrap());
        events
            .map(|event| ["status", "kind", "name"].map(|key| event[key].as_str().unwrap()).join(" "))
            .collect()
    }
}

fn each_alert_is_raised_once_and_cleared_once_through_a_refusal_and_a_restart(dialect: Dialect) {
    let desk = Desk::new();
    let (database, receiver) = (Database::new(&desk, dialect), Receiver::start(&desk));
    let (mut db, hour_ms) = (database.open(), now_ms() / HOUR_MS * HOUR_MS);
    let names = ["Well", "Gone", "<!channel> @all", "Knocked", "Blocked", "Closed", "Retired"];
    let mut cameras =
        [0, 1, 2, 3, 4, 5, 6].map(|id| SimulatedCamera::new(id, names[id as usize], hour_ms - 4 * DAY_MS));
    let mut records = Vec::new();
    for (camera, name) in cameras.iter_mut().zip(names) {
        (camera.sends_people, camera.daily_swing) = (false, 0.0);
        // The last hour is still to come, in case this test runs into the next one.
        for hours_ago in
            (0..=96).rev().take(if ["Gone", "Closed", "Retired"].contains(&name) { 93 } else { 97 })
        {
            if hours_ago == 1 {
                camera.health.state = if name == names[2] { State::COVERED } else { State::OK };
                camera.health.mounting = if name == "Knocked" { Mounting::MOVED } else { Mounting::OK };
                camera.passers_per_hour = if name == "Blocked" { 1.0 } else { 100.0 };
            }
            records.extend(camera.interval(HOUR_MS as u32));
        }
    }
    simulation::load(&mut db, &records).unwrap();
    let opens = date_time(hour_ms + 6 * HOUR_MS).hour();
    let sites = "timezone = 'UTC'\nretired = ['6']\n[[site]]\nname = 'Mall'\ncameras = ['1', 'ff']\n[[site]]\nname = 'Bar'\ncameras = ['5']";
    desk.write("sites.toml", format!("{sites}\nhours = '{opens:02}:00-{:02}:00'", opens + 1));
    desk.run(&format!("sites sites.toml --db {}", database.address));

    let serve = |authority: &str| {
        let mut serve = desk.hub(&format!(
            "serve --db {} --check-every 1 --silent-after 60 --webhook {}",
            database.address, receiver.url
        ));
        serve.env("SSL_CERT_FILE", desk.path(authority)).env_remove("SSL_CERT_DIR");
        Site::start(serve)
    };
    serve("other.crt").process.await_log("certificate");
    let mut site = serve("ca.crt");
    let states = [
        "Gone Silent",
        "<!channel> @all Covered",
        "Knocked Moved",
        "Blocked Low count",
        "0000000000ff Never heard",
        "Well OK",
        "Closed Closed",
    ];
    assert_eq!(csv_columns(&site.get("fleet/cameras.csv"), "name state"), states);
    site.process.await_log("up to date again");
    let raised = [
        "raised silent Gone",
        "raised fault <!channel> @all",
        "raised moved Knocked",
        "raised low_count Blocked",
    ];
    assert_eq!(receiver.events(), raised);
    let text = receiver.posts.lock().unwrap()[0]["text"].to_string();
    assert!(
        text.contains("Gone (000000000001) at Mall") && !text.contains("<!") && !text.contains("@all"),
        "{text}"
    );
    let log = site.process.stop().log();
    assert!(log.contains("answered 503") && !log.contains("hush"), "{log}");

    let site = serve("ca.crt");
    cameras[2].health.state = State::OK;
    simulation::load(&mut db, &cameras[2].interval(1000)).unwrap();
    wait_until("the alert is cleared", || receiver.events().len() > raised.len());
    assert_eq!(receiver.events()[raised.len()..], ["cleared fault <!channel> @all"]);
    assert_eq!(csv_columns(&site.get("fleet/alerts.csv"), "kind"), ["silent", "moved", "low_count", "fault"]);
}
