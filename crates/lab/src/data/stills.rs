//! Rendered groups of people, the only source with exact labels from every side.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::{Body, Example, Head, PoseLabel, Scene, TrainingSet};
use crate::picture::load_for_good;
use crate::progress;
use crate::table::read_csv;

const SCRIPT: &str = include_str!("../../render/stills.py");
const SHARDS: u64 = 2;
const STILLS_PER_SHARD: u64 = 1500;

#[derive(Deserialize)]
struct Row {
    file: String,
    head_x: f32,
    head_y: f32,
    head_w: f32,
    head_h: f32,
    head_visible: f32,
    body_x: f32,
    body_y: f32,
    body_w: f32,
    body_h: f32,
    body_visible: f32,
    upright: f32,
    pan: f32,
    tilt: f32,
    roll: f32,
    body_pan: f32,
}

fn render(reference: &Path, folder: &Path, python: &Path, seed: u64) -> Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let script = folder.join("stills.py");
    fs::write(&script, SCRIPT)?;
    let mut child = Command::new(python)
        .args([&script, reference, folder])
        .args([seed.to_string(), STILLS_PER_SHARD.to_string()])
        .stdout(Stdio::piped())
        .spawn()
        .context("cannot start Python")?;
    let bar = progress::bar("stills", STILLS_PER_SHARD as usize);
    BufReader::new(child.stdout.take().context("no pipe")?)
        .lines()
        .map_while(Result::ok)
        .for_each(|_| bar.inc(1));
    bar.finish();
    ensure!(
        child.wait()?.success(),
        "rendering failed: {}/render/README.md lists what it needs",
        reference.display()
    );
    Ok(())
}

pub fn load(reference: &Path, cache: &Path, python: &Path, seed: u64, set: &mut TrainingSet) -> Result<()> {
    let folder = |shard: u64| cache.join(format!("stills-{seed}-{shard}"));
    thread::scope(|scope| {
        let jobs: Vec<_> = (0..SHARDS)
            .filter(|&shard| !folder(shard).join("people.csv").exists())
            .map(|shard| {
                scope.spawn(move || {
                    render(reference, &folder(shard), python, seed.wrapping_mul(SHARDS) + shard)
                })
            })
            .collect();
        jobs.into_iter().try_for_each(|job| job.join().expect("a renderer thread panicked"))
    })?;
    for folder in (0..SHARDS).map(folder) {
        for rows in read_csv::<Row>(&folder.join("people.csv"))?.chunk_by(|a, b| a.file == b.file) {
            let picture = load_for_good(&folder.join(&rows[0].file))?;
            let mut scene = Scene { picture, heads: Vec::new(), bodies: Vec::new() };
            rows.iter().for_each(|row| add(row, &mut scene, set));
            set.rendered_scenes.push(scene);
        }
    }
    Ok(())
}

fn add(row: &Row, scene: &mut Scene, set: &mut TrainingSet) {
    let pose = PoseLabel { pan: row.pan, tilt: Some(row.tilt), roll: Some(row.roll), spread: 8.0 };
    let (x, y) = (row.head_x + row.head_w / 2.0, row.head_y + row.head_h / 2.0);
    let head = Head { x, y, size: row.head_h, pose: Some(pose) };
    let x = row.body_x + row.body_w / 2.0;
    let body = Body { x, top: row.body_y, height: row.body_h, pan: Some(row.body_pan) };
    if row.head_visible >= 0.55 && head.size >= 13.0 {
        set.rendered_heads.push(Example::new(scene.picture, head));
    }
    let shown = (scene.picture.height() as f32 - body.top) / body.height;
    if row.body_visible >= 0.5 && row.upright > 0.5 && shown > 0.25 && body.top > -0.2 * body.height {
        set.rendered_bodies.push(Example::new(scene.picture, body));
    }
    if row.head_visible > 0.15 {
        scene.heads.push(head);
    }
    if row.body_visible > 0.15 {
        scene.bodies.push(body);
    }
}
