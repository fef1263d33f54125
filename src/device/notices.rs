//! What the service has to say in words, until the run loop makes records of it.

use std::collections::VecDeque;
use std::sync::Mutex;

use lookcam_record::{Notice, Stage, Subject, Words, filled};
use semver::Version;

use super::mutex::lock;

/// Well within the records that may be in transit, since they leave in one turn.
const MAX_PARTS: usize = 64;
pub const MAX_TEXT_BYTES: usize = MAX_PARTS * (Words::CAPACITY - 3);
/// Past this the oldest gives way.
const MAX_WAITING: usize = 16;

#[derive(Default)]
pub struct Notices(Mutex<VecDeque<Vec<Notice>>>);

impl Notices {
    /// A text of over [`MAX_TEXT_BYTES`] may lose its end.
    pub fn post(&self, subject: Subject, text: &str) {
        self.put(&filled!(Notice { subject }), text);
    }

    pub fn post_update(&self, release: &Version, stage: Stage, cause: &str) {
        let release = release.to_string().parse().ok();
        self.put(&filled!(Notice { subject: Subject::UPDATE, stage, release }), cause);
    }

    fn put(&self, about: &Notice, mut text: &str) {
        let mut parts = Vec::new();
        while parts.is_empty() || (!text.is_empty() && parts.len() < MAX_PARTS) {
            let (words, mut notice);
            (words, text) = text.split_at(text.floor_char_boundary(Words::CAPACITY));
            notice = about.clone();
            (notice.text, notice.part) = (words.parse().unwrap_or_default(), parts.len() as u16);
            parts.push(notice);
        }
        let count = parts.len() as u16;
        parts.iter_mut().for_each(|notice| notice.parts = count);
        let mut waiting = lock(&self.0);
        if waiting.len() == MAX_WAITING {
            waiting.pop_front();
        }
        waiting.push_back(parts);
    }

    /// The parts of the oldest, which must be sent with no other record between them.
    pub fn take(&self) -> Option<Vec<Notice>> {
        lock(&self.0).pop_front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_of_any_length_up_to_the_limit_is_its_parts_joined() {
        let notices = Notices::default();
        for text in [String::new(), "a".repeat(256), "a".repeat(257), "😀a😀".repeat(MAX_TEXT_BYTES / 9)]
        {
            notices.post(Subject::PLACE, &text);
            let parts = notices.take().unwrap();
            assert_eq!(parts.iter().map(|part| &*part.text).collect::<String>(), text);
            assert!(
                parts.iter().zip(0..).all(|(it, part)| (it.part, it.parts) == (part, parts.len() as u16))
            );
        }
    }
}
