//! The picture at the coarse scale on which colour is judged.

use super::Layout;

/// Luma, blue chroma and red chroma of every cell, in rows of [`Layout::stride`].
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    pub layout: Layout,
    pub planes: [&'a [u8]; 3],
    /// Whether the frame has any colour: grey and infrared cameras often send neutral chroma.
    pub coloured: bool,
}

impl<'a> Cells<'a> {
    /// The three planes from a cell on.
    pub fn from(&self, cell: usize) -> [&'a [u8]; 3] {
        self.planes.map(|plane| &plane[cell..cell + 8])
    }
}
