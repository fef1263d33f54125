//! One figure from the values of several runs, with its standard error.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figure {
    pub value: f64,
    pub error: f64,
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn deviation(values: &[f64]) -> f64 {
    let (middle, count) = (mean(values.iter().copied()), values.len() as f64);
    (mean(values.iter().map(|value| (value - middle).powi(2))) * count / (count - 1.0).max(1.0)).sqrt()
}

/// The highest less the lowest.
pub fn range(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max) - values.iter().copied().fold(f64::MAX, f64::min)
}

impl Figure {
    /// The median. Its error is a quarter more than the mean's, as it is for normal values.
    pub fn of(values: &[f64]) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let value = (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0;
        Self { value, error: 1.25 * deviation(values) / (values.len() as f64).sqrt() }
    }

    /// The range of five to twenty normal values varies by about 0.8 of their deviation.
    pub fn range_of(values: &[f64]) -> Self {
        Self { value: range(values), error: 0.8 * deviation(values) }
    }

    /// How many of the values are zero.
    pub fn zeros_in(values: &[f64]) -> Self {
        let (zeros, count) =
            (values.iter().filter(|&&value| value == 0.0).count() as f64, values.len() as f64);
        Self { value: zeros, error: (zeros * (count - zeros) / count).sqrt() }
    }

    pub fn less(self, other: Self) -> Self {
        Self { value: self.value - other.value, error: self.error.hypot(other.error) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_falls_with_the_root_of_the_runs() {
        let [few, many] = [2, 200].map(|times| Figure::of(&[80.0, 84.0].repeat(times)));
        assert_eq!((few.value, many.value), (82.0, 82.0));
        assert!((few.error - 1.44).abs() < 0.01 && (many.error - 0.125).abs() < 0.01, "{few:?} {many:?}");
    }
}
