//! Truth and tracks, frame by frame.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use serde::Deserialize;

use crate::table::read_csv;

/// Left, top, width and height.
pub type Rect = [f64; 4];
pub type Frames = BTreeMap<i64, Vec<Row>>;

#[derive(Clone, PartialEq)]
pub enum Gaze {
    Unsure,
    Elsewhere,
    At(String),
}

#[derive(Clone)]
pub struct Row {
    pub id: i64,
    pub body: Option<Rect>,
    pub head: Option<Rect>,
    pub pan: Option<f64>,
    pub body_pan: Option<f64>,
    pub gaze: Gaze,
    /// May be found or missed.
    pub optional: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Line {
    frame: i64,
    id: i64,
    body_x: Option<f64>,
    body_y: Option<f64>,
    body_w: Option<f64>,
    body_h: Option<f64>,
    head_x: Option<f64>,
    head_y: Option<f64>,
    head_w: Option<f64>,
    head_h: Option<f64>,
    head_visible: Option<f64>,
    pan: Option<f64>,
    body_pan: Option<f64>,
    target: String,
    eye_target: Option<String>,
    ignore: Option<u8>,
}

/// With `by_eyes`, looks are those of the eyes' labels where the file has such a column.
pub fn read_frames(path: &Path, by_eyes: bool) -> Result<Frames> {
    let rect =
        |[x, y, w, h]: [Option<f64>; 4]| Some([x?, y?, w?, h?]).filter(|[.., w, h]| *w > 0.0 && *h > 0.0);
    let by_eyes = by_eyes && csv::Reader::from_path(path)?.headers()?.iter().any(|name| name == "eye_target");
    let mut frames = Frames::new();
    for line in read_csv::<Line>(path)? {
        let shown = line.head_visible.is_none_or(|share| share >= 0.5);
        let target = if by_eyes { line.eye_target.unwrap_or_default() } else { line.target };
        frames.entry(line.frame).or_default().push(Row {
            id: line.id,
            body: rect([line.body_x, line.body_y, line.body_w, line.body_h]),
            head: rect([line.head_x, line.head_y, line.head_w, line.head_h]),
            pan: line.pan.filter(|_| shown),
            body_pan: line.body_pan.filter(|_| shown),
            gaze: match target.as_str() {
                name if name == "?" || !shown => Gaze::Unsure,
                "" => Gaze::Elsewhere,
                _ => Gaze::At(target),
            },
            optional: line.ignore == Some(1),
        });
    }
    Ok(frames)
}

/// Twice the common area over the sum of the areas.
pub fn f_measure(a: Option<Rect>, b: Option<Rect>) -> f64 {
    let Some((a, b)) = a.zip(b) else { return 0.0 };
    let common =
        |axis: usize| ((a[axis] + a[axis + 2]).min(b[axis] + b[axis + 2]) - a[axis].max(b[axis])).max(0.0);
    2.0 * common(0) * common(1) / (a[2] * a[3] + b[2] * b[3])
}

/// Intersection over union.
pub fn overlap(a: Option<Rect>, b: Option<Rect>) -> f64 {
    let measure = f_measure(a, b);
    measure / (2.0 - measure)
}

/// The one-to-one pairs of greatest total gain, among those that gain at least `least`.
pub fn assign<A, B>(
    left: &[A],
    right: &[B],
    least: f64,
    gain: impl Fn(&A, &B) -> f64,
) -> Vec<(usize, usize)> {
    let all = left.iter().flat_map(|a| right.iter().map(|b| gain(a, b)));
    let gains: Vec<f64> = all.map(|gain| if gain >= least { gain } else { 0.0 }).collect();
    let (rows, columns) = lsap::solve(left.len(), right.len(), &gains, true).expect("gains are finite");
    rows.into_iter().zip(columns).filter(|(row, column)| gains[row * right.len() + column] > 0.0).collect()
}
