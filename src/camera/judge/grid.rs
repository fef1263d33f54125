//! The few pixels of each frame that the judge looks at: a lattice, grouped into regions.

use super::super::Plane;

/// The picture is judged in this many regions each way.
pub const SIDE: usize = 8;
pub const REGIONS: usize = SIDE * SIDE;
const PER_REGION_SIDE: usize = 4;
pub const SAMPLES_PER_SIDE: usize = SIDE * PER_REGION_SIDE;
/// Black, in most cameras.
pub const BLACK: f32 = 16.0;

/// A value for each region, row by row.
pub type Regions<T> = [T; REGIONS];

/// Cameras write their clocks and names along the top and the bottom.
pub fn is_in_margin(region: usize) -> bool {
    !(SIDE..REGIONS - SIDE).contains(&region)
}

/// The value that `share` of the others lie below.
pub fn quantile(values: &mut [f32], share: f32) -> f32 {
    *values.select_nth_unstable_by((values.len() as f32 * share) as usize, f32::total_cmp).1
}

#[derive(Clone, Copy)]
pub struct Level {
    pub median: f32,
    pub span: f32,
}

pub struct Grid {
    pub rows: [[u8; SAMPLES_PER_SIDE]; SAMPLES_PER_SIDE],
}

impl Grid {
    pub fn of(luma: &Plane<'_>) -> Self {
        let centre = |index: usize, length: usize| (2 * index + 1) * length / (2 * SAMPLES_PER_SIDE);
        let columns: [usize; SAMPLES_PER_SIDE] = std::array::from_fn(|x| centre(x, luma.width));
        let mut rows = [[0; SAMPLES_PER_SIDE]; SAMPLES_PER_SIDE];
        for (y, samples) in rows.iter_mut().enumerate() {
            let row = luma.row(centre(y, luma.height));
            samples.iter_mut().zip(&columns).for_each(|(sample, &x)| *sample = row[x]);
        }
        Self { rows }
    }

    pub fn brightness(&self) -> u8 {
        let samples = self.rows.as_flattened();
        (samples.iter().map(|&luma| u32::from(luma)).sum::<u32>() / samples.len() as u32) as u8
    }

    /// Each region's median luma, which the strokes of a caption do not sway, and the span round it.
    pub fn levels(&self) -> Regions<Level> {
        std::array::from_fn(|region| {
            let (left, top) = (region % SIDE * PER_REGION_SIDE, region / SIDE * PER_REGION_SIDE);
            let mut samples: [u8; PER_REGION_SIDE * PER_REGION_SIDE] =
                std::array::from_fn(|at| self.rows[top + at / PER_REGION_SIDE][left + at % PER_REGION_SIDE]);
            samples.sort_unstable();
            Level { median: samples[8].into(), span: (samples[13] - samples[2]).into() }
        })
    }

    /// Each region's mean difference from another frame.
    pub fn changes(&self, other: &Self) -> Regions<f32> {
        let mut changes = [0.0; REGIONS];
        let bands = self.rows.chunks_exact(PER_REGION_SIDE).zip(other.rows.chunks_exact(PER_REGION_SIDE));
        for ((ours, theirs), changes) in bands.zip(changes.chunks_exact_mut(SIDE)) {
            let mut columns = [0_u16; SAMPLES_PER_SIDE];
            for (ours, theirs) in ours.iter().zip(theirs) {
                for (sum, (a, b)) in columns.iter_mut().zip(ours.iter().zip(theirs)) {
                    *sum += u16::from(a.abs_diff(*b));
                }
            }
            for (change, sums) in changes.iter_mut().zip(columns.as_chunks::<PER_REGION_SIDE>().0) {
                *change = f32::from(sums.iter().sum::<u16>()) / PER_REGION_SIDE.pow(2) as f32;
            }
        }
        changes
    }

    /// The lumas that a twentieth of the picture within its margins lies below, and a fortieth above.
    pub fn extremes(&self) -> [f32; 2] {
        let samples = self.rows[PER_REGION_SIDE..SAMPLES_PER_SIDE - PER_REGION_SIDE].as_flattened();
        let mut counts = [0_u16; 256];
        samples.iter().for_each(|&luma| counts[usize::from(luma)] += 1);
        let (mut sum, mut extremes) = (0, [0_u8; 2]);
        for count in counts {
            sum += usize::from(count);
            extremes[0] += u8::from(sum < samples.len() / 20);
            extremes[1] += u8::from(sum < samples.len() * 39 / 40);
        }
        extremes.map(f32::from)
    }
}
