//! What is on screen, as pages and the player have said, until the camera has been told.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use lookcam_record::Creative;

use crate::device::mutex::lock;

/// Naming a creative again starts no play, and mends a restart of the camera or a line that was lost.
const REPEAT_EVERY: Duration = Duration::from_secs(2);

/// How soon a new name leaves for the camera.
pub const LOOK_EVERY: Duration = Duration::from_millis(20);

/// One showing, by which whoever began it can end it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Showing(u64);

#[derive(Default)]
pub struct Screen(Mutex<(Showing, Option<Creative>)>);

impl Screen {
    /// A new showing begins, even if it is of the same creative.
    pub fn show(&self, creative: Option<Creative>) -> Showing {
        let mut now = lock(&self.0);
        *now = (Showing(now.0.0 + 1), creative);
        now.0
    }

    /// Whoever named it has gone, so later audiences must not go to that name.
    pub fn end(&self, showing: Showing) {
        let mut now = lock(&self.0);
        if now.0 == showing {
            now.1 = None;
        }
    }
}

/// What the camera was last told, and when.
#[derive(Default)]
pub struct Told(Option<(Showing, Creative, Instant)>);

impl Told {
    /// The names to send now, in order. The camera sees a second showing of one creative by the blank between them.
    pub fn news(&mut self, screen: &Screen, now: Instant) -> Vec<Option<Creative>> {
        let (showing, creative) = lock(&screen.0).clone();
        let news = match (&self.0, &creative) {
            (None, None) => return Vec::new(),
            (Some((told, _, at)), Some(_)) if *told == showing && now < *at + REPEAT_EVERY => {
                return Vec::new();
            }
            (Some((told, old, _)), Some(new)) if *told != showing && old == new => {
                vec![None, creative.clone()]
            }
            _ => vec![creative.clone()],
        };
        self.0 = creative.map(|creative| (showing, creative, now));
        news
    }

    /// The same for the bridge's end, after which nobody would tell the camera of a change.
    pub fn farewell(&mut self) -> Vec<Option<Creative>> {
        self.0.take().map(|_| None).into_iter().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_repeated_shown_again_and_ended_only_by_its_own_page() {
        let (screen, mut told, start) = (Screen::default(), Told::default(), Instant::now());
        let mut news = |seconds| {
            let news = told.news(&screen, start + Duration::from_secs(seconds));
            news.iter().map(|name| name.as_deref().unwrap_or("-")).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(news(0), "");
        let first = screen.show("tea".parse().ok());
        assert_eq!([news(0), news(1), news(2)], ["tea", "", "tea"]);
        let second = screen.show("tea".parse().ok());
        screen.end(first);
        assert_eq!(news(2), "- tea");
        screen.end(second);
        assert_eq!([news(3), news(9)], ["-", ""]);
    }
}
