//! Byte shuffles that move the rows and columns of a state.

use crate::backend::Block;

/// The shuffle by which position (i, j) takes position (i + rows, j + columns + slant·i).
pub(super) const fn order(rows: usize, columns: usize, slant: usize) -> Block {
    let mut order = [0; 16];
    let mut n = 0;
    while n < 16 {
        let (i, j) = (n % 4, n / 4);
        order[n] = (4 * ((j + columns + slant * i) % 4) + (i + rows) % 4) as u8;
        n += 1;
    }
    order
}
