//! The second chain against a window so small that every grouping can be listed.

use std::collections::BTreeMap;
use std::vec::Vec;

use super::chain::{Chain, Target};
use super::edges::{Edge, Edges};
use super::grouping::{Grouping, Slot};
use crate::Fx;
use crate::math::Random;

/// Two figures over three beats, with one link that skips a beat. The weights are deliberately poor guides.
const EDGES: [(Slot, Slot, f64); 8] = [
    (0, 2, 1.0),
    (0, 3, -0.5),
    (0, 4, 0.3),
    (1, 2, 0.2),
    (1, 3, -1.0),
    (2, 4, 0.5),
    (3, 4, 0.0),
    (3, 5, 1.5),
];
const NODES: [Slot; 6] = [0, 1, 2, 3, 4, 5];

/// Its scores depend on whole groups, and on nothing sensible.
struct Toy;

impl Target for Toy {
    fn scores(&mut self, group: &[Slot]) -> [Fx; 2] {
        let key = group.iter().fold(1.0, |key, &slot| key * 7.3 + slot as f64);
        [0.0, 2.0].map(|label: f64| Fx::from_num((key + label).sin() + 0.8 * group.len() as f64 - 1.2))
    }
}

/// Each group, and whether it is a person.
type State = Vec<(Vec<Slot>, bool)>;

fn state(grouping: &Grouping) -> State {
    let heads = NODES.into_iter().filter(|&slot| grouping.previous(slot).is_none());
    heads.map(|head| (grouping.from(head).to_vec(), grouping.is_person(head))).collect()
}

fn score(state: &State) -> f64 {
    state.iter().map(|(group, is_person)| Toy.scores(group)[usize::from(*is_person)].to_num::<f64>()).sum()
}

fn exact() -> BTreeMap<State, f64> {
    let mut masses = BTreeMap::new();
    for choice in 0..1 << (EDGES.len() + NODES.len()) {
        let mut grouping = Grouping::default();
        let links = EDGES.iter().enumerate().filter(|(index, _)| choice >> index & 1 == 1);
        links.for_each(|(_, &(from, to, _))| grouping.join(from, to));
        NODES.into_iter().for_each(|slot| grouping.set_person(slot, choice >> (EDGES.len() + slot) & 1 == 1));
        masses.insert(state(&grouping), score(&state(&grouping)).exp());
    }
    let total: f64 = masses.values().sum();
    masses.into_iter().map(|(state, mass)| (state, mass / total)).collect()
}

fn with_chain<T>(seed: u64, run: impl FnOnce(&mut Chain<'_, Toy>) -> T) -> T {
    let edges =
        &Edges(EDGES.iter().map(|&(from, to, weight)| Edge::new(from, to, Fx::from_num(weight))).collect());
    let (grouping, random) = (&mut Grouping::default(), &mut Random::new(seed));
    run(&mut Chain { nodes: &NODES, edges, target: Toy, grouping, random })
}

#[test]
fn the_chain_recovers_the_exact_posterior() {
    const SAMPLES: u32 = 600_000;
    let mut visits = BTreeMap::<State, f64>::new();
    with_chain(3, |chain| {
        for _ in 0..SAMPLES {
            (0..10).for_each(|_| chain.step(Fx::ONE));
            *visits.entry(state(chain.grouping)).or_default() += 1.0 / f64::from(SAMPLES);
        }
    });
    let exact = exact();
    let gap = |(state, mass): (&State, &f64)| (visits.get(state).unwrap_or(&0.0) - mass).abs() / 2.0;
    let distance: f64 = exact.iter().map(gap).sum();
    assert!(
        exact.len() > 400 && distance < 0.025,
        "{distance} in total variation, over {} states",
        exact.len()
    );
}

#[test]
fn cooling_ends_at_or_near_the_best_grouping() {
    let best = exact().keys().map(score).fold(f64::MIN, f64::max);
    let found = |seed: u64| {
        with_chain(seed, |chain| {
            chain.run(200);
            score(&state(chain.grouping))
        })
    };
    let successes = (0..100).filter(|&seed| found(seed) > best - 0.3).count();
    assert!(successes >= 80, "{successes} of 100");
}
