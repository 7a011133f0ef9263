//! The ways to make one call: split, from one buffer to another, and misaligned.

use crate::case::Case;
use Buffers::{Between, InPlace};

pub enum Buffers<'a> {
    InPlace(&'a mut [u8]),
    Between(&'a [u8], &'a mut [u8]),
}

/// Calls `work` with the offset and the buffers of each piece, cut at multiples of `unit` if there
/// is one, and returns the output. Each buffer ends where its allocation does, for AddressSanitizer.
pub fn in_pieces<E>(
    case: &Case,
    data: &[u8],
    unit: Option<usize>,
    mut work: impl FnMut(usize, Buffers<'_>) -> Result<(), E>,
) -> Result<Vec<u8>, E> {
    const CANARIES: [u8; 64] = [0xa5; 64];
    let (from, to) = (case.input_shift as usize % 64, case.output_shift as usize % 64);
    let shifted = |shift: usize| [&CANARIES[..shift], data].concat();
    let (input, mut output) = match case.two_buffers {
        0 => (None, shifted(to)),
        _ => (Some(shifted(from)), vec![0xa5; to + data.len()]),
    };
    let cut = |at: u128| unit.map_or(0, |unit| (at as usize).min(data.len()) / unit * unit);
    let mut edges = [0, cut(case.first_cut), cut(case.second_cut), data.len()];
    edges.sort_unstable();
    let skipped = if edges[2] == 0 { 2 } else { 0 };
    for &[start, end] in edges[skipped..].array_windows() {
        let output = &mut output[to + start..to + end];
        match &input {
            Some(input) => work(start, Between(&input[from + start..from + end], output)),
            None => work(start, InPlace(output)),
        }?;
    }
    assert!(output.drain(..to).as_slice() == &CANARIES[..to], "it wrote before its output");
    Ok(output)
}
