//! A clip's frames, in memory.

/// All of a clip's frames, each as its three planes of 4:2:0.
pub struct Film {
    pub size: [usize; 2],
    /// Frames, in so many seconds.
    pub rate: [usize; 2],
    pub frames: Vec<[Vec<u8>; 3]>,
}
