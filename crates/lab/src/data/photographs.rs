//! The public sets of real people. The model card credits each.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use serde::Deserialize;

use super::{Body, Example, HEADS_TALL, Head, Picture, PoseLabel, Scene, TrainingSet};
use crate::picture::load_for_good;
use crate::table::read_csv;

/// Width over height of a head, for the sets whose pictures were stretched.
const HEAD_ASPECT: f32 = 0.8;

pub fn load(data: &Path, set: &mut TrainingSet) -> Result<()> {
    faces(&data.join("faces"), set)?;
    pointing(&data.join("pointing04"), set)?;
    scenes(&data.join("scenes"), set)?;
    workers(&data.join("heads"), set)
}

fn head_round_face(centre_x: f32, top: f32, face_height: f32, pose: PoseLabel) -> Head {
    Head {
        x: centre_x + 0.17 * face_height * pose.pan.to_radians().sin(),
        y: top + 0.42 * face_height,
        size: 1.3 * face_height,
        pose: Some(pose),
    }
}

fn faces(folder: &Path, set: &mut TrainingSet) -> Result<()> {
    #[derive(Deserialize)]
    struct Row {
        file: String,
        split: String,
        face_x: f32,
        face_y: f32,
        face_w: f32,
        face_h: f32,
        azimuth: f32,
        elevation: f32,
        twist: f32,
        weight: f32,
    }
    for row in read_csv::<Row>(&folder.join("faces.csv"))?.iter().filter(|row| row.split == "train") {
        let pose =
            PoseLabel { pan: row.azimuth, tilt: Some(row.elevation), roll: Some(row.twist), spread: 8.0 };
        let head = head_round_face(row.face_x + row.face_w / 2.0, row.face_y, row.face_h, pose);
        let example = Example::new(load_for_good(&folder.join(&row.file))?, head);
        set.in_colour.push((folder.join(&row.file), head));
        // The full weights would repeat the few turned faces until they were learned by heart.
        set.faces.push(Example { cropped: true, weight: row.weight.sqrt(), ..example });
    }
    Ok(())
}

fn pointing(folder: &Path, set: &mut TrainingSet) -> Result<()> {
    #[derive(Deserialize)]
    struct Row {
        file: String,
        person: u32,
        series: u32,
        tilt: f32,
        pan: f32,
        face_cx: f32,
        face_cy: f32,
        face_h: f32,
    }
    let rows = read_csv::<Row>(&folder.join("labels.csv"))?;
    // The boxes change with the pose, so each sitting's level poses give its one size.
    let mut heights: BTreeMap<_, Vec<f32>> = BTreeMap::new();
    for row in rows.iter().filter(|row| row.tilt == 0.0 && row.face_h >= 25.0) {
        heights.entry((row.person, row.series)).or_default().push(row.face_h);
    }
    for row in rows.iter().filter(|row| row.face_h >= 25.0 && row.tilt.abs() <= 60.0) {
        let Some(heights) = heights.get(&(row.person, row.series)) else { continue };
        let height = heights.iter().sum::<f32>() / heights.len() as f32;
        // Sitters aimed at markers, partly with their eyes.
        let pose = PoseLabel { pan: 0.9 * row.pan, tilt: Some(0.75 * row.tilt), roll: None, spread: 13.0 };
        let top = row.face_cy - height * (0.5 - 0.25 * row.tilt.to_radians().sin());
        let head = head_round_face(row.face_cx, top, height, pose);
        let example = Example::new(load_for_good(&folder.join(&row.file))?, head);
        set.studio_heads.push(Example { cropped: true, ..example });
    }
    Ok(())
}

#[derive(Deserialize)]
struct StreetPerson {
    file: String,
    body_x: f32,
    body_y: f32,
    body_w: f32,
    body_h: f32,
    head_x: Option<f32>,
    head_y: Option<f32>,
    head_w: Option<f32>,
    head_h: Option<f32>,
    head_pan: Option<f32>,
    body_pan: Option<f32>,
}

impl StreetPerson {
    fn head(&self) -> Option<Head> {
        let size = self.head_h?;
        let pose = self.head_pan.map(|pan| PoseLabel { pan, tilt: None, roll: None, spread: 22.0 });
        Some(Head { x: self.head_x? + self.head_w? / 2.0, y: self.head_y? + size / 2.0, size, pose })
    }

    /// Only for someone upright, with how exact the box is.
    fn body(&self, picture: Picture) -> Option<(Body, f32)> {
        let cut_below = self.body_y + self.body_h > picture.height() as f32 - 4.0;
        let (x, top, width) = (self.body_x + self.body_w / 2.0, self.body_y, self.body_w);
        let whole = Body { x, top, height: self.body_h, pan: self.body_pan };
        let slender = self.body_h > 1.9 * width;
        match self.head() {
            None => (self.body_h > 2.2 * width && !cut_below && top > 2.0).then_some((whole, 0.6)),
            Some(head) if slender && !cut_below && self.body_h > 5.2 * head.size => Some((whole, 1.0)),
            Some(head) => {
                let upright = (head.x - x).abs() < 0.6 * head.size && head.y - top < head.size;
                let body = Body { height: HEADS_TALL * head.size, ..whole };
                (upright && width < 3.4 * head.size && self.body_h > 2.5 * head.size).then_some((body, 0.25))
            }
        }
    }
}

fn scenes(folder: &Path, set: &mut TrainingSet) -> Result<()> {
    #[derive(Deserialize)]
    struct Image {
        file: String,
        split: String,
    }
    let mut pictures = BTreeMap::new();
    for image in
        read_csv::<Image>(&folder.join("images.csv"))?.into_iter().filter(|image| image.split == "train")
    {
        let picture = load_for_good(&folder.join(&image.file))?;
        if image.file.starts_with("negatives/") {
            set.empty_scenes.push(Scene { picture, heads: Vec::new(), bodies: Vec::new() });
        }
        pictures.insert(image.file, picture);
    }
    for person in read_csv::<StreetPerson>(&folder.join("people.csv"))? {
        let Some(&picture) = pictures.get(&person.file) else { continue };
        if let Some(head) = person.head().filter(|head| head.size >= 12.0) {
            set.in_colour.push((folder.join(&person.file), head));
            // These are the only real heads that are known to face away.
            let weight = if person.head_pan.is_some_and(|pan| pan.abs() > 80.0) { 2.5 } else { 1.0 };
            set.street_heads.push(Example { weight, ..Example::new(picture, head) });
        }
        if let Some((body, trust)) = person.body(picture).filter(|(body, _)| body.height >= 30.0) {
            set.street_bodies.push(Example { weight: 1.0 + trust, ..Example::new(picture, body) });
        }
    }
    Ok(())
}

fn workers(folder: &Path, set: &mut TrainingSet) -> Result<()> {
    #[derive(Deserialize)]
    struct Crop {
        file: String,
    }
    #[derive(Deserialize)]
    struct Boxed {
        file: String,
        class: String,
        x: f32,
        y: f32,
        w: f32,
        h: f32,
    }
    for crop in read_csv::<Crop>(&folder.join("crops.csv"))? {
        let head = Head { x: 32.0, y: 32.0, size: 31.0, pose: None };
        let example = Example::new(load_for_good(&folder.join(&crop.file))?, head);
        set.worker_heads.push(Example { stretch: 1.0 / HEAD_ASPECT, cropped: true, ..example });
    }
    let mut pictures = BTreeMap::new();
    let rows = read_csv::<Boxed>(&folder.join("scenes.csv"))?;
    for row in rows.iter().filter(|row| row.class == "head" && row.h >= 14.0) {
        if !pictures.contains_key(&row.file) {
            pictures.insert(&row.file, load_for_good(&folder.join(&row.file))?);
        }
        let (picture, x, size) = (pictures[&row.file], row.x + row.w / 2.0, 0.97 * row.h);
        let stretch = (row.w / row.h / HEAD_ASPECT).clamp(0.65, 1.3);
        let head = Head { x, y: row.y + row.h / 2.0, size, pose: None };
        set.worker_heads.push(Example { stretch, ..Example::new(picture, head) });
        let body = Body { x, top: row.y, height: 6.6 * size, pan: None };
        if row.y + 2.5 * size < picture.height() as f32 {
            set.worker_bodies.push(Example { stretch, ..Example::new(picture, body) });
        }
    }
    Ok(())
}
