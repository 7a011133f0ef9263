//! Inversion in GF(256) through its subfields GF(16) and GF(4).
//!
//! For a in a quadratic extension, a⁻¹ = ā·N⁻¹, where ā is the conjugate and the norm N = a·ā lies
//! in the subfield. Written in two subfield coordinates a₀ and a₁, N is a multiple of a₀a₁ plus
//! terms linear over Z₂, and a⁻¹ is linear in a₀N⁻¹ and a₁N⁻¹. So one inversion takes three
//! products and one inversion a level down, and in GF(4) inversion is squaring, which is linear.
//!
//! A product in GF(4) takes 3 ANDs of the bits Tr(w·a), w in GF(4)*. A product in GF(16) takes 9,
//! by Karatsuba: w runs over three of the five cosets of GF(4)*. This module picks those bits, and
//! `Circuit::xors` finds the linear layers between them.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use rondel::algebra::Gf;

use crate::circuit::{Circuit, Truth, Wire};

/// Everything that the construction leaves free: coordinates, scalings, which products use OR
/// (a | b = ab + a + b, which can supply a linear term for nothing), and tie-breaking seeds.
pub type Choices = [u8; 14];

/// The n-th non-zero element of the subfield with `size` elements.
fn unit(size: u32, n: u8) -> Gf {
    Gf(3).pow(255 / (size - 1) * u32::from(n))
}

/// The trace to Z₂ from the subfield with `size` elements.
fn trace(size: u32, a: Gf) -> bool {
    a.conjugates()[..size.ilog2() as usize].iter().copied().sum::<Gf>() == Gf::ONE
}

/// A circuit for u ↦ after(before(u)⁻¹), for linear `before` and `after`. Choices whose two
/// coordinates are dependent give none.
pub fn inversion(
    choices: Choices,
    before: impl Fn(Gf) -> Gf,
    after: impl Fn(Gf) -> Gf,
) -> Option<Circuit> {
    let [a0, a1, cosets, d_scale, n0, n1, e_scale, or_low, or_high, or_small, seeds @ ..] = choices;
    let [mut top, mut upper, mut lower, mut bottom] =
        seeds.map(|seed| ChaCha8Rng::seed_from_u64(seed.into()));

    let small: Vec<Gf> = (0..3).map(|n| unit(4, n)).collect();
    let cosets = [0, 1, 2 + cosets % 3].map(|n| unit(16, n));
    let large: Vec<Gf> = cosets.iter().flat_map(|&c| small.iter().map(move |&w| c * w)).collect();
    // The bits Tr(scale·w·a^exponent) as functions of the circuit's input.
    let bits = |size: u32, exponent: u32, scale: Gf, weights: &[Gf]| -> Vec<Truth> {
        let bit = |&w: &Gf| Truth::of(|u| trace(size, scale * w * before(u).pow(exponent)));
        weights.iter().map(bit).collect()
    };
    let halves = |size, exponent, [first, second]: [u8; 2], weights| {
        [first, second].map(|n| bits(size, exponent, unit(size, n), weights)).concat()
    };

    let mut circuit = Circuit::new();
    let inputs: Vec<Wire> = (0..8).collect();
    let a = circuit.xors(&inputs, &halves(256, 1, [a0, a1], &large), &mut top)?;
    circuit.products(&a[..9], &a[9..], u16::from_le_bytes([or_low, or_high]));

    // N = a¹⁷ in GF(16), and its own norm N⁵ in GF(4), whose inverse e is N¹⁰.
    let n = circuit.xors(&circuit.wires(), &halves(16, 17, [n0, n1], &small), &mut upper)?;
    let n_products = circuit.products(&n[..3], &n[3..], or_small.into());
    let e_bits = bits(4, 170, unit(4, e_scale), &small);
    let e = circuit.xors(&[&n[..], &n_products].concat(), &e_bits, &mut lower)?;

    // d = N⁻¹, and from it a⁻¹.
    let d_products = circuit.products(&n, &e.repeat(2), 0);
    let d = circuit.xors(&d_products, &bits(16, 238, unit(16, d_scale), &large), &mut lower)?;
    let products = circuit.products(&a, &d.repeat(2), 0);
    let output_bit = |k: u8| Truth::of(|u| after(before(u).pow(254)).0 >> k & 1 == 1);
    let outputs: Vec<Truth> = (0..8).map(output_bit).collect();
    circuit.outputs = circuit.xors(&products, &outputs, &mut bottom)?;
    Some(circuit)
}
