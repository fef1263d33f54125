//! 95 % intervals for the difference between two conversions, each of which is watchers out of passers.

use crate::store::figures::People;

const Z: f64 = 1.959_964;
/// The matched interval is a normal approximation, which needs about this many watchers, and as many others.
const MIN_OF_EACH: f64 = 30.0;
/// An interval is twice as wide with a quarter of the passers.
const MAX_WIDENING: f64 = 2.0;

/// The first conversion less the second, in shares of 1.
#[derive(Clone, Copy, Debug)]
pub struct Difference {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Difference {
    pub fn is_clear(self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }

    /// Whether this matched difference is precise enough to be the verdict. If one creative took over from
    /// the other, only the hour of the change is matched, and that would hide any difference.
    pub fn rests_on_enough(self, overall: Self) -> bool {
        self.high - self.low <= MAX_WIDENING * (overall.high - overall.low)
    }

    /// Newcombe's interval, which joins the Wilson interval of each share and holds for small counts too.
    pub fn overall(first: People, second: People) -> Option<Self> {
        let ([a, a_low, a_high], [b, b_low, b_high]) = (wilson(first)?, wilson(second)?);
        let estimate = a - b;
        Some(Self {
            estimate,
            low: estimate - (a - a_low).hypot(b_high - b),
            high: estimate + (a_high - a).hypot(b - b_low),
        })
    }
}

/// The share, and the ends of its interval.
fn wilson([passers, watchers]: People) -> Option<[f64; 3]> {
    let (n, share) = (passers as f64, watchers.min(passers) as f64 / passers as f64);
    let centre = (share + Z * Z / (2.0 * n)) / (1.0 + Z * Z / n);
    let reach = Z * (share * (1.0 - share) / n + Z * Z / (4.0 * n * n)).sqrt() / (1.0 + Z * Z / n);
    (passers > 0).then_some([share, centre - reach, centre + reach])
}

/// The Mantel-Haenszel difference, with Sato's variance. It compares the two only within one camera's
/// hour, so that a busier place or time gives neither an advantage.
#[derive(Default)]
pub struct Matched {
    weight: f64,
    weighted_difference: f64,
    /// The two sums of Sato's formula.
    p: f64,
    q: f64,
    watchers: f64,
    pub passers: u64,
}

impl Matched {
    pub fn add(&mut self, hour: [People; 2]) {
        let [[n, a], [m, b]] = hour.map(|[passers, watchers]| [passers as f64, watchers.min(passers) as f64]);
        if n == 0.0 || m == 0.0 {
            return;
        }
        let all = n + m;
        self.weight += n * m / all;
        self.weighted_difference += (a * m - b * n) / all;
        self.p += (n * n * b - m * m * a + n * m * (m - n) / 2.0) / (all * all);
        self.q += (a * (m - b) + b * (n - a)) / (2.0 * all);
        self.watchers += a + b;
        self.passers += all as u64;
    }

    pub fn difference(&self) -> Option<Difference> {
        let estimate = self.weighted_difference / self.weight;
        let reach = Z * (estimate * self.p + self.q).max(0.0).sqrt() / self.weight;
        let has_enough = self.watchers.min(self.passers as f64 - self.watchers) >= MIN_OF_EACH;
        has_enough.then_some(Difference { estimate, low: estimate - reach, high: estimate + reach })
    }
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    fn crowd(random: &mut Pcg32, passers: u32, conversion: f64) -> People {
        let looks = |_: &u32| f64::from(random.next_u32()) < conversion * f64::from(u32::MAX);
        [passers.into(), (0..passers).filter(looks).count() as u64]
    }

    #[test]
    fn both_intervals_hold_the_true_difference_19_times_in_20() {
        let (mut random, mut held) = (Pcg32::seed_from_u64(1), [0; 2]);
        for _ in 0..2000 {
            let overall = Difference::overall(crowd(&mut random, 60, 0.3), crowd(&mut random, 140, 0.2));
            let mut matched = Matched::default();
            for hour in 0..40 {
                let base = 0.1 + f64::from(hour) / 100.0;
                matched.add([
                    crowd(&mut random, 1 + hour % 7, base + 0.1),
                    crowd(&mut random, 1 + hour / 3, base),
                ]);
            }
            for (held, difference) in held.iter_mut().zip([overall, matched.difference()]) {
                *held += u32::from(difference.is_some_and(|it| it.low <= 0.1 && 0.1 <= it.high));
            }
        }
        assert!(held.iter().all(|held| (1870..=1930).contains(held)), "{held:?}");
    }

    #[test]
    fn a_better_place_misleads_the_overall_difference_but_not_the_matched_one() {
        let mut matched = Matched::default();
        matched.add([[900, 450], [100, 50]]);
        matched.add([[100, 10], [900, 90]]);
        assert!(Difference::overall([1000, 460], [1000, 140]).unwrap().low > 0.25);
        assert!(
            matched.difference().unwrap().estimate.abs() < 1e-12 && !matched.difference().unwrap().is_clear()
        );
    }

    #[test]
    fn few_passers_show_nothing() {
        assert!(Difference::overall([0, 0], [9, 3]).is_none() && Matched::default().difference().is_none());
        assert!(!Difference::overall([2, 2], [1, 0]).unwrap().is_clear());
    }
}
