//! The life cycle of a track, and all the ways in which it can change.
//!
//! | From | On | To |
//! |---|---|---|
//! | `OnTrial` | `Confirmed` | `Counted` |
//! | `OnTrial` | `Left` | `Ended` |
//! | `Counted` | `Missed` | `Lost` |
//! | `Lost` | `Found` | `Counted` |
//! | `Counted`, `Lost` | `Covered` | `Hidden` |
//! | `Hidden` | `Uncovered` | `Counted` if the chain has them, or else `Lost` |
//! | `Counted`, `Hidden`, `Lost` | `Left` | `Departed` |
//! | `Departed` | `Covered`, `Uncovered` | `Departed`, hidden or not |
//! | `Hidden`, `Lost`, `Departed` | `Merged` | `Counted` |
//! | Any | `Closed` | `Ended` |
//!
//! Any other pair changes nothing.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    /// A tentative track: not yet shown to be a person.
    OnTrial,
    /// A person whom the chain had in the latest frame. They get a number once they are in the audience.
    Counted,
    /// Another camera has said that someone hides them. They are neither given up nor learned from.
    Hidden,
    /// The chain did not have them in the latest frame, and may yet bring them back.
    Lost,
    /// They have stepped out of the picture. Only a merge, which has time to compare clothes, brings them back.
    Departed { hidden: bool },
    /// The visit is over. The track keeps its place until its last frames have been reported.
    Ended,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transition {
    /// They have shown enough evidence, and have moved.
    Confirmed,
    /// The chain has them in this frame.
    Found,
    /// The chain does not.
    Missed,
    /// A peer's hint puts someone in front of them.
    Covered,
    /// No hint does. `present` is whether the chain had them in the latest frame.
    Uncovered { present: bool },
    /// They are crossing the edge of the picture.
    Left,
    /// A newcomer has turned out to be them.
    Merged,
    /// They were waited for long enough, are a fixture or must make room, or the input has ended.
    Closed,
}

impl Life {
    #[must_use]
    pub fn after(self, transition: Transition) -> Self {
        use Life::*;
        use Transition::*;
        match (self, transition) {
            (_, Closed) | (OnTrial, Left) => Ended,
            (OnTrial, Confirmed) | (Lost, Found) | (Hidden, Uncovered { present: true }) => Counted,
            (Counted, Missed) | (Hidden, Uncovered { present: false }) => Lost,
            (Counted | Lost, Covered) => Hidden,
            (Counted | Lost, Left) | (Departed { .. }, Uncovered { .. }) => Departed { hidden: false },
            (Hidden, Left) | (Departed { .. }, Covered) => Departed { hidden: true },
            (Hidden | Lost | Departed { .. }, Merged) => Counted,
            _ => self,
        }
    }

    /// Whether they have shown that they are a person, and their visit is still open.
    pub fn counts(self) -> bool {
        !matches!(self, Self::OnTrial | Self::Ended)
    }

    /// Whether the search and the chain are to look for them.
    pub fn is_sought(self) -> bool {
        !matches!(self, Self::Departed { .. } | Self::Ended)
    }

    /// Whether a peer's hint covers them.
    pub fn is_hidden(self) -> bool {
        matches!(self, Self::Hidden | Self::Departed { hidden: true })
    }
}

#[cfg(test)]
mod tests {
    use super::Life::*;
    use super::Transition::*;
    use super::*;

    const LIVES: [Life; 7] =
        [OnTrial, Counted, Hidden, Lost, Departed { hidden: false }, Departed { hidden: true }, Ended];
    const TRANSITIONS: [Transition; 9] = [
        Confirmed,
        Found,
        Missed,
        Covered,
        Uncovered { present: true },
        Uncovered { present: false },
        Left,
        Merged,
        Closed,
    ];

    #[test]
    fn a_trial_leads_only_to_counting_or_to_the_end() {
        for transition in TRANSITIONS {
            let expected = match transition {
                Confirmed => Counted,
                Left | Closed => Ended,
                _ => OnTrial,
            };
            assert_eq!(OnTrial.after(transition), expected, "{transition:?}");
        }
    }

    #[test]
    fn someone_missed_is_lost_until_found_or_merged() {
        assert_eq!(Counted.after(Missed), Lost);
        assert_eq!([Missed, Found, Merged].map(|next| Lost.after(next)), [Lost, Counted, Counted]);
    }

    #[test]
    fn someone_hidden_is_not_lost_while_the_hint_holds() {
        assert_eq!([Counted, Lost].map(|life| life.after(Covered)), [Hidden; 2]);
        assert_eq!([Missed, Found].map(|next| Hidden.after(next)), [Hidden; 2]);
        assert_eq!([true, false].map(|present| Hidden.after(Uncovered { present })), [Counted, Lost]);
    }

    #[test]
    fn only_a_merge_brings_back_someone_who_departed() {
        for life in [Counted, Hidden, Lost] {
            let departed = life.after(Left);
            assert_eq!(departed, Departed { hidden: life == Hidden });
            assert!(departed.after(Covered).is_hidden());
            assert!(!departed.after(Uncovered { present: false }).is_hidden());
            for transition in TRANSITIONS {
                assert_eq!(departed.after(transition).is_sought(), transition == Merged, "{transition:?}");
            }
        }
    }

    #[test]
    fn whoever_counts_does_so_until_closed_and_the_end_is_final() {
        for transition in TRANSITIONS {
            assert_eq!(Ended.after(transition), Ended);
            for life in LIVES.into_iter().filter(|life| life.counts()) {
                assert_eq!(life.after(transition).counts(), transition != Closed, "{life:?} {transition:?}");
            }
        }
    }
}
