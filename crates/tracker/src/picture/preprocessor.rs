//! Turns a camera's frame into the pyramid and the cells.

use super::Layout;
use super::cells::Cells;
use super::noise::Denoiser;
use super::pyramid::{Pyramid, halve, halve_into};
use super::tints::Chroma;
use crate::math::crew::Crew;
use crate::math::workspace::{Workspace, words};
use crate::{Error, Frame, Plane};

const NEUTRAL: u8 = 128;
/// The mean errors, in 16ths of a level, above which the luma's pixels or a chroma's cells are smoothed
/// once more. Colour changes slowly over a person, so it can bear more smoothing.
const LUMA_NOISE: &[i16] = &[7 << 4, 16 << 4];
const CHROMA_NOISE: &[i16] = &[24, 44, 76];

pub struct Preprocessor<'a> {
    layout: Layout,
    /// The source, if it is halved or smoothed; before that, chroma on its way down.
    working: &'a mut [u8],
    pyramid: &'a mut [u8],
    cells: &'a mut [u8],
    luma_denoiser: Denoiser,
    chroma_denoisers: [Denoiser; 2],
}

fn sizes(layout: Layout) -> [usize; 3] {
    [layout.width * layout.height, Pyramid::bytes(layout.width, layout.height), 3 * layout.cells()]
}

impl<'a> Preprocessor<'a> {
    pub fn words(layout: Layout) -> usize {
        sizes(layout).map(words::<u8>).iter().sum()
    }

    pub fn new(layout: Layout, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let [working, pyramid, cells] = sizes(layout).map(|size| workspace.take(size));
        Ok(Self {
            layout,
            working: working?,
            pyramid: pyramid?,
            cells: cells?,
            luma_denoiser: Denoiser::new(LUMA_NOISE),
            chroma_denoisers: [CHROMA_NOISE; 2].map(Denoiser::new),
        })
    }

    pub fn take<'f>(&'f mut self, frame: &Frame<'f>, crew: Crew<'_>) -> (Pyramid<'f>, Cells<'f>) {
        let layout = self.layout;
        let (luma, chroma) = self.cells.split_at_mut(layout.cells());
        let mut coloured = false;
        match frame.chroma {
            None => chroma.fill(NEUTRAL),
            Some(planes) => {
                let outputs = chroma.chunks_exact_mut(layout.cells()).zip(&mut self.chroma_denoisers);
                for (plane, (out, denoiser)) in planes.into_iter().zip(outputs) {
                    let plane = Plane { width: layout.source.0 / 2, height: layout.source.1 / 2, ..plane };
                    let plane = if layout.halvings > 0 { halve(plane, self.working, crew) } else { plane };
                    if layout.cell_bits > 1 {
                        halve_into(plane, out, [layout.columns, layout.stride], crew);
                    } else {
                        copy_cells(plane, layout, out);
                    }
                    denoiser.observe(layout.plane_of(out));
                    denoiser.smooth(out, layout.columns, layout.stride);
                    let tinted =
                        |row: &[u8]| row[..layout.columns].iter().any(|value| value.abs_diff(NEUTRAL) > 3);
                    coloured = coloured || out.chunks_exact(layout.stride).step_by(4).any(tinted);
                }
            }
        }
        let Layout { width, height, .. } = layout;
        let is_halved = layout.halvings > 0;
        let is_noisy = self.luma_denoiser.observe(if is_halved {
            halve(frame.luma, self.working, crew)
        } else {
            frame.luma
        });
        if is_noisy && !is_halved {
            self.working
                .chunks_exact_mut(width)
                .enumerate()
                .for_each(|(y, row)| row.copy_from_slice(&frame.luma.row(y)[..width]));
        }
        self.luma_denoiser.smooth(self.working, width, width);
        let base = if is_halved || is_noisy {
            Plane { data: self.working, width, height, stride: width }
        } else {
            frame.luma
        };
        let source = is_halved.then_some(frame.luma);
        let (blue, red) = chroma.split_at(layout.cells());
        let planes = [red, blue].map(|cells| layout.plane_of(cells));
        let chroma = coloured.then_some(Chroma { planes, cell_bits: layout.cell_bits });
        let pyramid = Pyramid { source, chroma, ..Pyramid::build_by(crew, base, self.pyramid) };
        copy_cells(pyramid.levels[layout.cell_bits as usize], layout, luma);
        (pyramid, Cells { layout, planes: [luma, blue, red], coloured })
    }
}

fn copy_cells(plane: Plane<'_>, layout: Layout, out: &mut [u8]) {
    for (y, row) in out.chunks_exact_mut(layout.stride).enumerate() {
        row[..layout.columns].copy_from_slice(&plane.row(y)[..layout.columns]);
    }
}
