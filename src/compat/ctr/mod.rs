//! A replacement for the `ctr` crate. With rondel's AES, the big-endian flavours use rondel's CTR kernels.
//!
//! ```
//! use rondel::compat::aes::Aes128;
//! use rondel::compat::ctr::Ctr64BE;
//! use rondel::compat::ctr::cipher::{KeyIvInit, StreamCipher, StreamCipherSeek};
//!
//! let mut cipher = Ctr64BE::<Aes128>::new(&[7; 16].into(), &[9; 16].into());
//! let mut data = *b"attack at dawn";
//! cipher.apply_keystream(&mut data);
//! cipher.seek(10);
//! cipher.apply_keystream(&mut data[10..]);
//! assert_eq!(&data[10..], b"dawn");
//! ```

pub mod flavors;

use core::fmt;

pub use cipher;
use cipher::common::InnerUser;
use cipher::consts::{U16, U64};
use cipher::{
    AlgorithmName, BlockCipherEncrypt, BlockSizeUser, InOutBuf, InnerIvInit, IvSizeUser, IvState,
    ParBlocks, ParBlocksSizeUser, SetIvState, StreamCipherBackend, StreamCipherClosure,
    StreamCipherCore, StreamCipherCoreWrapper, StreamCipherSeekCore,
};
pub use flavors::CtrFlavor;
use zeroize::ZeroizeOnDrop;

use super::aes::{Block, schedule_of};
use crate::backend::Buf;

/// CTR with a 32-bit big-endian counter.
pub type Ctr32BE<C> = StreamCipherCoreWrapper<CtrCore<C, flavors::Ctr32BE>>;
/// CTR with a 32-bit little-endian counter.
pub type Ctr32LE<C> = StreamCipherCoreWrapper<CtrCore<C, flavors::Ctr32LE>>;
/// CTR with a 64-bit big-endian counter.
pub type Ctr64BE<C> = StreamCipherCoreWrapper<CtrCore<C, flavors::Ctr64BE>>;
/// CTR with a 64-bit little-endian counter.
pub type Ctr64LE<C> = StreamCipherCoreWrapper<CtrCore<C, flavors::Ctr64LE>>;
/// CTR with a 128-bit big-endian counter.
pub type Ctr128BE<C> = StreamCipherCoreWrapper<CtrCore<C, flavors::Ctr128BE>>;
/// CTR with a 128-bit little-endian counter.
pub type Ctr128LE<C> = StreamCipherCoreWrapper<CtrCore<C, flavors::Ctr128LE>>;

/// CTR on whole blocks.
pub struct CtrCore<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> {
    cipher: C,
    state: F::CtrNonce,
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> StreamCipherCore for CtrCore<C, F> {
    #[inline]
    fn remaining_blocks(&self) -> Option<usize> {
        F::remaining(&self.state)
    }

    #[inline]
    fn process_with_backend(&mut self, work: impl StreamCipherClosure<BlockSize = U16>) {
        work.call(&mut Keystream(self));
    }

    #[inline]
    fn write_keystream_blocks(&mut self, blocks: &mut [Block]) {
        blocks.fill(Block::default());
        self.apply_keystream_blocks(blocks);
    }

    #[inline]
    fn apply_keystream_blocks(&mut self, blocks: &mut [Block]) {
        self.apply_keystream_blocks_inout(blocks.into());
    }

    #[inline]
    fn apply_keystream_blocks_inout(&mut self, blocks: InOutBuf<'_, '_, Block>) {
        let buf = Buf::from_blocks(blocks);
        let blocks = buf.len() / 16;
        if blocks == 0 {
            return;
        }
        let Some(schedule) = schedule_of(&self.cipher) else { return self.apply_unfused(buf) };
        match F::next_run(&mut self.state, blocks) {
            Some((first, count)) if count == blocks => schedule.ctr(first, 0, buf),
            run => self.apply_in_pieces(run, buf),
        }
    }

    // This is not inlined, which keeps the wrapper's usual path short.
    #[inline(never)]
    fn write_keystream_block(&mut self, block: &mut Block) {
        Keystream(self).gen_ks_block(block);
    }
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> CtrCore<C, F> {
    /// The slow path, for a counter that carries or a flavour without runs. `run` is the first run, if there
    /// is one.
    #[inline(never)]
    fn apply_in_pieces(&mut self, mut run: Option<(u128, usize)>, mut buf: Buf<'_>) {
        while let (Some((first, count)), Some(schedule)) = (run, schedule_of(&self.cipher)) {
            schedule.ctr(first, 0, buf.take(16 * count));
            if buf.is_empty() {
                return;
            }
            run = F::next_run(&mut self.state, buf.len() / 16);
        }
        self.apply_unfused(buf);
    }

    fn apply_unfused(&mut self, mut buf: Buf<'_>) {
        let mut room = crate::backend::Wiped::new(ParBlocks::<Keystream<C, F>>::default());
        while !buf.is_empty() {
            let piece = buf.take(16 * room.len());
            let keystream = &mut room[..piece.len() / 16];
            Keystream(self).gen_tail_blocks(keystream);
            piece.xor(Block::slice_as_flattened(keystream));
        }
    }
}

/// The keystream generator that `cipher`'s traits call. `cipher` calls it a backend.
struct Keystream<'a, C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>>(
    &'a mut CtrCore<C, F>,
);

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> BlockSizeUser
    for Keystream<'_, C, F>
{
    type BlockSize = U16;
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> ParBlocksSizeUser
    for Keystream<'_, C, F>
{
    type ParBlocksSize = U64;
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> StreamCipherBackend
    for Keystream<'_, C, F>
{
    #[inline]
    fn gen_ks_block(&mut self, block: &mut Block) {
        self.0.cipher.encrypt_block_b2b(&F::next_block(&mut self.0.state), block);
    }

    #[inline]
    fn gen_par_ks_blocks(&mut self, blocks: &mut ParBlocks<Self>) {
        self.gen_tail_blocks(blocks);
    }

    #[inline]
    fn gen_tail_blocks(&mut self, blocks: &mut [Block]) {
        blocks.fill_with(|| F::next_block(&mut self.0.state));
        self.0.cipher.encrypt_blocks(blocks);
    }
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> StreamCipherSeekCore
    for CtrCore<C, F>
{
    type Counter = F::Backend;

    fn get_block_pos(&self) -> F::Backend {
        F::as_backend(&self.state)
    }

    fn set_block_pos(&mut self, position: F::Backend) {
        F::set_from_backend(&mut self.state, position);
    }
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> BlockSizeUser for CtrCore<C, F> {
    type BlockSize = U16;
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> IvSizeUser for CtrCore<C, F> {
    type IvSize = U16;
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> InnerUser for CtrCore<C, F> {
    type Inner = C;
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> InnerIvInit for CtrCore<C, F> {
    #[inline]
    fn inner_iv_init(cipher: C, iv: &Block) -> Self {
        Self { cipher, state: F::from_nonce(iv) }
    }
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> IvState for CtrCore<C, F> {
    fn iv_state(&self) -> Block {
        F::current_block(&self.state)
    }
}

impl<C: BlockCipherEncrypt<BlockSize = U16>, F: CtrFlavor<U16>> SetIvState for CtrCore<C, F> {
    fn set_iv(&mut self, iv: &Block) {
        self.state = F::from_nonce(iv);
    }
}

impl<C: BlockCipherEncrypt<BlockSize = U16> + Clone, F: CtrFlavor<U16>> Clone for CtrCore<C, F> {
    fn clone(&self) -> Self {
        Self { cipher: self.cipher.clone(), state: self.state.clone() }
    }
}

impl<C: BlockCipherEncrypt<BlockSize = U16> + AlgorithmName, F: CtrFlavor<U16>> AlgorithmName
    for CtrCore<C, F>
{
    fn write_alg_name(f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Ctr{}<{}>", F::NAME, fmt::from_fn(C::write_alg_name))
    }
}

impl<C: BlockCipherEncrypt<BlockSize = U16> + AlgorithmName, F: CtrFlavor<U16>> fmt::Debug
    for CtrCore<C, F>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {{ ... }}", fmt::from_fn(Self::write_alg_name))
    }
}

impl<C, F> ZeroizeOnDrop for CtrCore<C, F>
where
    C: BlockCipherEncrypt<BlockSize = U16> + ZeroizeOnDrop,
    F: CtrFlavor<U16, CtrNonce: ZeroizeOnDrop>,
{
}
