//! One way of showing a clip to the tracker.

use std::f64::consts::TAU;

use super::copies::ClipCopy;
use super::film::Film;

/// Something that is put into the picture. Places are shares of its width or height.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trouble {
    None,
    Pillar {
        left: f64,
        width: f64,
        luma: u8,
    },
    /// It hides all that is below it.
    Counter {
        top: f64,
    },
    /// A window, which lays the clip over itself, mirrored and backward.
    Glass {
        strength: f64,
    },
    /// Stripes of sun and shade, with so many across and down.
    Shade {
        stripes: [f64; 2],
        depth: f64,
    },
    /// Everyone leans: each row is moved right by this share of its height above the middle.
    Lean {
        slope: f64,
    },
    /// No colour.
    Grey,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Take {
    pub seed: u64,
    pub copy: ClipCopy,
    /// It starts at this frame, and has one frame in `every`.
    pub first: usize,
    pub every: usize,
    pub trouble: Trouble,
    pub hides_mounting: bool,
    pub reads_eyes: bool,
    /// The true boxes stand in for the detections.
    pub is_shown_truth: bool,
}

impl Take {
    pub fn plain(seed: u64) -> Self {
        Self {
            seed,
            copy: ClipCopy::Plain,
            first: 0,
            every: 1,
            trouble: Trouble::None,
            hides_mounting: false,
            reads_eyes: true,
            is_shown_truth: false,
        }
    }

    /// The runs that figures are judged over. Each has another seed and starting frame, and every other is mirrored.
    pub fn judged(run: usize) -> Self {
        let copy = [ClipCopy::Plain, ClipCopy::Mirrored][run % 2];
        Self { copy, first: run % 10, ..Self::plain(run as u64 + 1) }
    }

    /// How far right of its place in the clip something at this height is shown.
    pub fn shift_at(&self, y: f64, height: usize) -> f64 {
        if let Trouble::Lean { slope } = self.trouble { slope * (height as f64 / 2.0 - y) } else { 0.0 }
    }

    pub fn frames(&self, film: &Film) -> usize {
        film.frames.len().saturating_sub(self.first).div_ceil(self.every)
    }

    /// Rounded as the firmware rounds it, since a millisecond can change the tracks.
    pub fn time_ms(&self, film: &Film, index: usize) -> u64 {
        let fps = film.rate[0] as f64 / film.rate[1] as f64;
        ((index * self.every) as f64 * 1000.0 / fps).round() as u64
    }

    /// Fills `out` with the take's frame of this index.
    pub fn show(&self, film: &Film, index: usize, out: &mut [Vec<u8>; 3]) {
        let source = self.first + index * self.every;
        let troubled = (self.trouble != Trouble::None).then(|| self.troubled(film, source));
        let planes = troubled.as_ref().unwrap_or(&film.frames[source]);
        self.copy.make(planes.each_ref().map(Vec::as_slice), film.size, index, out);
    }

    fn troubled(&self, film: &Film, index: usize) -> [Vec<u8>; 3] {
        std::array::from_fn(|plane| {
            let (mut pixels, width) = (film.frames[index][plane].clone(), film.size[0] >> plane.min(1));
            let (rows, flat) = (pixels.len() / width, |luma: u8| if plane == 0 { luma } else { 128 });
            let part = |share: f64, whole: usize| (share * whole as f64) as usize;
            match self.trouble {
                Trouble::Pillar { left, width: across, luma } => {
                    let columns = part(left, width)..part(left + across, width);
                    pixels.chunks_exact_mut(width).for_each(|row| row[columns.clone()].fill(flat(luma)));
                }
                Trouble::Counter { top } => pixels[part(top, rows) * width..].fill(flat(90)),
                Trouble::Glass { strength } => {
                    let (behind, share) =
                        (&film.frames[film.frames.len() - 1 - index][plane], part(strength, 256));
                    let ghosts = behind.chunks_exact(width).flat_map(|row| row.iter().rev());
                    for (own, &ghost) in pixels.iter_mut().zip(ghosts) {
                        *own = ((usize::from(*own) * (256 - share) + usize::from(ghost) * share) >> 8) as u8;
                    }
                }
                Trouble::Shade { stripes, depth } => {
                    let gains = |axis: usize, count: usize| {
                        let wave = |at: usize| (TAU * stripes[axis] * at as f64 / count as f64).sin();
                        Vec::from_iter((0..count).map(|at| {
                            (256.0 * (1.0 - depth * (0.5 + 1.5 * wave(at)).clamp(0.0, 1.0))) as i32
                        }))
                    };
                    // Shade is bluer, too.
                    let (across, down, black) = (gains(0, width), gains(1, rows), [16, 136, 122][plane]);
                    for (row, down) in pixels.chunks_exact_mut(width).zip(down) {
                        for (value, across) in row.iter_mut().zip(&across) {
                            *value = (black
                                + (((i32::from(*value) - black) * across * (256 + down) / 2) >> 16))
                                as u8;
                        }
                    }
                }
                Trouble::Lean { slope } => {
                    for (y, row) in pixels.chunks_exact_mut(width).enumerate() {
                        let (shift, whole) = (slope * (rows as f64 / 2.0 - y as f64), row.to_vec());
                        let source = |x: usize| whole[((x as f64 - shift).max(0.0) as usize).min(width - 1)];
                        row.iter_mut().enumerate().for_each(|(x, value)| *value = source(x));
                    }
                }
                Trouble::Grey if plane > 0 => pixels.fill(128),
                Trouble::Grey | Trouble::None => {}
            }
            pixels
        })
    }
}
