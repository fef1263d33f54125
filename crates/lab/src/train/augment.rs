//! Shows a patch as another camera, in other light, might have seen it.

use lookcam_tracker::Fx;
use lookcam_tracker::internals::{MAX_PATCH_WIDTH, Window};

use super::dice::Dice;
use crate::data::{Picture, Scene};

/// Where a patch is cut, and how it is turned.
#[derive(Clone, Copy)]
pub struct View {
    pub picture: Picture,
    pub window: Window,
    pub mirrored: bool,
    /// Degrees clockwise by which the content turns, after mirroring.
    pub roll: f32,
    pub stretch: f32,
    /// Replace what is beyond the picture with clutter.
    pub cropped: bool,
}

impl View {
    pub fn upright(picture: Picture, window: Window, dice: &mut Dice) -> Self {
        Self { picture, window, mirrored: dice.chance(0.5), roll: 0.0, stretch: 1.0, cropped: false }
    }

    fn signed_stretch(&self) -> f32 {
        if self.mirrored { -self.stretch } else { self.stretch }
    }
}

/// Turns a vector of the image clockwise.
pub fn turn(x: f32, y: f32, degrees: f32) -> (f32, f32) {
    let (sin, cos) = degrees.to_radians().sin_cos();
    (x * cos - y * sin, x * sin + y * cos)
}

pub struct Augmenter<'a> {
    clutter: &'a [Scene],
    noise: Vec<f32>,
}

impl<'a> Augmenter<'a> {
    pub fn new(clutter: &'a [Scene], dice: &mut Dice) -> Self {
        Self { clutter, noise: (0..1 << 16).map(|_| dice.bell(1.0)).collect() }
    }

    pub fn patch(&self, view: &View, dice: &mut Dice) -> Vec<u8> {
        let Window { columns, rows, .. } = view.window;
        let clutter = self.clutter(columns, rows, dice);
        let hide_edges = view.cropped && dice.chance(0.75);
        let mut values = warp(view, hide_edges.then_some(&clutter), dice);
        if dice.chance(0.15) {
            occlude(&mut values, columns, &clutter, dice);
        }
        self.relight(&values, columns, &clutter, dice)
    }

    fn clutter(&self, columns: usize, rows: usize, dice: &mut Dice) -> Vec<u8> {
        let picture = dice.pick(self.clutter).picture;
        let mut place = |size: usize| Fx::from_num(size as f32 * dice.between(0.15, 0.85));
        let (x, y) = (place(picture.width()), place(picture.height()));
        let mut pixels = vec![0; columns * rows];
        Window { x, y, step: Fx::from_num(dice.scale(0.4, 3.0)), columns, rows }.sample(picture, &mut pixels);
        pixels
    }

    /// Uneven light, glare, another tone curve, less contrast and sensor noise.
    fn relight(&self, values: &[f32], columns: usize, clutter: &[u8], dice: &mut Dice) -> Vec<u8> {
        let rows = values.len() / columns;
        let (across, down) = (dice.bell(0.3) / columns as f32, dice.bell(0.3) / rows as f32);
        let dapple = if dice.chance(0.3) { dice.between(0.0, 0.7) / 255.0 } else { 0.0 };
        let bend = dice.within(0.8);
        let contrast = if dice.chance(0.3) { dice.scale(0.2, 1.0) } else { dice.between(0.75, 1.25) };
        let (lift, grain) = (dice.between(0.0, 25.0), dice.scale(0.3, 6.0) * contrast.sqrt());
        let noise = &self.noise[dice.below(self.noise.len() - values.len())..];
        let mut pixels = Vec::with_capacity(values.len());
        for (y, row) in values.chunks(columns).enumerate() {
            let base = 1.0 + down * (y as f32 - rows as f32 / 2.0) - across * columns as f32 / 2.0;
            let rest = clutter[y * columns..].iter().zip(&noise[y * columns..]);
            pixels.extend(row.iter().zip(rest).enumerate().map(|(x, (&value, (&clutter, &noise)))| {
                let light = base + across * x as f32 + dapple * (f32::from(clutter) - 128.0);
                let toned = value * (1.0 + bend * (1.0 - value / 255.0));
                (toned * light * contrast + lift + grain * noise) as u8
            }));
        }
        pixels
    }
}

/// Resamples the view, often through a coarser picture so that it looks far away.
fn warp(view: &View, beyond: Option<&Vec<u8>>, dice: &mut Dice) -> Vec<f32> {
    let Window { columns, rows, .. } = view.window;
    let coarseness = if dice.chance(0.35) { dice.between(1.0, 1.9) } else { 0.8 };
    let to_source = |x: f32, y: f32| {
        let (x, y) = turn(x / coarseness, y / coarseness, -view.roll);
        (x * view.signed_stretch(), y)
    };
    let (right, down) = (to_source(1.0, 0.0), to_source(0.0, 1.0));
    let extent = |a: f32, b: f32| (a.abs() * columns as f32 + b.abs() * rows as f32) as usize + 3;
    let (width, height) = (extent(right.0, down.0).min(MAX_PATCH_WIDTH), extent(right.1, down.1));
    let window = Window {
        step: view.window.step * Fx::from_num(coarseness),
        columns: width,
        rows: height,
        ..view.window
    };
    let mut source = vec![0; width * height];
    let mut inside = window.sample(view.picture, &mut source);
    if dice.chance(0.2) {
        // A seam also on wide crops, or a seam would tell which set the face came from.
        let margin = (dice.between(0.03, 0.1) * columns as f32 / coarseness) as usize + 1;
        inside.columns = inside.columns.start.max(margin)..inside.columns.end.min(width - margin);
        inside.rows = inside.rows.start.max(margin)..inside.rows.end.min(height - margin);
    }

    let mut values = Vec::with_capacity(columns * rows);
    for row in 0..rows {
        let v = row as f32 - (rows - 1) as f32 / 2.0;
        values.extend((0..columns).map(|column| {
            let u = column as f32 - (columns - 1) as f32 / 2.0;
            let x = ((width - 1) as f32 / 2.0 + u * right.0 + v * down.0).clamp(0.0, width as f32 - 1.001);
            let y = ((height - 1) as f32 / 2.0 + u * right.1 + v * down.1).clamp(0.0, height as f32 - 1.001);
            let (left, top) = (x as i32 as usize, y as i32 as usize);
            if let Some(clutter) =
                beyond.filter(|_| !inside.columns.contains(&left) || !inside.rows.contains(&top))
            {
                return f32::from(clutter[row * columns + column]);
            }
            let (across, below) = (x - left as i32 as f32, y - top as i32 as f32);
            let along =
                |at: usize| f32::from(source[at]) * (1.0 - across) + f32::from(source[at + 1]) * across;
            along(top * width + left) * (1.0 - below) + along((top + 1) * width + left) * below
        }));
    }
    values
}

/// Covers the top (a hat), the bottom (a counter) or a side (a pillar).
fn occlude(values: &mut [f32], columns: usize, clutter: &[u8], dice: &mut Dice) {
    let rows = values.len() / columns;
    let mut part = |size: usize, low: f32, high: f32| (size as f32 * dice.between(low, high)) as usize;
    let tall = rows > columns;
    let choices = [
        (
            part(columns, 0.1, 0.25)..part(columns, 0.75, 0.9),
            0..part(rows, 0.0, if tall { 0.1 } else { 0.38 }),
        ),
        (0..columns, part(rows, if tall { 0.45 } else { 0.7 }, 0.9)..rows),
        (0..part(columns, 0.15, 0.42), part(rows, 0.0, 0.4)..rows),
        (part(columns, 0.58, 0.85)..columns, part(rows, 0.0, 0.4)..rows),
    ];
    let ((across, down), shade) = (dice.pick(&choices).clone(), dice.between(0.2, 1.0));
    for at in down.flat_map(|y| across.clone().map(move |x| y * columns + x)) {
        values[at] = shade * f32::from(clutter[at]);
    }
}
