//! [`Vector::sum_of_products`] from small multipliers. Both ways add up raw partial products over all
//! the vectors, and put them in their places only once.

use super::Vector;

/// From `multiply`, the integer product of the low 32 bits of each half. Karatsuba makes three such
/// sums of each 64-bit one.
#[cfg(target_arch = "x86_64")]
#[cfg_attr(optimised, inline(always))]
pub(super) fn by_integers<V: Vector>(a: &[V], b: &[V], multiply: impl Fn(V, V) -> V + Copy) -> V {
    let low = sum_of_words(a, b, 0, multiply);
    let high = sum_of_words(a, b, 1, multiply);
    let (folded, by_32) = (sum_of_words(a, b, 2, multiply), V::count(32));
    let middle = folded ^ low ^ high;
    let (low, high) = (low ^ middle.shift_left(by_32), high ^ middle.shift_right(by_32));
    low.zip_low(high) ^ low.zip_high(high)
}

/// The sum of the carry-less products of one [`word`] of each half.
#[cfg(target_arch = "x86_64")]
#[cfg_attr(optimised, inline(always))]
fn sum_of_words<V: Vector>(a: &[V], b: &[V], part: usize, multiply: impl Fn(V, V) -> V) -> V {
    // Operands are split into every fourth bit. At most eight bits meet, so their carries fall into
    // the gaps.
    let mut sums = [V::zero(); 4];
    for (&a, &b) in a.iter().zip(b) {
        let (a, b) = (word(a, part), word(b, part));
        let b =
            [b & every_fourth(0), b & every_fourth(1), b & every_fourth(2), b & every_fourth(3)];
        unroll!(i in [0 1 2 3] {
            let a = (a & every_fourth(i)).pin();
            unroll!(j in [0 1 2 3] { sums[(i + j) % 4] = (sums[(i + j) % 4] ^ multiply(a, b[j])).pin() });
        });
    }
    let mut sum = V::zero();
    unroll!(i in [0 1 2 3] { sum = sum | sums[i] & every_fourth(i) });
    sum
}

/// The low word of each half, the high one, or their sum.
#[cfg(target_arch = "x86_64")]
#[cfg_attr(optimised, inline(always))]
fn word<V: Vector>(vector: V, part: usize) -> V {
    match part {
        0 => vector,
        1 => vector.shift_right(V::count(32)),
        _ => vector ^ vector.shift_right(V::count(32)),
    }
}

#[cfg(target_arch = "x86_64")]
#[cfg_attr(optimised, inline(always))]
fn every_fourth<V: Vector>(from: usize) -> V {
    V::splat(&[0x11 << from; 16])
}

/// From `multiply`, whose 16-bit word i is the carry-less product of the bytes i of the low halves,
/// plus that of the high halves. Eight turns of `b` bring each byte to each (after Câmara, Gouvêa,
/// López and Dahab, 2013).
#[cfg(target_arch = "aarch64")]
#[cfg_attr(optimised, inline(always))]
pub(super) fn by_bytes<V: Vector>(a: &[V], b: &[V], multiply: impl Fn(V, V) -> V) -> V {
    /// For each turn: the shuffle of `b`, and those that place the products which did not wrap
    /// round, and which did.
    const ORDERS: [[[u8; 16]; 3]; 8] = {
        let mut orders = [[[0xff; 16]; 3]; 8];
        let mut n = 0;
        while n < 8 * 16 {
            let (turn, byte) = (n / 16, n % 16);
            orders[turn][0][byte] = (byte / 8 * 8 + (byte + turn) % 8) as u8;
            let (i, j) = (byte / 2, byte / 2 + turn);
            orders[turn][1 + j / 8][i + j % 8 + byte % 2] = byte as u8;
            n += 1;
        }
        orders
    };
    let mut sums = [V::zero(); 8];
    for (&a, &b) in a.iter().zip(b) {
        for (turn, sum) in sums.iter_mut().enumerate() {
            let turned = if turn == 0 { b } else { b.shuffle(V::splat(&ORDERS[turn][0])) };
            *sum = *sum ^ multiply(a, turned);
        }
    }
    let mut product = sums[0];
    for turn in 1..8 {
        let [_, plain, wrapped] = &ORDERS[turn];
        product =
            product ^ sums[turn].shuffle(V::splat(plain)) ^ sums[turn].shuffle(V::splat(wrapped));
    }
    product
}
