//! A page's words, links and anchors.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

use crate::generated::{CLOSING, OPENING};

/// The first headings of the tables that `cargo xtask accuracy`, `cargo xtask damage` and `lookcam-lab ablate` write.
const MEASURED_TABLES: [&str; 3] = ["| Clips | Measure |", "| Damage | Amount |", "| Frames | `[tracker]` |"];

#[derive(Default)]
pub struct Page {
    /// All that someone wrote by hand, in tables and examples too. A word has a letter or a digit.
    pub words: usize,
    /// Those of pictures too.
    pub links: Vec<String>,
    pub anchors: Vec<String>,
}

impl Page {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::parse(&fs::read_to_string(path).with_context(|| path.display().to_string())?))
    }

    fn parse(markdown: &str) -> Self {
        let (mut page, mut written, mut heading) = (Self::default(), String::new(), String::new());
        let mut generated_until = 0;
        for (event, span) in Parser::new_ext(markdown, Options::ENABLE_TABLES).into_offset_iter() {
            let from_here = &markdown[span.start..];
            match event {
                Event::Html(_) if from_here.starts_with(OPENING) => {
                    generated_until = span.start + from_here.find(CLOSING).unwrap_or(0);
                }
                Event::Start(Tag::Table(_)) if MEASURED_TABLES.iter().any(|it| from_here.starts_with(it)) => {
                    generated_until = span.end;
                }
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push(dest_url.into_string());
                }
                Event::Start(Tag::Heading { .. }) => heading.clear(),
                Event::End(TagEnd::Heading(_)) => page.anchors.push(anchor(&heading)),
                Event::Text(text) | Event::Code(text) => {
                    heading += &text;
                    written.extend((span.start >= generated_until).then_some(&*text));
                }
                Event::End(TagEnd::Link | TagEnd::Strong | TagEnd::Emphasis) => {}
                _ => written.push(' '),
            }
        }
        page.words = written.split_whitespace().filter(|word| word.contains(char::is_alphanumeric)).count();
        page
    }
}

/// As GitHub makes it.
fn anchor(heading: &str) -> String {
    heading
        .to_lowercase()
        .replace(' ', "-")
        .replace(|it: char| !it.is_alphanumeric() && !"-_".contains(it), "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_but_the_generated_words_count() {
        let page = Page::parse(&format!(
            "# One `[two]`\n\n[Three](a.md#b), four - five.\n\n```sh\nsix seven\n```\n\n\
             {OPENING}keys: -->\n\n## 9 `not_counted`\n\n![no](c.png)\n\n{CLOSING}\n\n\
             | Clips | Measure |\n|---|---|\n| no | no |\n\n| Eight | Nine |\n|---|---|\n| ten | 11 |\n"
        ));
        assert_eq!(page.words, 11);
        assert_eq!(page.links, ["a.md#b", "c.png"]);
        assert_eq!(page.anchors, ["one-two", "9-not_counted"]);
    }
}
