//! Clients' logins, which see only their own, and HTTPS.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;

use base64::prelude::{BASE64_STANDARD, Engine};
use lookcam_hub::simulation::SimulatedCamera;
use lookcam_record::{Audit, Body, DeviceId, Origin, Record, filled};

use crate::harness::web::{Site, between};
use crate::harness::{Desk, MARCH_MS, Process, csv_columns, frames, unused_port, wait_until};

const OPERATOR: &str = "ann:a long secret";
const PAGES: [&str; 8] = ["", "fleet", "metrics", "audience", "behaviour", "plays", "funnel", "compare"];
/// Camera 2 moves to the other site on the second day.
const SITES: &str = "[[site]]\nname = 'North'\ncameras = ['1', { id = '2', from = '2026-03-01' }]\n\
                     [[site]]\nname = 'Secret site'\ncameras = ['3', { id = '2', from = '2026-03-03' }]\n";

/// A fleet in which all that a login must not see has "Secret" in its name, and figures that depend on `world`.
fn serve(desk: &Desk, world: u32, is_limited_to_site: bool) -> Site {
    let mut records = Vec::new();
    for (id, name) in [(1, "Door"), (2, "Door 2"), (3, "Secret camera")] {
        let mut camera = SimulatedCamera::new(id, name, MARCH_MS);
        camera.sends_plays = true;
        for hour in 0..48 {
            let is_away = id == 3 || (id == 2 && hour >= 24);
            camera.sends_people = hour % 24 == 12;
            camera.health.name = if is_away { "Secret camera" } else { name }.parse().ok();
            let mut made = camera.interval(3_600_000);
            for record in &mut made {
                let mut fields = serde_json::to_value(&record.body).unwrap();
                let is_secret = is_away || (!is_limited_to_site && fields["creative"] == "Winter sale");
                for (key, value) in fields.as_object_mut().unwrap().iter_mut().filter(|_| is_secret) {
                    match (&**key, value.as_u64()) {
                        ("creative" | "target" | "zone", _) if value.is_string() => {
                            *value = format!("Secret {world}").into()
                        }
                        (
                            "passers" | "present" | "looks" | "entries" | "attention_ms" | "nearest_cm",
                            Some(number),
                        ) => {
                            *value = (number + u64::from(world)).into();
                        }
                        _ => {}
                    }
                }
                record.body = Body::deserialize_kind(record.body.kind(), fields).unwrap();
            }
            records.extend(made);
        }
    }
    for (device, day, passers) in [(1, 0, 52), (2, 1, 50 + world), (3, 0, 50 + world)] {
        let passers = if is_limited_to_site { passers } else { 50 + world };
        let audit = filled!(Audit { start_ms: 36_000_000 + day * 86_400_000, passers, tapped_passers: 50 });
        let mut record = Record::new(DeviceId::from_bits(device), 7, 0, Body::Audit(audit));
        (record.boot_unix_ms, record.origin) = (Some(MARCH_MS as u64), Origin::SIMULATED);
        records.push(record);
    }
    desk.write("sent.bin", frames(&records));
    desk.write("sites.toml", SITES);
    desk.write("password", "a long secret\n");
    desk.run("collect sent.bin");
    desk.run("sites sites.toml");
    let mut add = desk.hub("login add acme --password-file password");
    add.args(if is_limited_to_site {
        &["--site", "North"][..]
    } else {
        &["--creative", "Cold brew", "--creative", "Rail pass"]
    });
    Process::spawn(add).succeeds();
    Site::serve(desk, "--username ann --password-file password")
}

fn get(site: &Site, login: &str, path: &str) -> (u16, String) {
    let answer =
        site.request(path, &[("Authorization", &format!("Basic {}", BASE64_STANDARD.encode(login)))]);
    let file_name = format!("{:?}", answer.headers().get("content-disposition"));
    (answer.status().as_u16(), answer.into_body() + "\n" + &file_name)
}

/// Each page, and each download that it offers the operator.
fn routes(site: &Site) -> BTreeSet<String> {
    let downloads = PAGES.into_iter().flat_map(|page| {
        let text = get(site, OPERATOR, page).1;
        let links = between(&text, "href=\"", "\"").into_iter().filter_map(|link| link.split('?').next());
        Vec::from_iter(
            links.filter(|link| link.ends_with(".csv") || link.ends_with(".json")).map(String::from),
        )
    });
    downloads.chain(PAGES.map(String::from)).collect()
}

/// Two hubs differ in everything outside the limit, so whatever leaks makes their answers differ.
#[test]
fn no_route_shows_a_limited_login_a_name_or_a_figure_from_outside() {
    let (client, filters) =
        ("acme:a long secret", ["", "camera=000000000002&from=&to=", "creative=Cold+brew", "hours=nonsense"]);
    for is_limited_to_site in [true, false] {
        let desks = [Desk::new(), Desk::new()];
        let [one, other] = [0, 1].map(|index| serve(&desks[index], 1 + 6 * index as u32, is_limited_to_site));
        let (routes, mut shown) = (routes(&one), 0);
        assert!(routes.len() > 40 && routes.contains("audience/audits.csv"), "{routes:?}");
        for path in routes.iter().flat_map(|route| filters.map(|filter| format!("{route}?{filter}"))) {
            let answer = get(&one, client, &path);
            assert!(
                !answer.1.contains("Secret") && !answer.1.contains("000000000003"),
                "{path}: {}",
                answer.1
            );
            assert!(answer == get(&other, client, &path) && answer.0 < 500, "{path}: {}", answer.1);
            shown += u32::from(answer.0 == 200);
        }
        assert!(shown > 80, "{shown}");
        let operator = [&one, &other].map(|site| get(site, OPERATOR, "audience").1);
        assert!(operator[0] != operator[1] && operator[0].contains("Secret site"));
        assert!(get(&one, client, "").1.contains("Cold brew"));
        assert_eq!(
            ["fleet", "metrics", "funnel"].map(|page| get(&one, client, page).0 == 403),
            [true, true, !is_limited_to_site]
        );
        // Asking for it by name is answered as for what does not exist.
        for (key, name) in [
            ("site", "Secret site"),
            ("creative", "Secret 1"),
            ("target", "Secret 1"),
            ("camera", "000000000003"),
        ] {
            for route in ["audience", "compare", "plays", "audience/creatives.csv"] {
                let ask = |name: &str| {
                    let (status, text) =
                        get(&one, client, &format!("{route}?{key}={}", name.replace(' ', "+")));
                    (status, text.replace(name, "?").replace(&name.replace(' ', "+"), "?"))
                };
                assert!(ask(name).0 == 400 && ask(name) == ask("00000000ffff"), "{route} {key}");
            }
        }
    }
}

#[test]
fn an_audit_shows_beside_the_figures_of_the_place_where_it_was_made() {
    let desk = Desk::new();
    let site = serve(&desk, 20, true);
    let table = |name| {
        let text = get(&site, OPERATOR, &format!("audience/audits.csv?site={name}")).1;
        csv_columns(text.rsplit_once('\n').unwrap().0, "verdict passers_error")
    };
    assert_eq!(table("North"), ["The counts agree 0.04"]);
    assert_eq!(table("Secret+site"), ["The counts differ 0.4"; 2]);
    assert!(get(&site, OPERATOR, "audience").1.contains("The latest audit of 2 did not bear out"));
}

#[test]
fn a_login_is_kept_as_a_hash_and_ends_as_soon_as_it_is_replaced_or_removed() {
    let desk = Desk::new();
    let site = serve(&desk, 1, true);
    let status = |login: &str| get(&site, login, "plays").0;
    assert_eq!(
        ["acme:a long secret", "acme:a long secreT", "other:a long secret"].map(status),
        [200, 401, 401]
    );
    assert_eq!(Site::serve(&desk, "").request("audience", &[]).status(), 403);
    assert!(
        desk.fail("login add bob").contains("--site")
            && desk.fail("login add bob --site Nort").contains("Nort")
    );
    let new = format!("acme:{}", desk.run("login add acme --site North").trim());
    assert_eq!([status("acme:a long secret"), status(&new)], [401, 200]);
    assert_eq!(desk.run("login list"), "acme: sites [\"North\"], creatives all\n");
    desk.run("copy --to copy.sqlite");
    let kept = String::from_utf8_lossy(&fs::read(desk.path("copy.sqlite")).unwrap()).into_owned();
    assert!(kept.contains("$argon2id$") && !kept.contains(&new[5..]) && !kept.contains("a long secret"));
    desk.run("login remove acme");
    assert_eq!([status(&new), status(OPERATOR)], [401, 200]);
}

#[test]
fn off_loopback_the_hub_makes_a_certificate_once_and_serves_https_with_it() {
    let (desk, port, mut certificates) = (Desk::new(), unused_port(), BTreeSet::new());
    desk.write("password", "a long secret\n");
    for _ in 0..2 {
        let mut serve =
            desk.hub(&format!("serve --listen 0.0.0.0:{port} --username ann --password-file password"));
        serve.env("STATE_DIRECTORY", desk.path("state"));
        let hub = Process::spawn(serve);
        wait_until("the hub prints its address", || hub.text().starts_with("https://"));
        let login = BASE64_STANDARD.encode(OPERATOR);
        desk.write(
            "request",
            format!("GET /fleet HTTP/1.1\r\nHost: localhost\r\nAuthorization: Basic {login}\r\n\r\n"),
        );
        let trust = "-CAfile state/certificate.pem -verify_hostname localhost -verify_return_error";
        let mut client =
            desk.command("openssl", &format!("s_client -quiet {trust} -connect 127.0.0.1:{port}"));
        let answer = client.stdin(fs::File::open(desk.path("request")).unwrap()).output().unwrap();
        assert!(answer.stdout.starts_with(b"HTTP/1.1 200"), "{answer:?}");
        certificates.insert(fs::read(desk.path("state/certificate.pem")).unwrap());
    }
    assert_eq!(certificates.len(), 1);
    assert_eq!(fs::metadata(desk.path("state/key.pem")).unwrap().permissions().mode() & 0o777, 0o600);
}
