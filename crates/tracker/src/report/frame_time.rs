//! When a frame was taken.

#[derive(Clone, Copy, Default)]
pub struct FrameTime {
    pub frame: u64,
    pub time_ms: u64,
    /// Since the frame before.
    pub elapsed_ms: u64,
}
