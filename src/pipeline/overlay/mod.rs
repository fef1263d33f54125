//! `--overlay`: the frames, with what the tracker made of them drawn on top.
//!
//! Rows come late, after later frames have corrected them. Frames are held until theirs have
//! come, so the picture shows exactly what `--tracks` says.

mod canvas;
mod video;

use std::collections::VecDeque;

use anyhow::Result;
use lookcam_tracker::capacity::MAX_DELAY_FRAMES;
use lookcam_tracker::{Event, Fx, Person, Rect};

use super::Observer;
use crate::camera::CapturedFrame;
use crate::config::Config;
pub use canvas::Canvas;
use canvas::Colour;
pub use video::Video;

/// Green and yellow look alike to many, so a looker's label also says so in words.
const LOOKING: Colour = Colour { luma: 170, cb: 80, cr: 50 };
const PASSING: Colour = Colour { luma: 200, cb: 30, cr: 155 };
const NOSE: Colour = Colour { luma: 235, cb: 128, cr: 128 };
const GAZE: Colour = Colour { luma: 130, cb: 190, cr: 220 };

/// Takes the finished pictures, in order.
pub trait Screen {
    fn show(&mut self, picture: &Canvas, people: &[Person]) -> Result<()>;

    fn finish(&mut self) -> Result<()>;
}

pub struct Overlay<S> {
    screen: S,
    target_names: Vec<String>,
    /// Frames that may still get rows, with their times.
    held: VecDeque<(Canvas, u64)>,
    /// The number of the first held frame, and its rows so far.
    frame: u64,
    people: Vec<Person>,
    spare: Option<Canvas>,
}

impl<S: Screen> Overlay<S> {
    pub fn new(config: &Config, screen: S) -> Self {
        let target_names = config.targets.iter().map(|target| target.name.clone()).collect();
        Self { screen, target_names, held: VecDeque::new(), frame: 0, people: Vec::new(), spare: None }
    }

    /// Draws and shows the oldest frames, until only `kept` are held.
    fn release(&mut self, kept: usize) -> Result<()> {
        while self.held.len() > kept
            && let Some((mut canvas, time_ms)) = self.held.pop_front()
        {
            self.people.iter().for_each(|person| draw(&mut canvas, person, &self.target_names));
            canvas.label(
                [0.0, 0.0],
                &format!("frame {}  {:.1} s", self.frame, time_ms as f64 / 1000.0),
                NOSE,
            );
            self.screen.show(&canvas, &self.people)?;
            self.people.clear();
            (self.frame, self.spare) = (self.frame + 1, Some(canvas));
        }
        Ok(())
    }
}

impl<S: Screen> Observer for Overlay<S> {
    fn captured(&mut self, captured: &CapturedFrame<'_>) -> Result<()> {
        self.release(MAX_DELAY_FRAMES + 1)?;
        let mut canvas = self.spare.take().unwrap_or_default();
        canvas.copy(&captured.picture);
        self.held.push_back((canvas, captured.time_ms));
        Ok(())
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        // Rows come in order, so one for a later frame completes all before it.
        if let Event::Row { frame, person, .. } = event
            && let Some(complete) = frame.checked_sub(self.frame)
        {
            self.release(self.held.len().saturating_sub(complete as usize))?;
            self.people.push(*person);
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.release(0)?;
        self.screen.finish()
    }
}

fn draw(canvas: &mut Canvas, person: &Person, target_names: &[String]) {
    let target = person.target.and_then(|index| target_names.get(usize::from(index)));
    let colour = if target.is_some() { LOOKING } else { PASSING };
    let [left, top, ..] = corners(person.body);
    canvas.outline(corners(person.body), colour);
    if let Some(head) = person.head {
        let [left, top, right, bottom] = corners(head);
        canvas.outline([left, top, right, bottom], colour);
        let (centre, size) = ([(left + right) / 2.0, (top + bottom) / 2.0], bottom - top);
        if let Some(pan) = person.pan {
            point(canvas, centre, [pan, person.tilt.unwrap_or_default()], 1.2 * size, NOSE);
        }
        if let Some(gaze_deg) = person.gaze_deg {
            point(canvas, centre, gaze_deg, 1.6 * size, GAZE);
        }
    }
    let label = match target {
        Some(name) => format!("{} looks at {name}", person.id),
        None => person.id.to_string(),
    };
    let top = person.head.map_or(top, |head| top.min(head.y.to_num()));
    canvas.label([left, top], &label, colour);
}

/// Draws a direction, given as pan and tilt, as a stick that is `reach` pixels long when seen from the side.
fn point(canvas: &mut Canvas, from: [f32; 2], degrees: [Fx; 2], reach: f32, colour: Colour) {
    let [pan, tilt] = degrees.map(|deg| deg.to_num::<f32>().to_radians());
    let tip = [from[0] - reach * pan.sin() * tilt.cos(), from[1] - reach * tilt.sin()];
    canvas.line(from, tip, colour);
    // Seen end on, a stick toward the camera and one away from it differ only by this dot.
    if pan.cos() > 0.0 {
        canvas.dot(tip, colour);
    }
}

fn corners(rect: Rect) -> [f32; 4] {
    [rect.x, rect.y, rect.x + rect.width, rect.y + rect.height].map(Fx::to_num)
}

#[cfg(test)]
mod tests {
    use lookcam_record::filled;

    use super::*;
    use crate::camera::{Picture, Plane, Verdict};

    /// For each picture: its own grey, the luma on the box's edge, and who is in it.
    impl Screen for &mut Vec<(u8, u8, Vec<u32>)> {
        fn show(&mut self, picture: &Canvas, people: &[Person]) -> Result<()> {
            let [grey, edge] = [63, 20].map(|x| picture.planes()[0][50 * 64 + x]);
            self.push((grey, edge, people.iter().map(|person| person.id).collect()));
            Ok(())
        }

        fn finish(&mut self) -> Result<()> {
            Ok(())
        }
    }

    #[test]
    fn late_rows_are_drawn_on_their_own_frames() {
        let body = Rect { x: Fx::lit("20"), y: Fx::lit("30"), width: Fx::lit("20"), height: Fx::lit("34") };
        let mut shown = Vec::new();
        let mut overlay = Overlay::new(&Config::default(), &mut shown);
        let (first, second) = (40, 41);
        for frame in 0..100_u8 {
            let luma = Plane { data: &[frame; 64 * 64], width: 64, height: 64, stride: 64 };
            let picture = Picture { luma, chroma: None };
            overlay
                .captured(&CapturedFrame {
                    picture,
                    time_ms: frame.into(),
                    brightness: 0,
                    verdict: Verdict::Clear,
                })
                .unwrap();
            let late = u64::from(frame).wrapping_sub(MAX_DELAY_FRAMES as u64);
            if late == first || late == second {
                let person = filled!(Person { id: 5, body, target: (late == second).then_some(0) });
                overlay.event(&Event::Row { frame: late, time_ms: late, person }).unwrap();
            }
        }
        overlay.finish().unwrap();
        let expected = (0..100_u8).map(|frame| match frame {
            40 => (frame, PASSING.luma, vec![5]),
            41 => (frame, LOOKING.luma, vec![5]),
            _ => (frame, frame, vec![]),
        });
        assert_eq!(shown, expected.collect::<Vec<_>>());
    }
}
