//! What the words on a page mean.

use maud::{Markup, html};

const TERMS: [(&str, &str); 15] = [
    (
        "Passer",
        "One person's stay in the camera's view. Nobody is recognised, so someone who comes back counts again.",
    ),
    (
        "Look",
        "An unbroken stretch in which a passer was turned toward a target, judged mainly by their head.",
    ),
    ("Watcher", "A passer with at least one look."),
    ("Conversion", "Watchers as a share of passers."),
    ("Attention", "The length of all looks. Per watcher, it is divided by the watchers."),
    ("Dwell", "How long a passer stayed in view, looking or not. The tables give the mean."),
    ("Observed", "Time in which a camera could see, summed over the cameras."),
    (
        "Downtime",
        "The rest of the time from each camera's first record to the end of this report: it was off, blind, or \
         its records never arrived. People who passed then are not counted, and are not estimated.",
    ),
    (
        "Crowded",
        "Observed time with more people in view than a camera can follow. Some of them are not counted.",
    ),
    (
        "Creative",
        "What the player said was on screen. Attention is split where it changed, and a look counts where it \
         began. A watcher counts for the creative of their longest look, and any other passer for the one on \
         screen halfway through their stay.",
    ),
    (
        "Target",
        "A display or shelf whose place was given to the camera. Looks belong to a target; passers do not.",
    ),
    ("Hour", "Passers and looks count in the hour in which they ended."),
    (
        "Direction",
        "From where a passer appeared to where they left, as the camera's picture shows it, or as the floor plan \
         does where cameras share one. It is not clear if the two places are under a metre apart.",
    ),
    ("Distance", "The nearest that a passer came to the camera, along the floor."),
    (
        "Zone",
        "A part of the floor that was given to the camera. Someone who steps in twice makes two entries.",
    ),
];

pub fn terms() -> Markup {
    html! {
        section #terms {
            h2 { "Terms" }
            dl { @for (term, meaning) in TERMS { dt { (term) } dd { (meaning) } } }
        }
    }
}
