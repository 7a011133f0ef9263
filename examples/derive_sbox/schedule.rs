//! Orders gates so that few values are live at once. The compiler mostly keeps the order that it
//! is given, and x86 has only 16 registers.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::circuit::{Circuit, Gate};

/// Moves one gate at a time, and keeps each move that is valid and no worse.
pub fn few_live_values(circuit: &Circuit) -> Vec<Gate> {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut order = circuit.gates.clone();
    let mut best = usize::MAX;
    for _ in 0..1_000_000 {
        let mut next = order.clone();
        let gate = next.remove(rng.next_u32() as usize % order.len());
        next.insert(rng.next_u32() as usize % order.len(), gate);
        if let Some(cost) = pressure(circuit, &next).filter(|&cost| cost <= best) {
            (order, best) = (next, cost);
        }
    }
    order
}

/// The sum, over all steps, of the square of the live count; none if a gate precedes its inputs.
fn pressure(circuit: &Circuit, order: &[Gate]) -> Option<usize> {
    let mut live = [false; 256];
    circuit.outputs.iter().for_each(|&wire| live[wire] = true);
    let (mut count, mut total) = (circuit.outputs.len(), 0);
    for gate in order.iter().rev() {
        count -= usize::from(std::mem::take(&mut live[gate.output]));
        for input in [gate.left, gate.right] {
            count += usize::from(!std::mem::replace(&mut live[input], true));
        }
        total += count * count;
    }
    (!live[8..].contains(&true)).then_some(total)
}
