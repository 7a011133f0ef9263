//! Division in the fields of GHASH and POLYVAL, which solves for inputs that have a chosen hash.

/// Divides polynomials over GF(2) by the binary form of Euclid's algorithm. Bit i is the coefficient of xⁱ, and the
/// modulus is x¹²⁸ + `low`.
fn divide(dividend: u128, divisor: u128, low: u128) -> u128 {
    assert_ne!(divisor, 0, "the hash key is zero");
    let over_x = |value: u128| (value >> 1) ^ ((value & 1) * (1 << 127 | low >> 1));
    // Each pair holds a value, and that value times the quotient. Euclid's steps bring one value down to 1,
    // and its pair then holds the quotient. Dividing both halves by x makes the value odd.
    let made_odd = |(value, multiple): (u128, u128)| {
        let zeros = value.trailing_zeros();
        (value >> zeros, (0..zeros).fold(multiple, |multiple, _| over_x(multiple)))
    };
    let mut smaller = made_odd((divisor, dividend));
    // The other pair starts as the modulus and 0. The modulus needs 129 bits, so its first step is taken here.
    let mut larger = (1 << 127 | (low ^ smaller.0) >> 1, over_x(smaller.1));
    while smaller.0 != 1 {
        larger = made_odd(larger);
        (smaller, larger) = (smaller.min(larger), (smaller.0 ^ larger.0, smaller.1 ^ larger.1));
    }
    smaller.1
}

/// The inverse under GHASH's product, whose blocks are read as big-endian integers.
pub fn ghash_inverse(value: u128) -> u128 {
    divide(1, value.reverse_bits(), 0x87).reverse_bits()
}

/// The inverse under POLYVAL's product. That product divides by x¹²⁸, so its unit is x¹²⁸.
pub fn polyval_inverse(value: u128) -> u128 {
    const UNIT: u128 = 0xc2 << 120 | 1;
    divide(UNIT, divide(value, UNIT, UNIT), UNIT)
}
