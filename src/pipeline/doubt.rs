//! Holds back what the tracker reports while the picture is in doubt. If a fault is confirmed, looks and
//! visits end when the doubt began.

use lookcam_tracker::{Action, Event};

use super::sight::Sight;

/// Longer than any fault takes to be confirmed. Records must not wait for ever on doubts that overlap.
const LONGEST_DOUBT_MS: u64 = 180_000;
/// Room for a crowd that leaves during a doubt. More than this is still held, but allocates.
const USUAL_EVENTS: usize = 512;

pub struct Doubt {
    /// The last time at which the camera surely saw, while a doubt is open.
    since_ms: Option<u64>,
    latest_ms: u64,
    held: Vec<Event>,
}

impl Doubt {
    pub fn new() -> Self {
        Self { since_ms: None, latest_ms: 0, held: Vec::with_capacity(USUAL_EVENTS) }
    }

    /// Opens a doubt unless the sight is clear. Returns the sight, which is clear once a doubt is too old.
    pub fn advance(&mut self, time_ms: u64, sight: Sight) -> Sight {
        let before_ms = std::mem::replace(&mut self.latest_ms, time_ms);
        if sight != Sight::Doubted {
            return sight;
        }
        let since_ms = *self.since_ms.get_or_insert(before_ms);
        if time_ms.saturating_sub(since_ms) > LONGEST_DOUBT_MS { Sight::Clear } else { sight }
    }

    pub fn is_open(&self) -> bool {
        self.since_ms.is_some()
    }

    /// Passes an event on at once, unless it tells of time that is in doubt.
    pub fn take(&mut self, event: Event, pass: &mut dyn FnMut(&Event)) {
        let Some(since_ms) = self.since_ms else { return pass(&event) };
        let end_ms = match event {
            // It shares the fate of the look that follows it.
            Event::LookRestedOnEyes { .. } => u64::MAX,
            Event::Look(look) => look.start_ms + u64::from(look.duration_ms),
            Event::Visit(visit) => visit.start_ms + u64::from(visit.duration_ms),
            Event::Action { at_ms, .. } => at_ms,
            _ => return pass(&event),
        };
        if end_ms > since_ms {
            return self.held.push(event);
        }
        self.held.pop_if(|last| matches!(last, Event::LookRestedOnEyes { .. })).iter().for_each(&mut *pass);
        pass(&event);
    }

    /// The picture was sound after all.
    pub fn dismiss(&mut self, pass: &mut dyn FnMut(&Event)) {
        self.since_ms = None;
        self.held.drain(..).for_each(|event| pass(&event));
    }

    /// The camera was blind. Finish the tracker first, so that every open visit is among the held events.
    pub fn confirm(&mut self, pass: &mut dyn FnMut(&Event)) {
        let Some(since_ms) = self.since_ms.take() else { return };
        let seen_ms = |start_ms: u64| u32::try_from(since_ms.saturating_sub(start_ms)).unwrap_or(u32::MAX);
        let held = &self.held;
        let looks =
            || held.iter().filter_map(|it| if let Event::Look(look) = it { Some(look) } else { None });
        let is_seen = |person: u32| {
            !held
                .iter()
                .any(|it| matches!(it, Event::Visit(v) if v.person == person && v.start_ms > since_ms))
        };
        for (index, mut event) in held.iter().copied().enumerate() {
            let is_kept = match &mut event {
                Event::LookRestedOnEyes { .. } => {
                    matches!(held.get(index + 1), Some(Event::Look(look)) if look.start_ms < since_ms)
                }
                Event::Look(look) => {
                    look.duration_ms = seen_ms(look.start_ms);
                    look.duration_ms > 0
                }
                Event::Visit(visit) => {
                    for look in looks().filter(|look| look.person == visit.person) {
                        let kept_ms = seen_ms(look.start_ms);
                        visit.attention_ms = visit.attention_ms.saturating_sub(look.duration_ms - kept_ms);
                        visit.looks = visit.looks.saturating_sub((kept_ms == 0).into());
                    }
                    visit.duration_ms = seen_ms(visit.start_ms);
                    visit.start_ms <= since_ms
                }
                Event::Action { person, at_ms, action } => {
                    // A zone that they entered unseen is not left, and one that they were seen in is.
                    let is_unseen = |zone: u8| {
                        held[..index].iter().any(|it| {
                            matches!(*it, Event::Action { person: who, action, .. }
                                if who == *person && [Action::ZoneEnter(zone), Action::ZoneLeave(zone)].contains(&action))
                        })
                    };
                    let is_kept = match *action {
                        Action::Exit => is_seen(*person),
                        Action::ZoneLeave(zone) => !is_unseen(zone),
                        _ => false,
                    };
                    *at_ms = since_ms;
                    is_kept
                }
                _ => false,
            };
            if is_kept {
                pass(&event);
            }
        }
        self.held.clear();
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::filled;
    use lookcam_tracker::{Look, Visit};

    use super::*;

    fn look(person: u32, start_ms: u64, duration_ms: u32) -> Event {
        Event::Look(Look { person, target: 0, start_ms, duration_ms })
    }

    fn visit(person: u32, start_ms: u64, duration_ms: u32, attention_ms: u32, looks: u16) -> Event {
        Event::Visit(filled!(Visit { person, start_ms, duration_ms, attention_ms, looks }))
    }

    fn act(person: u32, at_ms: u64, action: Action) -> Event {
        Event::Action { person, at_ms, action }
    }

    type Ending = fn(&mut Doubt, &mut dyn FnMut(&Event));

    const EYES: Event = Event::LookRestedOnEyes { person: 1 };

    /// What is passed on at once in a doubt that began at 5 s, and what when it ends.
    fn outcome(events: &[Event], end: Ending) -> [Vec<Event>; 2] {
        let (mut doubt, mut at_once, mut later) = (Doubt::new(), Vec::new(), Vec::new());
        doubt.advance(5000, Sight::Clear);
        doubt.advance(5040, Sight::Doubted);
        events.iter().for_each(|&event| doubt.take(event, &mut |event| at_once.push(*event)));
        end(&mut doubt, &mut |event| later.push(*event));
        assert!(!doubt.is_open());
        [at_once, later]
    }

    #[test]
    fn a_confirmed_doubt_ends_everything_when_it_began_and_a_dismissed_one_changes_nothing() {
        let events = [
            EYES,
            look(1, 1000, 500),
            look(1, 4000, 3000),
            EYES,
            look(1, 8000, 1000),
            act(1, 6000, Action::ZoneLeave(0)),
            act(1, 7000, Action::ZoneEnter(1)),
            act(1, 9000, Action::ZoneLeave(1)),
            act(1, 9000, Action::Exit),
            visit(1, 500, 8500, 4500, 3),
            act(2, 6000, Action::Enter),
            act(2, 9000, Action::Exit),
            visit(2, 6000, 3000, 0, 0),
        ];
        assert_eq!(outcome(&events, Doubt::dismiss), [&events[..2], &events[2..]]);
        let cut = [
            look(1, 4000, 1000),
            act(1, 5000, Action::ZoneLeave(0)),
            act(1, 5000, Action::Exit),
            visit(1, 500, 4500, 1500, 2),
        ];
        assert_eq!(outcome(&events, Doubt::confirm), [&events[..2], &cut]);
    }

    #[test]
    fn a_doubt_does_not_last_for_ever() {
        let mut doubt = Doubt::new();
        let sights = [1000, 180_000, 180_001].map(|time_ms| doubt.advance(time_ms, Sight::Doubted));
        assert_eq!(sights, [Sight::Doubted, Sight::Doubted, Sight::Clear]);
    }
}
