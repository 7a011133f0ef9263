//! The results of one case, over the rounds.

/// Bytes a second, in each round.
#[derive(Default)]
pub struct Rates(Vec<f64>);

impl Rates {
    pub fn add(&mut self, rate: f64) {
        self.0.push(rate);
    }

    pub fn rounds(&self) -> usize {
        self.0.len()
    }

    /// There must have been a round.
    pub fn quartiles(&self) -> [f64; 3] {
        let mut rates = self.0.clone();
        rates.sort_by(f64::total_cmp);
        [1, 2, 3].map(|quarter| rates[quarter * rates.len() / 4])
    }

    pub fn median(&self) -> f64 {
        self.quartiles()[1]
    }

    /// Half the range between the quartiles, as a part of the median.
    pub fn spread(&self) -> f64 {
        let [low, median, high] = self.quartiles();
        (high - low) / 2.0 / median
    }
}
