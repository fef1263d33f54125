//! Progress bars on standard error, shared by all threads.

use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

pub fn bar(name: &'static str, steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix:12} {bar:32} {percent:>3}% {eta:>4} {msg}")
        .expect("the template is valid");
    BARS.add(ProgressBar::new(steps as u64).with_style(style).with_prefix(name))
}
