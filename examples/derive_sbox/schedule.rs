//! Orders gates, and picks the values that wait in memory, for a machine like SSE: it has 16
//! registers, and a gate overwrites one operand and may read the other from memory.
//!
//! So a gate is one instruction if an operand leaves its register there, and else takes a copy too.
//! The way through memory is slow, so the longest path counts as well as the instructions.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::circuit::{Circuit, Gate, Wire};

/// One is left to the compiler.
const REGISTERS: usize = 15;
const WIRES: usize = 128;
/// The cycles from a store to the use of its value, where a gate takes one.
const RELOAD: usize = 12;

#[derive(Clone)]
pub struct Schedule {
    pub gates: Vec<Gate>,
    /// For each wire, how many of its uses find it in a register. Later ones read it from memory.
    pub held_for: [u8; WIRES],
}

impl Schedule {
    /// Simulated annealing, in integers so that every machine gets the same result.
    pub fn short(circuit: &Circuit) -> Self {
        const STEPS: u64 = 4_000_000;
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut uses = [0; WIRES];
        let operands = circuit.gates.iter().flat_map(|gate| [gate.left, gate.right]);
        operands.chain(circuit.outputs.iter().copied()).for_each(|wire| uses[wire] += 1);

        let mut current = Self { gates: circuit.gates.clone(), held_for: uses };
        let (mut cost, mut best) = (usize::MAX / 2, (usize::MAX, current.clone()));
        for step in 0..STEPS {
            let mut below = |bound: usize| rng.next_u32() as usize % bound;
            let mut next = current.clone();
            if below(3) > 0 {
                next.move_a_gate(&mut below);
            } else if let wire = below(8 + next.gates.len())
                && !circuit.outputs.contains(&wire)
            {
                next.held_for[wire] = uses[wire].min(below(2 * usize::from(uses[wire])) as u8);
            }
            // Each further unit of cost is let through with a chance that falls from 23% to none.
            let chance = (230 * (STEPS - step) / STEPS) as usize;
            let allowed = (0..).take_while(|_| below(1000) < chance).count();
            let (extra, overflow) = next.instructions(&uses);
            let next_cost = 2 * (extra + next.longest_path()) + overflow;
            if next_cost <= cost + allowed {
                (current, cost) = (next, next_cost);
                if overflow == 0 && cost < best.0 {
                    best = (cost, current.clone());
                }
            }
        }
        best.1
    }

    /// To any place after its inputs and before its uses.
    fn move_a_gate(&mut self, below: &mut impl FnMut(usize) -> usize) {
        let gate = self.gates.remove(below(self.gates.len()));
        let feeds = |from: &Gate, to: &Gate| [to.left, to.right].contains(&from.output);
        let first = self.gates.iter().rposition(|other| feeds(other, &gate)).map_or(0, |at| at + 1);
        let last = self.gates.iter().position(|other| feeds(&gate, other));
        self.gates.insert(first + below(last.unwrap_or(self.gates.len()) - first + 1), gate);
    }

    /// In cycles. MixColumns gives the inputs from the top down.
    fn longest_path(&self) -> usize {
        let (mut ready, mut seen) = ([0; WIRES], [0; WIRES]);
        (0..8).for_each(|wire| ready[wire] = (7 - wire) * 3 / 2);
        for gate in &self.gates {
            for wire in [gate.left, gate.right] {
                seen[wire] += 1;
                let wait = if seen[wire] > self.held_for[wire] { RELOAD } else { 0 };
                ready[gate.output] = ready[gate.output].max(ready[wire] + wait + 1);
            }
        }
        ready.into_iter().max().unwrap_or(0)
    }

    /// The copies, loads and stores, and the sum over all steps of the registers that are lacking.
    fn instructions(&self, uses: &[u8; WIRES]) -> (usize, usize) {
        let held = |wire: Wire| usize::from(self.held_for[wire] > 0);
        let mut extra = self.held_for.iter().zip(uses).filter(|(held, all)| held < all).count();
        let (mut seen, mut live, mut overflow) = ([0; WIRES], (0..8).map(held).sum::<usize>(), 0);
        for gate in &self.gates {
            let mut freed = 0;
            for wire in [gate.left, gate.right] {
                seen[wire] += 1;
                freed += usize::from(seen[wire] == self.held_for[wire]);
            }
            extra += usize::from(freed == 0);
            overflow += (live + 1 - freed).saturating_sub(REGISTERS);
            live = live + held(gate.output) - freed;
        }
        (extra, overflow)
    }
}
