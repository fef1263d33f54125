//! The stages that can be exchanged. `docs/variants.md` has what each measures; the best is the default.

/// What finds the people who are not yet followed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NewcomerSearch {
    /// The proposal network.
    #[default]
    Network,
    /// Boosted faces (Li 2006) and heads (Chen 2011), and guesses on the foreground (Smith 2008).
    Cascades,
}

/// How head directions become looks (Smith 2008, section IV).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AttentionModel {
    /// Each frame is judged alone, then smoothed by a vote.
    Gmm,
    /// Fixed-lag Viterbi decoding.
    #[default]
    Hmm,
}

/// What compares a head's texture with the pose exemplars.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextureModel {
    /// The head network's embedding.
    #[default]
    Network,
    /// The Gaussian and Gabor filters of Smith 2008: the baseline.
    Gabor,
}

/// How directions are filtered over time (Chen 2011, section 4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DirectionFilter {
    /// Not at all.
    PerFrame,
    /// Head and body each on their own.
    Separate,
    /// The walk draws the body, and the body the head.
    #[default]
    Coupled,
}

/// What tells which way a body faces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BodyClassifier {
    /// The body network, which runs anyway.
    #[default]
    Network,
    /// Sparse coding of multi-level HoG (Chen 2011, 2.1).
    SparseHog,
}

/// How a head is sought when it is not where it was predicted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HeadLock {
    /// By the detectors' sweep and the foreground alone.
    #[default]
    Off,
    /// By sampling importance resampling.
    Sir,
    /// By iterated likelihood weighting (Nait-Charif 2003).
    Ilw,
}

/// The colour model of the [`HeadLock`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HeadColour {
    /// One histogram.
    Histogram,
    /// A spatiogram for each view of the head (Li 2006).
    #[default]
    Spatiogram,
}
