//! A circuit on eight input bits, in which every wire carries its whole truth table.

use rand_chacha::rand_core::Rng;
use rondel::algebra::Gf;

/// The value of a wire on each of the 256 inputs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Truth([u128; 2]);

impl Truth {
    pub fn of(f: impl Fn(Gf) -> bool) -> Self {
        Self([0, 128].map(|base| (0..128).map(|u| u128::from(f(Gf(base + u))) << u).sum()))
    }

    fn combine(self, operator: char, other: Self) -> Self {
        Self([0, 1].map(|half| match operator {
            '&' => self.0[half] & other.0[half],
            '|' => self.0[half] | other.0[half],
            _ => self.0[half] ^ other.0[half],
        }))
    }
}

pub type Wire = usize;

#[derive(Clone, Copy)]
pub struct Gate {
    pub output: Wire,
    pub left: Wire,
    pub operator: char,
    pub right: Wire,
}

pub struct Circuit {
    truths: Vec<Truth>,
    pub gates: Vec<Gate>,
    pub outputs: Vec<Wire>,
}

impl Circuit {
    pub fn new() -> Self {
        let truths = (0..8).map(|k| Truth::of(|u| u.0 >> k & 1 == 1)).collect();
        Self { truths, gates: Vec::new(), outputs: Vec::new() }
    }

    pub fn wires(&self) -> Vec<Wire> {
        (0..self.truths.len()).collect()
    }

    fn gate(&mut self, left: Wire, operator: char, right: Wire) -> Wire {
        let output = self.truths.len();
        self.truths.push(self.truths[left].combine(operator, self.truths[right]));
        self.gates.push(Gate { output, left, operator, right });
        output
    }

    /// The AND of each pair, or the OR where that bit of `or_mask` is set.
    pub fn products(&mut self, left: &[Wire], right: &[Wire], or_mask: u16) -> Vec<Wire> {
        let operator = |k: usize| if u32::from(or_mask) >> k & 1 == 1 { '|' } else { '&' };
        (0..left.len()).map(|k| self.gate(left[k], operator(k), right[k])).collect()
    }

    /// Adds XOR gates until every target is on a wire, unless one is not a sum of `sources`.
    ///
    /// This is Boyar and Peralta's heuristic: add the gate that most lowers the total distance to
    /// the targets, where a distance is the fewest known wires that sum to the target.
    pub fn xors(
        &mut self,
        sources: &[Wire],
        targets: &[Truth],
        rng: &mut impl Rng,
    ) -> Option<Vec<Wire>> {
        let mut span = Span::default();
        let mut known: Vec<_> = sources.iter().map(|&w| (w, span.add(self.truths[w]))).collect();
        let dimension = span.0.len();
        let targets: Vec<usize> = targets.iter().map(|&target| span.add(target)).collect();
        if span.0.len() > dimension {
            return None;
        }

        let mut distance: Vec<u8> =
            (0..1usize << dimension).map(|v| v.count_ones() as u8).collect();
        let learn = |distance: &mut [u8], new: usize| {
            for v in 0..distance.len() {
                distance[v] = distance[v].min(distance[v ^ new] + 1);
            }
        };
        known.iter().filter(|(_, v)| v.count_ones() > 1).for_each(|k| learn(&mut distance, k.1));

        while targets.iter().any(|&target| distance[target] > 1) {
            let pairs = (0..known.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
            let (i, j) = pairs.min_by_key(|&(i, j)| {
                let sum = known[i].1 ^ known[j].1;
                let after =
                    targets.iter().map(|&t| i32::from(distance[t].min(distance[t ^ sum] + 1)));
                let (total, squares) = after.fold((0, 0), |(t, s), d| (t + d, s + d * d));
                let finishes = distance[sum] > 1 && targets.contains(&sum);
                (!finishes, total, -squares, rng.next_u32())
            })?;
            let sum = known[i].1 ^ known[j].1;
            known.push((self.gate(known[j].0, '^', known[i].0), sum));
            learn(&mut distance, sum);
        }
        targets.iter().map(|&target| Some(known.iter().find(|k| k.1 == target)?.0)).collect()
    }
}

/// Truth tables in echelon form, each with its coordinates over the independent ones added so far.
#[derive(Default)]
struct Span(Vec<(Truth, usize)>);

impl Span {
    /// The coordinates of `truth`, which becomes a new basis vector if it is outside the span.
    fn add(&mut self, mut truth: Truth) -> usize {
        let mut coordinates = 0;
        for &(row, row_coordinates) in &self.0 {
            if truth.combine('^', row) < truth {
                truth = truth.combine('^', row);
                coordinates ^= row_coordinates;
            }
        }
        if truth == Truth([0; 2]) {
            return coordinates;
        }
        let new = 1 << self.0.len();
        self.0.push((truth, coordinates ^ new));
        new
    }
}
