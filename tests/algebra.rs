//! The laws of the field, the ring and polynomials, and the measures of S-boxes.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rondel::algebra::{
    Basis, BitMatrix, GAMMA, Gf, Polynomial, Reference, Ring, Sbox, largest_permutation_order, phi,
    psi,
};

fn gf() -> impl Strategy<Value = Gf> {
    any::<u8>().prop_map(Gf)
}

fn ring() -> impl Strategy<Value = Ring> {
    any::<[u8; 16]>().prop_map(Ring::from_block)
}

fn polynomial() -> impl Strategy<Value = Polynomial> {
    any::<[u8; 256]>().prop_map(|bytes| Polynomial(bytes.map(Gf)))
}

fn basis() -> impl Strategy<Value = Basis> {
    any::<[u8; 8]>().prop_filter_map("dependent", |bytes| Basis::new(bytes.map(Gf)))
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn the_field_laws_hold(a in gf(), b in gf(), c in gf(), m in 0..1000u32, n in 0..1000u32) {
        prop_assert_eq!(a * b, b * a);
        prop_assert_eq!(a * b * c, a * (b * c));
        prop_assert_eq!(a * (b + c), a * b + a * c);
        prop_assert_eq!(a.pow(m) * a.pow(n), a.pow(m + n));
        prop_assert_eq!(a.inverse().map(|inverse| inverse * a), (a != Gf::ZERO).then_some(Gf::ONE));
        prop_assert_eq!((a + b).trace(), a.trace() + b.trace());
        prop_assert!(a.trace() <= Gf::ONE);
    }

    #[test]
    fn the_ring_laws_hold(a in ring(), b in ring(), c in ring()) {
        prop_assert_eq!(a * b, b * a);
        prop_assert_eq!(a * b * c, a * (b * c));
        prop_assert_eq!(a * (b + c), a * b + a * c);
        prop_assert_eq!(a * Ring::ONE, a);
        prop_assert_eq!(a.inverse().map_or(a.pow(4) + Ring::ONE, |inverse| inverse * a), Ring::ONE);
    }

    #[test]
    fn shift_rows_is_a_ring_automorphism(a in ring(), b in ring()) {
        prop_assert_eq!((a * b).shift_rows(), a.shift_rows() * b.shift_rows());
        prop_assert_eq!(a.shift_rows().unshift_rows(), a);
    }

    /// The identity behind counter-mode caching: while bytes 0, 5 and 10 stay, changing byte 15
    /// changes the state after round 2 by an amount that the other bytes do not affect.
    #[test]
    fn two_rounds_split_into_a_table_and_an_offset(key: [u8; 16], first: [u8; 16], mut second: [u8; 16], low: u8) {
        let reference = Reference::new(&key).unwrap();
        let k = reference.round_keys();
        let round = |m: Ring, t: usize| GAMMA * m.substitute(phi).shift_rows() + k[t];
        let two_rounds = |mut block: [u8; 16], low| {
            block[15] = low;
            round(round(Ring::from_block(block) + k[0], 1), 2)
        };
        [0, 5, 10].into_iter().for_each(|i| second[i] = first[i]);
        prop_assert_eq!(two_rounds(first, low) + two_rounds(first, 0), two_rounds(second, low) + two_rounds(second, 0));
    }
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn interpolation_and_evaluation_undo_each_other(p in polynomial(), table: [u8; 256]) {
        prop_assert_eq!(Polynomial::interpolate(|u| p.evaluate(u)), p);
        let interpolated = Sbox(table).polynomial();
        prop_assert!(Gf::all().all(|u| interpolated.evaluate(u) == Sbox(table).apply(u)));
    }

    #[test]
    fn polynomials_combine_as_their_functions_do(p in polynomial(), q in polynomial(), n in 0..600u32) {
        let (product, power, composed) = (p * q, p.pow(n), p.compose(&q));
        for u in Gf::all() {
            prop_assert_eq!(product.evaluate(u), p.evaluate(u) * q.evaluate(u));
            prop_assert_eq!(power.evaluate(u), p.evaluate(u).pow(n));
            prop_assert_eq!(composed.evaluate(u), p.evaluate(q.evaluate(u)));
        }
    }

    #[test]
    fn the_lemma_linearises_any_map_in_any_basis(rows: [u8; 8], basis in basis()) {
        let polynomial = Polynomial::linearised(basis.linearise(BitMatrix(rows)));
        prop_assert!(Gf::all().all(|u| polynomial.evaluate(u) == BitMatrix(rows).apply(u)));
    }

    #[test]
    fn dual_bases_and_changes_of_basis_meet_their_definitions(a in basis(), b in basis()) {
        for (i, j) in (0..64).map(|n| (n / 8, n % 8)) {
            prop_assert_eq!((a.elements()[i] * a.dual().elements()[j]).trace(), Gf((i == j).into()));
        }
        prop_assert_eq!(a.dual().dual(), a);
        prop_assert_eq!(a.change_from(b) * b.elements(), a.elements());
    }
}

#[test]
fn every_product_is_that_of_polynomials_modulo_mu() {
    for (a, b) in Gf::all().flat_map(|a| Gf::all().map(move |b| (a, b))) {
        let product =
            (0..8).filter(|k| b.0 >> k & 1 == 1).fold(0, |sum, k| sum ^ u16::from(a.0) << k);
        let reduced = (0..8).rev().fold(product, |rest, k| {
            if rest >> (8 + k) & 1 == 1 { rest ^ 0x11b << k } else { rest }
        });
        assert_eq!(u16::from((a * b).0), reduced);
    }
}

#[test]
fn orders_are_those_of_a_cyclic_group_of_255() {
    assert_eq!(Gf::all().filter(|u| u.is_primitive()).count(), 128);
    assert_eq!([Gf::ZERO, Gf::ONE, Gf::Z].map(Gf::order), [None, Some(1), Some(51)]);
    assert_eq!(Gf::all().filter_map(Basis::normal).count(), 128);
}

#[test]
fn the_papers_polynomials_are_the_sbox_and_its_inverse() {
    let sbox = Sbox::aes();
    assert_eq!(sbox.0[..4], [0x63, 0x7c, 0x77, 0x7b]);
    assert!(Gf::all().all(|u| phi(u) == sbox.apply(u) && psi(phi(u)) == u));
}

#[test]
fn branch_numbers_of_known_mixers() {
    let mixers = [
        GAMMA,
        Ring::ONE,
        Ring::in_x([1, 1, 1, 0]),
        Ring::in_x([1, 1, 0, 0]),
        Ring::monomial(Gf::ONE, 0, 1),
    ];
    assert_eq!(mixers.map(Ring::branch_number), [Some(5), Some(2), Some(4), None, None]);
}

#[test]
fn measures_of_known_boxes() {
    let measures = |s: Sbox| {
        (
            s.differential_uniformity(),
            s.nonlinearity(),
            s.algebraic_degree(),
            s.order(),
            s.fixed_points().count(),
        )
    };
    let power = |n| Sbox(std::array::from_fn(|u| Gf(u as u8).pow(n).0));
    assert_eq!(measures(Sbox::aes()), (4, 112, 7, Some(277_182), 0));
    assert_eq!(measures(power(1)), (256, 0, 1, Some(1), 256));
    assert_eq!(measures(power(254)), (4, 112, 7, Some(2), 2));
    // The Gold function: almost perfectly nonlinear, and three to one.
    assert_eq!(measures(power(3)), (2, 112, 2, None, 2));
    assert_eq!(measures(Sbox([9; 256])), (256, 0, 0, None, 1));
}

#[test]
fn a_permutation_attains_the_largest_order() {
    let mut table: Vec<u8> = (0..=255).collect();
    [8, 9, 5, 7, 11, 13, 17, 19, 23, 29, 31, 41, 43].into_iter().fold(0, |start, len| {
        table[start..start + len].rotate_left(1);
        start + len
    });
    assert_eq!(Sbox(table.try_into().unwrap()).order(), Some(largest_permutation_order()));
    assert_eq!(largest_permutation_order(), 4_243_057_729_190_280);
}

/// The k for which ShiftRows takes each xⁱyʲ to (xyᵏ)ⁱyʲ, and whether it then respects products.
fn shift_rows_as_a_substitution<const N: usize>() -> Option<(usize, bool)> {
    let term = |i, j| rondel::algebra::RingOf::<N>::monomial(Gf::ONE, i, j);
    let k = (0..N / 4).find(|&k| (0..4).all(|i| term(i, 1).shift_rows() == term(i, k * i + 1)))?;
    let product = term(1, 0).shift_rows() * term(3, 0).shift_rows();
    Some((k, product == (term(1, 0) * term(3, 0)).shift_rows()))
}

#[test]
fn shift_rows_is_an_automorphism_only_for_four_columns() {
    assert_eq!(shift_rows_as_a_substitution::<16>(), Some((3, true)));
    assert_eq!(shift_rows_as_a_substitution::<24>(), Some((5, false)));
    assert_eq!(shift_rows_as_a_substitution::<32>(), None);
}
