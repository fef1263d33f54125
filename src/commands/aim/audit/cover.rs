//! Finds the part of the view that something covers. The counts need not show it, since whoever walks across the
//! view is still seen in the rest.

use crate::camera::Plane;

const STRIPS: usize = 16;
const CELLS_DOWN: usize = 18;
/// What lies against a lens is out of focus, so its brightness changes by less than this from cell to cell.
const LEAST_STEP: u32 = 10;

/// Which upright strips of the picture have ever shown an edge. A bare wall shows one when someone passes.
#[derive(Default)]
pub struct Cover(Option<[bool; STRIPS]>);

impl Cover {
    pub fn see(&mut self, luma: &Plane<'_>) {
        let (width, height) = ((luma.width / STRIPS).max(1), (luma.height / CELLS_DOWN).max(1));
        for (strip, is_open) in self.0.get_or_insert_default().iter_mut().enumerate().filter(|(_, it)| !**it)
        {
            let mean = |cell: usize| {
                let rows = (cell * height..(cell + 1) * height).map(|y| luma.row(y.min(luma.height - 1)));
                let samples = rows.flat_map(|row| row.iter().skip(strip * width).take(width));
                samples.map(|&sample| u32::from(sample)).sum::<u32>() / (width * height) as u32
            };
            let means: [u32; CELLS_DOWN] = std::array::from_fn(mean);
            *is_open = means.windows(2).any(|pair| pair[0].abs_diff(pair[1]) >= LEAST_STEP);
        }
    }

    /// Of the picture's width.
    pub fn percent(&self) -> u8 {
        (100 * self.0.iter().flatten().filter(|is_open| !**is_open).count() / STRIPS) as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shaded_and_grainy_cover_is_found_and_a_bare_wall_that_someone_has_passed_is_none() {
        let (mut cover, width, height) = (Cover::default(), 320, 180);
        for (walker_at, percent) in [(160..240, 75), (240..320, 50), (0..0, 50), (0..160, 0)] {
            let sample = |at: usize| match (at % width, at / width) {
                (x, 40..) if walker_at.contains(&x) => 20,
                (..160, y) => (60 + y / 2 + at * 7919 % 31) as u8,
                _ => 200,
            };
            cover.see(&Plane {
                data: &Vec::from_iter((0..width * height).map(sample)),
                width,
                height,
                stride: width,
            });
            assert_eq!(cover.percent(), percent);
        }
    }
}
