//! The body of a post, in the form that its receiver takes.

use lookcam_reader::report::units::printable;
use serde_json::{Value, json};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Form {
    /// `text` for Slack and the chats that follow it, and `alerts` for a program.
    Plain,
    Discord,
    /// An Adaptive Card, for a workflow of Microsoft Teams.
    Teams,
}

impl Form {
    /// By the path of a webhook's address, which stays the same behind a proxy.
    pub fn of(path: &str) -> Self {
        let is_discords = path.contains("/api/") && path.contains("/webhooks/") && !path.ends_with("/slack");
        match (is_discords, path.contains("/workflows/") && path.contains("/triggers/")) {
            (true, _) => Self::Discord,
            (_, true) => Self::Teams,
            _ => Self::Plain,
        }
    }

    /// How many characters the lines of one post may have. Teams takes 28 KB in all.
    pub fn room(self) -> usize {
        match self {
            Self::Plain => usize::MAX,
            Self::Discord => 2000,
            Self::Teams => 4000,
        }
    }

    pub fn body(self, lines: &[String], events: Vec<Value>) -> Value {
        let text = lines.join("\n");
        match self {
            Self::Plain => json!({ "text": text, "alerts": events }),
            Self::Discord => {
                json!({ "content": text, "allowed_mentions": { "parse": [] }, "text": text, "alerts": events })
            }
            Self::Teams => {
                // A run of text is never read as Markdown.
                let block = |line| json!({ "type": "RichTextBlock", "inlines": [{ "type": "TextRun", "text": line }] });
                let card = json!({ "type": "AdaptiveCard", "version": "1.2", "body": Vec::from_iter(lines.iter().map(block)) });
                let attachment =
                    json!({ "contentType": "application/vnd.microsoft.card.adaptive", "content": card });
                json!({ "type": "message", "attachments": [attachment] })
            }
        }
    }

    /// A name must not become a link, call everyone in the room or turn the rest of its line around.
    pub fn name(self, name: &str) -> String {
        let name = printable(name).replace('@', "@\u{200b}");
        match self {
            Self::Plain => name.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"),
            Self::Discord => String::from_iter(
                name.chars()
                    .flat_map(|it| "\\*_~`|[]<>#".contains(it).then_some('\\').into_iter().chain([it])),
            ),
            Self::Teams => name,
        }
    }
}
