//! A database that is full, down or wrongly named, and other mistakes.

use std::fs;

use lookcam_hub::database::Dialect;
use rustix::process::{Resource, Rlimit, Signal, prlimit};

use crate::harness::broker::Mosquitto;
use crate::harness::database::{Database, PostgreSql};
use crate::harness::web::Site;
use crate::harness::{Desk, Process, fleet, frames};

/// As on a full disk, none of its files can then grow past this.
fn limit_file_size(process: &Process, bytes: Option<u64>) {
    prlimit(Some(process.id()), Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();
}

#[test]
fn a_full_sqlite_stops_the_collector_until_there_is_room_and_nothing_is_lost() {
    let desk = Desk::new();
    let (broker, database) = (Mosquitto::start(&desk), Database::new(&desk, Dialect::Sqlite));
    let options = format!("--db {}", database.address);
    let records: Vec<_> = fleet(2).take(6000).collect();
    for (half, is_killed) in records.chunks(3000).zip([false, true]) {
        let mut collector = broker.collect(&desk, &options);
        limit_file_size(&collector, Some(100_000));
        broker.publish(half);
        collector.await_log("taking no records");
        assert!(collector.log().contains("cannot write to the database") && collector.log().contains("disk"));
        if is_killed {
            drop(collector);
            collector = broker.collect(&desk, &options);
        } else {
            limit_file_size(&collector, None);
            collector.await_log("the database is back");
        }
        database.await_records(if is_killed { 6000 } else { 3000 });
        collector.stop();
    }
    assert_eq!(database.number("sum(passers) FROM hourly"), database.number("count(*) FROM visits"));
}

#[test]
fn postgresql_that_is_down_or_takes_no_writes_is_waited_for() {
    let desk = Desk::new();
    let (broker, mut database) = (Mosquitto::start(&desk), Database::new(&desk, Dialect::PostgreSql));
    let (options, records) = (format!("--db {}", database.address), Vec::from_iter(fleet(2).take(2000)));
    broker.collect(&desk, &options).stop();
    let site = Site::serve(&desk, &options);
    database.server.as_mut().unwrap().stop(Signal::INT);
    broker.publish(&records[..1000]);

    desk.write("sent.bin", frames(&records));
    assert!(desk.fail(&format!("collect sent.bin {options}")).contains("Connection refused"));
    let page = site.request("", &[]);
    assert!(page.status() == 503 && page.body().contains("Connection refused"));
    let mut collector = desk.start(&format!("collect {} {options}", broker.url()));
    collector.await_log("Connection refused");
    database.server.as_mut().unwrap().start();
    database.await_records(1000);
    assert!(site.get("").contains("Camera 2"));

    // A test cannot fill the server's disk, so this raises the same error at the last step of a batch.
    let fill = "CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS
                $$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$;
                CREATE TRIGGER full_disk BEFORE INSERT ON cameras EXECUTE FUNCTION full_disk()";
    database.connect().script(fill).unwrap();
    broker.publish(&records[1000..]);
    collector.await_log("No space left on device");
    assert_eq!(database.number("count(*) FROM records"), 1000);
    database.connect().script("DROP TRIGGER full_disk ON cameras").unwrap();
    database.await_records(2000);
    assert_eq!(database.number("sum(passers) FROM hourly"), database.number("count(*) FROM visits"));
    collector.stop();
}

#[test]
fn postgresql_is_reached_with_tls_and_a_password_as_psql_would() {
    let (desk, mut server) = (Desk::new(), PostgreSql::new());
    desk.make_certificates();
    ["server.crt", "server.key"]
        .into_iter()
        .for_each(|name| server.write(name, fs::read(desk.path(name)).unwrap()));
    server.write("postgresql.auto.conf", "ssl = on");
    server.write("pg_hba.conf", "hostssl all hub all trust\nhostssl all ann all scram-sha-256");
    server.start();
    let (port, database) = (server.port, Database { address: server.url(), server: Some(server) });
    database.connect().script("CREATE USER ann SUPERUSER PASSWORD 'hush@1'").unwrap();

    let export = |login: &str, host: &str, query: &str| {
        format!("export --by day --db postgres://{login}@{host}:{port}/postgres?{query}")
    };
    for (host, query) in [
        ("127.0.0.1", "sslmode=require"),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=ca.crt"),
        ("localhost", "sslmode=verify-ca&sslrootcert=ca.crt"),
    ] {
        assert!(desk.run(&export("ann:hush%401", host, query)).starts_with("day,"));
    }
    for (login, host, query, cause) in [
        ("ann:hush%401", "127.0.0.1", "sslmode=require&sslrootcert=other.crt", "certificate"),
        ("ann:hush%401", "localhost", "sslmode=verify-full&sslrootcert=ca.crt", "not valid for name"),
        ("ann:hush%401", "127.0.0.1", "sslmode=disable", "no encryption"),
        ("ann:hush%402", "127.0.0.1", "", "password authentication failed"),
    ] {
        // A refusal is not waited out, even with an input that could wait.
        let log = desk.fail(&export(login, host, query).replace("export --by day", "collect -"));
        assert!(log.contains(cause) && !log.contains("hush"), "{log}");
    }
}

#[test]
fn mistakes_are_named_and_harm_no_file() {
    let desk = Desk::new();
    desk.write("notes.txt", "Not a database, and not records either. ".repeat(20));
    desk.write("sites.toml", "[[site]]\nname = 'North'\nhours = '9:30-17'");
    for (line, cause) in [
        ("collect", "<INPUT>"),
        ("collect absent.bin", "cannot open absent.bin"),
        ("export --by day", "there is no database lookcam.sqlite"),
        ("export --by day --db notes.txt", "not a database"),
        ("export --by day --from yesterday", "not a date such as"),
        ("export --by day --db mysql://localhost/x", "or postgres://"),
        ("collect notes.txt --db host=localhost", "looks like a server"),
        ("serve --listen 0.0.0.0:0", "needs a login"),
        ("serve --username ann", "LOOKCAM_HUB_PASSWORD"),
        ("serve --webhook ftp://localhost/", "http:// or https://"),
        ("serve --timezone Mars", "unknown time zone"),
        ("prune", "--keep-visits"),
        ("collect notes.txt --db other.sqlite", "holds no records"),
        ("sites sites.toml --db other.sqlite", "whole hours"),
        ("export --by day --camera Door --db other.sqlite", "no camera has"),
    ] {
        let log = desk.fail(line);
        assert!(log.contains(cause), "{line}: {log}");
    }
    let mut serve = desk.hub("serve --listen 0");
    serve.env("LOOKCAM_HUB_PASSWORD", "a long secret");
    Process::spawn(serve).await_log("a login needs a name too");
    assert!(!desk.path("lookcam.sqlite").exists() && fs::read(desk.path("notes.txt")).unwrap().len() == 800);
}

#[test]
fn the_cameras_binary_has_no_database_code() {
    let crates = |package: &str| {
        let mut tree = std::process::Command::new(env!("CARGO"));
        tree.args(["tree", "--locked", "--edges", "normal", "--prefix", "none", "--package", package]);
        let tree = Process::spawn(tree).succeeds().text();
        ["rusqlite", "libsqlite3-sys", "postgres", "lookcam-hub"]
            .map(|name| tree.lines().any(|line| line.starts_with(name)))
    };
    assert_eq!([crates("lookcam"), crates("lookcam-hub")], [[false; 4], [true; 4]]);
}
