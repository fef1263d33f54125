//! A day of records with awkward names goes into InfluxDB, whose sums must be those of the report.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use xshell::cmd;

use super::{Bench, free_ports, sum_of_totals, wait_for_port};
use crate::debian;
use crate::records::number;
use crate::subject::Binary;
use crate::workspace::Workspace;

/// Each name as the player gives it, and as InfluxDB must give it back.
const CREATIVES: [(&str, &str); 9] = [
    (r"C:\ads\", r"C:\ads＼"),
    (r"\\nas\a\ b\,c\=", r"\\nas\a＼ b＼,c＼="),
    (r#"say "hi, a=b"#, r#"say "hi, a=b"#),
    ("=1+1 #2 'x'", "=1+1 #2 'x'"),
    ("Été 商场 🎉", "Été 商场 🎉"),
    ("time", "time"),
    ("12i", "12i"),
    ("a", "a"),
    (r"a\", "a＼"),
];
const SITE: &str = r#"records = { name = 'door "1\', look_start = true }
target = [{ name = 'left\' }, { name = 'a b,c="d' }]
zone = [{ name = '\ ,=' }]
"#;
const FIELDS: [&str; 4] = ["passers", "watchers", "looks", "attention_ms"];

pub fn check(workspace: &Workspace, binary: &Binary) -> Result<()> {
    debian::install(workspace, &["influxdb", "curl"])?;
    let bench = Bench::new(workspace, binary, "influxdb")?;
    let (sh, lookcam, [http, backup]) = (&workspace.sh, &bench.lookcam, free_ports()?);
    let settings = format!(
        "reporting-enabled = false\nreporting-disabled = true\nbind-address = '127.0.0.1:{backup}'\n\
         [meta]\ndir = 'meta'\n[data]\ndir = 'data'\nwal-dir = 'wal'\n[http]\nbind-address = '127.0.0.1:{http}'\n"
    );
    sh.write_file("influxdb.conf", settings)?;
    let _server = bench.start("influxdb", cmd!(sh, "influxd -config influxdb.conf"))?;

    sh.write_file("site.toml", SITE)?;
    let creatives = CREATIVES.map(|(name, _)| format!("--creative={name}"));
    let day = "--fast --duration 1d --passers-per-hour 300 --out day.bin".split(' ');
    cmd!(sh, "{lookcam} simulate --config site.toml {day...} {creatives...}").quiet().run()?;
    sh.write_file("day.influx", cmd!(sh, "{lookcam} decode day.bin --format influx").output()?.stdout)?;

    wait_for_port(http)?;
    let post = |path: &str, option: &str, data: &str| {
        let url = format!("http://127.0.0.1:{http}/{path}?db=lookcam");
        cmd!(sh, "curl --silent --show-error --fail-with-body --noproxy 127.0.0.1 {option} {data} {url}")
            .read()
    };
    let query = |text: &str| -> Result<Vec<Value>> {
        let answer: Value = serde_json::from_str(&post("query", "--data-urlencode", &format!("q={text}"))?)?;
        Ok(answer["results"][0]["series"].as_array().cloned().unwrap_or_default())
    };
    query("CREATE DATABASE lookcam")?;
    // Twice, since a repeat must add nothing.
    (0..2).try_for_each(|_| post("write", "--data-binary", "@day.influx").map(drop))?;

    let records = bench.records("day.bin")?;
    let value = |series: &Value| series["values"][0][1].as_u64().unwrap_or_default();
    let points: u64 = query("SELECT count(seq) FROM /lookcam_/")?.iter().map(value).sum();
    ensure!(points == records.0.len() as u64, "{points} points from {} records", records.0.len());
    for field in FIELDS {
        let series = query(&format!("SELECT sum({field}) FROM lookcam_totals GROUP BY creative"))?;
        let stored: BTreeMap<_, _> =
            series.iter().map(|row| (row["tags"]["creative"].as_str(), value(row))).collect();
        for (name, stored_name) in CREATIVES {
            let totals = records.of_kind("totals").filter(|totals| totals["creative"] == name);
            let sum = totals.map(|totals| number(totals, field)).sum();
            ensure!(
                stored.get(&Some(stored_name)) == Some(&sum),
                "{field} of {name} is {sum}, not as in {stored:?}"
            );
        }
        ensure!(
            stored.values().sum::<u64>() == sum_of_totals(&records, field),
            "{field} has other rows: {stored:?}"
        );
    }

    let page = cmd!(sh, "{lookcam} report day.bin --out -").read()?.replace(',', "");
    let [passers, watchers, looks, attention_ms] = FIELDS.map(|field| sum_of_totals(&records, field));
    let minutes = ((attention_ms + 500) / 1000 + 30) / 60;
    let attention = format!("{} h {} min", minutes / 60, minutes % 60);
    for (heading, figure) in
        [("Passers", passers.to_string()), ("Watchers", watchers.to_string()), ("Attention", attention)]
    {
        let (_, rest) =
            page.split_once(&format!("<span>{heading}</span><strong>")).context("the report has changed")?;
        ensure!(rest.starts_with(&format!("{figure}<")), "the report's {heading} is not {figure}");
    }
    ensure!(page.contains(&format!("<small>{looks} looks<")), "the report does not have {looks} looks");
    println!(
        "{points} points: {passers} passers, {watchers} watchers, {looks} looks, {attention_ms} ms of attention"
    );
    Ok(())
}
