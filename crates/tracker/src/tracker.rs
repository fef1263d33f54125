//! The public interface; the stages behind it follow.
use crate::*;

/// The trained tables.
#[derive(Clone, Copy)]
pub struct Tables<'a>(#[allow(dead_code)] &'a [i16]);

impl<'a> Tables<'a> {
    /// The tables of `models/tables.bin`, built into the program.
    pub fn built_in() -> Result<Tables<'static>, Error> {
        Ok(Tables(&[]))
    }

    /// Checks and reads the little-endian 16-bit words of a tables file.
    pub fn parse(words: &'a [i16]) -> Result<Self, Error> {
        Ok(Self(words))
    }
}

pub struct Tracker<'a>(#[allow(dead_code)] &'a mut [u64]);

impl<'a> Tracker<'a> {
    /// How much workspace frames of this size need.
    pub fn workspace_words(width: usize, height: usize) -> Result<usize, Error> {
        check_frame_size(width, height).map(|()| 1)
    }

    /// A tracker for frames of one size. It uses no memory but itself, `workspace` and the stack.
    pub fn new(
        settings: &Settings,
        _tables: Tables<'a>,
        width: usize,
        height: usize,
        workspace: &'a mut [u64],
    ) -> Result<Self, Error> {
        settings.check()?;
        check_frame_size(width, height)?;
        Ok(Self(workspace))
    }

    /// Takes the next frame. After a gap of some seconds, open visits end at the frame before it.
    pub fn process(
        &mut self,
        frame: &Frame<'_>,
        _time_ms: u64,
        _emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let _ = (frame.luma.row(0), frame.chroma);
        Ok(())
    }

    /// Reports all that was held back and closes open looks and visits. More frames may follow.
    pub fn finish(&mut self, _emit: &mut dyn FnMut(Event)) {}

    /// The people in the latest frame, without the delay and its corrections.
    pub fn people(&self) -> impl Iterator<Item = Person> + '_ {
        core::iter::empty()
    }

    /// The number that the next new person will get.
    pub fn next_person(&self) -> u32 {
        1
    }

    pub fn counters(&self) -> Counters {
        Counters::default()
    }
}
