use lookcam_record::Totals;
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::*;

/// A recorder and all that it has sent.
struct Bench {
    recorder: Recorder,
    sent: Vec<Body>,
}

impl Bench {
    fn new(config: &str) -> Self {
        Self { recorder: Recorder::new(&Config::parse(config).unwrap()).unwrap(), sent: Vec::new() }
    }

    fn advance(&mut self, time_ms: u64, was_observed: bool, creative: &str) {
        let creative = (!creative.is_empty()).then(|| creative.parse().unwrap());
        let sight = Sight::clear_if(was_observed);
        self.recorder.advance(time_ms, sight, creative.as_ref(), &mut |body| self.sent.push(body));
    }

    fn event(&mut self, event: Event) {
        self.recorder.follow(&event);
        self.recorder.event(&event, &mut |body| self.sent.push(body));
    }

    fn look(&mut self, person: u32, start_ms: u64, duration_ms: u32) {
        self.event(Event::Look(Look { person, target: 0, start_ms, duration_ms }));
    }

    fn visit(&mut self, person: u32, start_ms: u64, duration_ms: u32, looks: u16) {
        self.event(Event::Visit(filled!(Visit { person, start_ms, duration_ms, looks })));
    }

    fn finish(mut self) -> Vec<Body> {
        self.recorder.finish(&mut |body| self.sent.push(body));
        self.sent
    }
}

macro_rules! only {
    ($kind:ident, $bodies:expr) => {
        $bodies.iter().filter_map(|body| if let Body::$kind(inner) = body { Some(inner) } else { None })
    };
}

mod reach;

fn name(creative: &Option<Creative>) -> &str {
    creative.as_deref().unwrap_or_default()
}

#[test]
fn visits_and_looks_of_the_greatest_duration_add_up_past_its_width() {
    let (mut bench, longest_ms) = (Bench::new("records.totals_s = 3600"), u64::from(u32::MAX));
    bench.advance(0, true, "tea");
    bench.advance(longest_ms + 5000, true, "tea");
    for person in [1, 2, 3] {
        bench.look(person, 1000, u32::MAX);
        bench.visit(person, 1000, u32::MAX, u16::MAX);
    }
    let sent = bench.finish();
    let sum = |field: fn(&Totals) -> u64| only!(Totals, sent).map(field).sum::<u64>();
    assert_eq!([sum(|it| it.dwell_ms), sum(|it| it.attention_ms)], [3 * longest_ms; 2]);
    assert_eq!([sum(|it| it.observed_ms.into()), sum(|it| it.watchers.into())], [longest_ms + 5000, 3]);
    assert!(only!(Visit, sent).map(|visit| visit.duration_ms).eq([u32::MAX; 3]));
}

#[test]
fn a_look_and_its_totals_split_where_the_creative_changes() {
    let mut bench = Bench::new("");
    [(0, "tea"), (10_000, "coffee"), (20_000, "")]
        .into_iter()
        .for_each(|(at, name)| bench.advance(at, true, name));
    bench.advance(25_000, true, "");
    bench.look(1, 8000, 5000);
    bench.visit(1, 0, 14_000, 1);
    bench.visit(2, 1000, 12_000, 0);
    let sent = bench.finish();

    let looks: Vec<_> = only!(Look, sent)
        .map(|look| (name(&look.creative), look.start_ms, look.duration_ms, look.continued))
        .collect();
    assert_eq!(looks, [("tea", 8000, 2000, false), ("coffee", 10_000, 3000, true)]);
    assert_eq!(only!(Visit, sent).map(|visit| name(&visit.creative)).collect::<Vec<_>>(), ["coffee", "tea"]);
    let totals: Vec<_> = only!(Totals, sent)
        .map(|sums| {
            (name(&sums.creative), sums.shown_ms, sums.passers, sums.watchers, sums.looks, sums.attention_ms)
        })
        .collect();
    assert_eq!(
        totals,
        [("tea", 10_000, 1, 0, 1, 2000), ("coffee", 10_000, 1, 1, 0, 3000), ("", 5000, 0, 0, 0, 0)]
    );
}

#[test]
fn a_dead_camera_differs_from_an_empty_aisle() {
    let mut bench = Bench::new("");
    bench.advance(70_000, true, "");
    bench.advance(180_000, false, "");
    let sent = bench.finish();
    let totals: Vec<_> =
        only!(Totals, sent).map(|sums| (sums.start_ms, sums.shown_ms, sums.observed_ms)).collect();
    assert_eq!(totals, [(0, 60_000, 60_000), (60_000, 60_000, 10_000), (120_000, 60_000, 0)]);
}

#[test]
fn a_change_that_comes_too_soon_waits() {
    let mut bench = Bench::new("");
    [(0, "a"), (100, "b"), (400, "c"), (600, "c")]
        .into_iter()
        .for_each(|(at, name)| bench.advance(at, true, name));
    bench.look(1, 0, 1000);
    let pieces: Vec<_> =
        only!(Look, bench.sent).map(|look| (name(&look.creative), look.duration_ms)).collect();
    assert_eq!(pieces, [("a", 600), ("c", 400)]);
}

#[test]
fn the_config_chooses_the_kinds() {
    const ZONE: &str = "[[zone]]\nname = \"door\"\n";
    for (config, kinds) in [
        ("", "look visit"),
        (ZONE, "action look visit"),
        (&format!("{ZONE}[records]\nactions = false"), "look visit"),
        ("[records]\nactions = true\nlook_start = true", "look_start action look visit"),
        (&format!("{ZONE}[records]\ntotals_only = true"), ""),
    ] {
        let mut bench = Bench::new(config);
        bench.event(Event::LookStarted { person: 1, target: 0, at_ms: 0 });
        bench.event(Event::Action { person: 1, at_ms: 0, action: Action::Sit });
        bench.look(1, 0, 500);
        bench.visit(1, 0, 900, 1);
        let sent: Vec<_> = bench.finish().iter().map(Body::kind_name).collect();
        assert_eq!(sent.join(" "), format!("{kinds} totals target_totals").trim(), "{config}");
    }
}

#[test]
fn places_and_directions_are_rounded_to_the_wires_units() {
    let mut bench = Bench::new("");
    bench.event(Event::Visit(filled!(Visit {
        nearest_m: Fx::lit("1.847"),
        heading_deg: Some(Fx::lit("-89.6"))
    })));
    bench.event(Event::Visit(filled!(Visit { nearest_m: Fx::MAX })));
    let hint = lookcam_tracker::Hint { floor_xz_m: [Fx::lit("-1.5"), Fx::lit("500")], duration_ms: 600 };
    bench.event(Event::Hint { at_ms: 40, hint });
    let visits: Vec<_> =
        only!(Visit, bench.sent).map(|visit| (visit.nearest_cm, visit.heading_deg)).collect();
    assert_eq!(visits, [(Some(185), Some(-90)), (None, None)]);
    let sent = filled!(record::Hint { at_ms: 40, x_cm: -150, z_cm: i16::MAX, duration_ms: 600 });
    assert_eq!(bench.sent[2], Body::Hint(sent));
}

#[test]
fn each_action_has_its_name_and_zone() {
    use Action::*;
    let mut bench = Bench::new("[[zone]]\nname = \"door\"\n[[zone]]\nname = \"till\"");
    for action in [Enter, Exit, Sit, Stand, ZoneEnter(1), ZoneLeave(0)] {
        bench.event(Event::Action { person: 1, at_ms: 0, action });
    }
    let said = only!(Action, bench.sent)
        .map(|done| format!("{} {}", done.action, done.zone.clone().unwrap_or_default()));
    assert_eq!(
        said.collect::<Vec<_>>(),
        ["enter ", "exit ", "sit ", "stand ", "zone_enter till", "zone_leave door"]
    );
}

/// With far more creatives than an interval or the playlist holds, and past 2^32 ms.
#[test]
fn totals_add_up_to_the_detail_whatever_the_player_does() {
    let mut random = Pcg32::seed_from_u64(1);
    let mut bench = Bench::new("[records]\ntotals_s = 3600");
    let (mut now_ms, mut attention_ms) = ((1 << 32) - 500_000, 0);
    for person in 0..2000 {
        now_ms += u64::from(random.next_u32() % 1500);
        bench.advance(now_ms, true, &format!("creative {}", random.next_u32() % 40));
        let duration_ms = random.next_u32() % if person % 200 == 0 { 400_000 } else { 4000 };
        bench.look(person, now_ms - u64::from(duration_ms), duration_ms);
        bench.visit(person, now_ms - u64::from(duration_ms), duration_ms, 1);
        attention_ms += u64::from(duration_ms);
    }
    let sent = bench.finish();
    let sum = |field: fn(&Totals) -> u64| only!(Totals, sent).map(field).sum::<u64>();
    assert_eq!([sum(|sums| sums.passers.into()), sum(|sums| sums.looks.into())], [2000; 2]);
    assert_eq!((sum(|sums| sums.shown_ms.into()), sum(|sums| sums.attention_ms)), (now_ms, attention_ms));
    assert_eq!(only!(TargetTotals, sent).map(|sums| sums.attention_ms).sum::<u64>(), attention_ms);
    for creative in ["", "creative 0", "creative 39"] {
        let looks = only!(Look, sent).filter(|look| name(&look.creative) == creative);
        let totals = only!(Totals, sent).filter(|sums| name(&sums.creative) == creative);
        assert_eq!(
            looks.map(|look| u64::from(look.duration_ms)).sum::<u64>(),
            totals.map(|sums| sums.attention_ms).sum::<u64>()
        );
    }
}

#[test]
fn only_the_look_that_rested_on_the_eyes_says_so() {
    let mut bench = Bench::new("");
    bench.advance(5000, true, "");
    bench.event(Event::LookRestedOnEyes { person: 1 });
    bench.look(1, 0, 1000);
    bench.look(1, 2000, 1000);
    let sent = bench.finish();
    assert_eq!(
        Vec::from_iter(only!(Look, sent).map(|look| look.basis)),
        [record::Basis::EYES, record::Basis::HEAD]
    );
}
