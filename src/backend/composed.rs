//! The modes for any engine, composed from its block function, 4 KiB at a time.

use super::{
    Block, Buf, Counter, Direction, Engine, GcmPass, HashKey, RoundKeys, Scratch, Wiped, ghash,
    times_x, xor,
};

const STRETCH: usize = 16 * Scratch::<Block>::CAPACITY;

pub(super) fn ctr<E: Engine + ?Sized>(
    engine: &E,
    keys: &RoundKeys,
    mut counter: Counter,
    mut buf: Buf,
) {
    while !buf.is_empty() {
        let piece = buf.take(STRETCH);
        let mut keystream = Scratch::<Block>::new();
        for _ in 0..piece.len().div_ceil(16) {
            keystream.push(counter.block.to_be_bytes());
            counter = counter.plus(1);
        }
        engine.blocks(keys, Direction::Encrypt, Buf::in_place(keystream.as_flattened_mut()));
        piece.xor(keystream.as_flattened());
    }
}

pub(super) fn xts<E: Engine + ?Sized>(
    engine: &E,
    keys: &RoundKeys,
    direction: Direction,
    tweaks: &[Block],
    unit: usize,
    mut buf: Buf<'_>,
) {
    let (mut tweaks, mut tweak, mut left_in_unit) = (tweaks.iter(), 0, 0);
    while !buf.is_empty() {
        let piece = buf.take(STRETCH);
        let mut masks = Scratch::<Block>::new();
        for _ in 0..piece.len() / 16 {
            if left_in_unit == 0 {
                tweak = u128::from_le_bytes(*tweaks.next().expect("each unit has a tweak"));
                left_in_unit = unit;
            }
            masks.push(tweak.to_le_bytes());
            tweak = times_x(tweak, 1);
            left_in_unit -= 16;
        }
        let data = piece.xor(masks.as_flattened());
        engine.blocks(keys, direction, Buf::in_place(data));
        xor(data, masks.as_flattened());
    }
}

pub(super) fn hash_key<E: Engine + ?Sized>(engine: &E, keys: &RoundKeys, hash_key: &mut HashKey) {
    let h = &mut hash_key.powers[HashKey::MOST - 1];
    *h = [0; 16];
    engine.blocks(keys, Direction::Encrypt, Buf::in_place(h));
    *h = ghash::prepare(u128::from_be_bytes(*h)).to_le_bytes();
}

pub(super) fn gcm<E: Engine + ?Sized>(
    engine: &E,
    keys: &RoundKeys,
    hash_key: &HashKey,
    pass: &GcmPass<'_>,
    mut buf: Buf<'_>,
) -> u128 {
    let h = u128::from_le_bytes(hash_key.powers[HashKey::MOST - 1]);
    let mut hash = ghash::absorb(h, pass.part.map_or(0, |part| part.hash), pass.aad);
    if pass.direction == Direction::Decrypt {
        hash = ghash::absorb(h, hash, buf.input());
    }
    if !buf.is_empty() {
        engine.ctr(keys, pass.j0.plus(pass.distance()), buf.reborrow());
    }
    if pass.direction == Direction::Encrypt {
        hash = ghash::absorb(h, hash, buf.output());
    }
    let Some(lengths) = pass.lengths(buf.len()) else { return hash };
    let mut mask = Wiped::new(pass.j0.block.to_be_bytes());
    engine.blocks(keys, Direction::Encrypt, Buf::in_place(&mut *mask));
    ghash::absorb(h, hash, &lengths.to_be_bytes()) ^ u128::from_be_bytes(*mask)
}
