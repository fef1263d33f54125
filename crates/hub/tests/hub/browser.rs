//! The pages in real Chromium, at a desk's width and at a phone's. `cargo xtask hub-pages` runs this.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use lookcam_reader::report::calendar::date_time;
use lookcam_reader::report::units::DAY_MS;
use rustix::process::geteuid;
use serde_json::{Value, json};

use crate::harness::web::{Site, agent};
use crate::harness::{Desk, Process, unused_port, wait_until};
use crate::pages::{CREATIVE, serve_awkward_names};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --hide-scrollbars";
/// How WebDriver names an element.
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";

struct Browser {
    session: String,
    _driver: Process,
}

impl Browser {
    fn start(desk: &Desk) -> Self {
        let port = unused_port();
        let driver = Process::spawn(desk.command("chromedriver", &format!("--port={port}")));
        wait_until("the driver listens", || driver.text().contains("started successfully"));
        let as_root = geteuid().is_root().then_some("--no-sandbox");
        let options = json!({ "args": Vec::from_iter(FLAGS.split_whitespace().chain(as_root)) });
        let mut browser = Self { session: format!("http://127.0.0.1:{port}/session"), _driver: driver };
        let session =
            browser.post("", json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": options, "timeouts": { "script": 300_000 } } } }));
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        let mut response = agent().post(format!("{}{path}", self.session)).send(body.to_string()).unwrap();
        let mut answer: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap();
        assert!(response.status().is_success(), "{body}: {}", answer["value"]["message"]);
        answer["value"].take()
    }

    fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": parameters }))
    }

    fn resize(&self, width: u64, height: u64) {
        let metrics =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600 });
        self.devtools("Emulation.setDeviceMetricsOverride", metrics);
    }

    fn open(&self, site: &Site, path: &str) {
        self.post("/url", json!({ "url": format!("{}{path}", site.url) }));
    }

    fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    #[track_caller]
    fn click(&self, selector: &str) {
        let element = self.post("/element", json!({ "using": "css selector", "value": selector }));
        self.post(&format!("/element/{}/click", element[ELEMENT].as_str().unwrap()), json!({}));
    }

    /// Clicks, and waits for the page whose address then has these words.
    #[track_caller]
    fn follow(&self, selector: &str, words: &str) {
        self.click(selector);
        let has_come = format!("location.href.includes({words:?}) && document.readyState == 'complete'");
        wait_until("the next page has come", || self.evaluate(&has_come) == true);
    }

    fn texts(&self, selector: &str) -> Value {
        self.evaluate(&format!(
            "[...document.querySelectorAll({selector:?})].map(element => element.textContent)"
        ))
    }

    /// Nothing scrolls sideways, even with every table unfolded, and nothing else was loaded.
    #[track_caller]
    fn check_fit(&self, width: u64, what: &str) {
        self.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)");
        assert_eq!(self.evaluate("document.documentElement.scrollWidth"), width, "{what}");
        let too_wide = "[...document.querySelectorAll('.scroll')].filter(it => it.scrollWidth > it.clientWidth).map(it => it.parentNode.id)";
        assert_eq!(self.evaluate(too_wide), json!([]), "{what} at {width} px");
        let extras = "performance.getEntriesByType('resource').length + document.querySelectorAll('script, img').length";
        assert_eq!(self.evaluate(extras), 0, "{what}");
    }

    #[track_caller]
    fn check_access(&self, what: &str) {
        let axe = std::fs::read_to_string(std::env::var("AXE_SCRIPT").unwrap()).unwrap();
        self.devtools("Runtime.evaluate", json!({ "expression": axe }));
        let scan = "axe.run({ resultTypes: ['violations'] }).then(({ violations }) => violations
            .filter(({ impact }) => impact == 'serious' || impact == 'critical')
            .map(({ id, nodes }) => `${id}: ${nodes.slice(0, 3).map(({ html }) => html)}`))";
        assert_eq!(self.evaluate(scan), json!([]), "{what}");
    }

    fn screenshot(&self, name: &str) {
        let size = self.evaluate(
            "({ x: 0, y: 0, scale: 1, width: innerWidth, height: document.documentElement.scrollHeight })",
        );
        let shot =
            self.devtools("Page.captureScreenshot", json!({ "clip": size, "captureBeyondViewport": true }));
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("hub-{name}.png"));
        std::fs::write(&path, BASE64_STANDARD.decode(shot["data"].as_str().unwrap()).unwrap()).unwrap();
        println!("{}", path.display());
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // This ends Chromium, which would outlive its driver.
        _ = agent().delete(&self.session).call();
    }
}

#[test]
#[ignore = "it needs Chromium: run `cargo xtask hub-pages`"]
fn pages_fit_sort_and_filter_at_both_widths() {
    let desk = Desk::new();
    let (demo, awkward, browser) =
        (Site::start(desk.hub("demo")), serve_awkward_names(&desk), Browser::start(&desk));
    for (name, width, height) in [("desk", 1280, 800), ("phone", 360, 780)] {
        browser.resize(width, height);
        for page in ["fleet", "audience", "plays", "funnel", "compare"] {
            browser.open(&demo, page);
            browser.screenshot(&format!("{page}-{name}"));
            browser.check_access(page);
            browser.check_fit(width, page);
            browser.open(&awkward, page);
            browser.check_fit(width, &format!("{page} with awkward names"));
        }

        let week = ["from", "to"]
            .into_iter()
            .zip([7, 1])
            .map(|(key, days)| format!("{key}={}", date_time(lookcam_hub::now_ms() - days * DAY_MS).date()));
        browser.open(&demo, &format!("audience?{}", Vec::from_iter(week).join("&")));
        browser.screenshot(&format!("week-{name}"));
        let bar = browser.evaluate("document.querySelector('#time .plot div').getBoundingClientRect().width");
        assert!(bar.as_f64().unwrap() >= 6.0, "a bar is {bar} px wide");
        browser.check_fit(width, "a week");
        browser.open(&demo, "audience?hours=9-5&site=Riverside");
        browser.screenshot(&format!("mistake-{name}"));
        browser.check_access("a mistake");
        browser.check_fit(width, "a mistake");

        browser.open(&awkward, "audience");
        browser.screenshot(&format!("audits-{name}"));
        assert_eq!(browser.texts("#audits tbody .lost"), json!(["The counts differ"]));
        browser.check_access("an audit");

        browser.open(&demo, "");
        assert_eq!(browser.texts("#cameras tbody bdi")[0], "Food court");
        let bottom =
            browser.evaluate("document.querySelector('#cameras tbody tr').getBoundingClientRect().bottom");
        assert!(bottom.as_f64().unwrap() < height as f64, "the worst camera ends at {bottom}");
        browser.follow("#cameras thead a", "name.up");
        assert_eq!(browser.texts("#cameras tbody bdi")[0], "Arrivals");
        browser.follow("#cameras thead a", "name.down");
        assert_eq!(browser.texts("#cameras tbody bdi")[0], "Window");
        // The page's own reload, with no wait.
        let refresh = || {
            let query = browser.evaluate("location.search");
            let answer = demo.request(&format!("fleet{}", query.as_str().unwrap()), &[]);
            answer.headers().get("refresh").map(|value| value.to_str().unwrap().replace("60;", "0;"))
        };
        browser.evaluate(&format!(
            "(window.isOld = true, document.head.append(Object.assign(document.createElement('meta'), \
             {{ httpEquiv: 'refresh', content: {:?} }})))",
            refresh().unwrap()
        ));
        wait_until("the sorted page has reloaded", || {
            browser.evaluate("!window.isOld && document.readyState == 'complete'") == true
        });
        assert_eq!(browser.texts("#cameras tbody bdi")[0], "Window");
        browser.follow("#reloading", "reload=off");
        assert_eq!(refresh(), None);
        browser.follow("#cameras tbody a", "camera=");
        browser.click("#time .plot div");
        let touched = browser.evaluate("getComputedStyle(document.activeElement, '::after').content");
        assert!(touched.as_str().unwrap().contains("passers"), "{touched}");
        assert_eq!(browser.texts("#devices tbody bdi"), json!(["Window"]));
        browser.click("#time summary");
        browser.follow("#time thead a", "time.day.up");
        assert_eq!(browser.evaluate("document.querySelector('#time details').open"), true);

        browser.open(&awkward, "audience");
        if name == "phone" {
            browser.click("[for=unfold]");
        }
        browser.click("select[name=creative] option:nth-child(2)");
        browser.follow("form button", "creative=%3D");
        assert_eq!(browser.texts("#creatives tbody bdi"), json!([CREATIVE]));
        browser.check_fit(width, "a chosen creative");
    }
}
