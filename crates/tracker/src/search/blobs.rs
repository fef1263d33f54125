//! Guesses where a body is from foreground that nobody explains (Smith 2008, III-E, birth).

use crate::Fx;
use crate::math::{Random, exp, fx};
use crate::picture::CellBox;
use crate::picture::foreground::map::ForegroundMap;
use crate::site::perspective::Perspective;
use crate::state::place::{BodyPlace, HeadPlace};

/// Less change than this many cells of foreground is noise.
const LEAST_CELLS: u32 = 14;

/// A cell drawn in proportion to its unexplained change, by halving the picture again and again.
fn draw_cell(map: &ForegroundMap<'_>, mut cells: CellBox, random: &mut Random) -> CellBox {
    while cells.count() > 1 {
        let (column, row) = ((cells.left + cells.right) / 2, (cells.top + cells.bottom) / 2);
        let (first, second) = if cells.right - cells.left > cells.bottom - cells.top {
            (CellBox { right: column, ..cells }, CellBox { left: column, ..cells })
        } else {
            (CellBox { bottom: row, ..cells }, CellBox { top: row, ..cells })
        };
        let mark = random.below(map.unexplained(cells) as usize);
        cells = if mark < map.unexplained(first) as usize { first } else { second };
    }
    cells
}

/// Widens a box for as long as a side meets enough change. A head is narrow, so the top needs least.
fn grow(map: &ForegroundMap<'_>, mut blob: CellBox) -> CellBox {
    loop {
        let before = blob;
        let joins =
            |strip: CellBox, percent: u32| 50 * map.unexplained(strip) > percent * strip.count() as u32;
        let (above, below) = (blob.top.saturating_sub(2), (blob.bottom + 2).min(map.layout.rows));
        blob.top -= usize::from(joins(CellBox { top: above, bottom: blob.top, ..blob }, 10));
        blob.bottom += usize::from(joins(CellBox { top: blob.bottom, bottom: below, ..blob }, 14));
        let (left, right) = (blob.left.saturating_sub(1), (blob.right + 1).min(map.layout.columns));
        blob.left -= usize::from(joins(CellBox { left, right: blob.left, ..blob }, 28));
        blob.right += usize::from(joins(CellBox { left: blob.right, right, ..blob }, 28));
        if blob == before {
            return blob;
        }
    }
}

/// One guess. Guesses differ from call to call, so a group yields each of its members in time.
pub fn guess_body(
    map: &ForegroundMap<'_>,
    perspective: &Perspective<'_>,
    random: &mut Random,
) -> Option<BodyPlace> {
    let layout = map.layout;
    let whole = CellBox { left: 0, top: 0, right: layout.columns, bottom: layout.rows };
    if map.unexplained(whole) < 2 * LEAST_CELLS {
        return None;
    }
    let seed = draw_cell(map, whole, random);
    let blob = grow(map, seed);
    if map.unexplained(blob) < 2 * LEAST_CELLS || blob.bottom - blob.top < 7 {
        return None;
    }
    let pixels = |cells: usize| Fx::from_num(cells << layout.cell_bits);
    let (top, width, depth) =
        (pixels(blob.top), pixels(blob.right - blob.left), pixels(blob.bottom - blob.top));
    let height = match perspective.size_at(top).filter(|&size| size > 3) {
        Some(size) if random.below(2) == 0 => {
            BodyPlace::under(HeadPlace { size: size.min(fx!(300)), ..HeadPlace::default() }).height
        }
        // The legs may be below the frame or behind a counter.
        _ if blob.bottom + 1 >= layout.rows || random.below(3) == 0 => {
            depth.max(width.min(depth) * 4) * exp(random.within(fx!(0.25)))
        }
        _ => depth,
    };
    let crown = draw_cell(map, CellBox { bottom: blob.top + (blob.bottom - blob.top) / 4, ..blob }, random);
    let x = if width > height / 2 {
        pixels(crown.left)
    } else {
        (pixels(crown.left + blob.left + blob.right + 1)) / 3
    };
    Some(BodyPlace { x, top, height })
}
