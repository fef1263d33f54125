//! Divides the caller's memory among the stages, once, at start-up.

use bytemuck::Pod;

use crate::Error;

pub struct Workspace<'a>(pub &'a mut [u64]);

/// The words that `count` items take.
pub fn words<T>(count: usize) -> usize {
    (count * size_of::<T>()).div_ceil(size_of::<u64>())
}

impl<'a> Workspace<'a> {
    /// The next `count` items, zeroed.
    pub fn take<T: Pod>(&mut self, count: usize) -> Result<&'a mut [T], Error> {
        let taken = self.0.split_off_mut(..words::<T>(count)).ok_or(Error::ShortWorkspace)?;
        taken.fill(0);
        Ok(bytemuck::cast_slice_mut(
            &mut bytemuck::cast_slice_mut::<u64, u8>(taken)[..count * size_of::<T>()],
        ))
    }
}
