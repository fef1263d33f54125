//! Divides a crowd's groups into parts, each of which gets a chain of its own.
//!
//! The target is a sum over groups, so groups that no edge joins are independent. Edges join them from the heaviest
//! down. One that would make a part too large waits for a later round.

use heapless::Vec;

use super::chain::{Chain, Target};
use super::edges::{Edge, Edges};
use super::grouping::{Grouping, Slot};
use crate::capacity::{MAX_LINKS, MAX_THREADS, MAX_TRACKLETS};
use crate::math::crew::Crew;

/// Fewer nodes than this, which is about sixteen people's, are never divided.
const LEAST_NODES: usize = 80;

/// For each slot, its part.
fn divide(nodes: &[Slot], edges: &Edges, grouping: &Grouping) -> [u8; MAX_TRACKLETS] {
    // A forest over the slots, with the number of nodes and edges under each root.
    let (mut parents, mut sizes) = ([0; MAX_TRACKLETS], [0; MAX_TRACKLETS]);
    let root = |parents: &[u16; MAX_TRACKLETS], mut slot: Slot| {
        while Slot::from(parents[slot]) != slot {
            slot = parents[slot].into();
        }
        slot
    };
    nodes.iter().for_each(|&slot| parents[slot] = grouping.head(slot) as u16);
    let named = nodes.iter().copied().chain(edges.0.iter().map(|edge| edge.ends()[1]));
    named.for_each(|slot| sizes[Slot::from(parents[slot])] += 1);
    let is_rival = |edge: &&Edge| parents[edge.ends()[0]] != parents[edge.ends()[1]];
    let mut rivals: Vec<Edge, MAX_LINKS> = edges.0.iter().filter(is_rival).copied().collect();
    rivals.sort_unstable_by_key(|edge| (-edge.weight, edge.ends()));
    let most = ((nodes.len() + edges.0.len()) / MAX_THREADS).max(LEAST_NODES);
    for edge in rivals {
        let [a, b] = edge.ends().map(|slot| root(&parents, slot));
        if a != b && sizes[a] + sizes[b] <= most {
            (parents[b], sizes[a]) = (a as u16, sizes[a] + sizes[b]);
        }
    }

    let mut roots: Vec<Slot, MAX_TRACKLETS> =
        nodes.iter().copied().filter(|&slot| root(&parents, slot) == slot).collect();
    roots.sort_unstable_by_key(|&slot| (usize::MAX - sizes[slot], slot));
    let (mut parts, mut loads) = ([0; MAX_TRACKLETS], [0; MAX_THREADS]);
    for slot in roots {
        let lightest = (0..MAX_THREADS).min_by_key(|&part| loads[part]).unwrap_or(0);
        (parts[slot], loads[lightest]) = (lightest as u8, loads[lightest] + sizes[slot]);
    }
    nodes.iter().for_each(|&slot| parts[slot] = parts[root(&parents, slot)]);
    parts
}

impl<T: Target + Clone + Sync> Chain<'_, T> {
    /// [`Chain::run`], with a crowd's parts side by side.
    pub fn run_in_parts(&mut self, sweeps: usize, crew: Crew<'_>) {
        if self.nodes.len() < LEAST_NODES {
            return self.run(sweeps);
        }
        let parts = divide(self.nodes, self.edges, self.grouping);
        let mut states: [_; MAX_THREADS] =
            core::array::from_fn(|_| (self.grouping.clone(), self.random.fork()));
        let (all_nodes, all_edges, target) = (self.nodes, self.edges, &self.target);
        crew.share(states.iter_mut().zip(0..).map(|item| (1, item)), |((grouping, random), part)| {
            let is_own = |slot: &Slot| parts[*slot] == part;
            let nodes: Vec<Slot, MAX_TRACKLETS> = all_nodes.iter().copied().filter(is_own).collect();
            let edges =
                &Edges(all_edges.0.iter().filter(|edge| edge.ends().iter().all(is_own)).copied().collect());
            Chain { nodes: &nodes, edges, target: target.clone(), grouping, random }.run(sweeps);
        });
        self.nodes
            .iter()
            .for_each(|&slot| self.grouping.copy_ties(slot, &states[usize::from(parts[slot])].0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Fx;

    #[test]
    fn groups_stay_whole_close_rivals_stay_together_and_the_parts_are_even() {
        // Forty people of four nodes. Each could be the next, and every other one very well could.
        let (nodes, mut edges, mut grouping) =
            (std::vec::Vec::from_iter(0..160), Edges::default(), Grouping::default());
        for from in nodes.iter().copied().filter(|slot| slot % 4 < 3) {
            grouping.join(from, from + 1);
            edges.0.push(Edge::new(from, from + 1, Fx::ONE)).ok().unwrap();
        }
        for person in 0..39 {
            let weight = Fx::from_num(if person % 2 == 0 { 1 } else { -6 });
            edges.0.push(Edge::new(4 * person, 4 * person + 5, weight)).ok().unwrap();
        }
        let parts = &divide(&nodes, &edges, &grouping)[..160];
        assert!(parts.chunks(8).all(|pair| pair.iter().all(|&part| part == pair[0])), "{parts:?}");
        let sizes = [0, 1, 2, 3].map(|part| parts.iter().filter(|&&own| own == part).count());
        assert!(sizes.iter().all(|size| (16..=56).contains(size)), "{sizes:?}");
    }
}
