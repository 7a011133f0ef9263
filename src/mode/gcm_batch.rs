//! GCM on many messages in one call.

use core::mem::swap;

use super::gcm_keys::{GcmKeys, check_lengths};
use super::{Gcm, secrets_equal};
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::backend::{Block, Buf, GcmBatch, MAX_PACKETS, Packet, Powers};
use crate::error::Error;

impl Gcm {
    /// Encrypts each packet in place, and sets its [`tag`](Packet::tag).
    ///
    /// The bytes are those that [`encrypt`](Self::encrypt) gives, but short messages are up to twice
    /// as fast when eight or more go into one call. Lengths may differ freely.
    ///
    /// ```
    /// use rondel::{Gcm, Packet};
    ///
    /// let gcm = Gcm::new(&[7; 16])?;
    /// let (mut first, mut second) = (*b"attack at dawn", *b"retreat");
    /// let mut packets =
    ///     [Packet::new([1; 12], b"header", &mut first), Packet::new([2; 12], b"", &mut second)];
    /// gcm.encrypt_batch(&mut packets)?;
    /// let tag = packets[1].tag();
    ///
    /// let mut received = [Packet::new([2; 12], b"", &mut second).with_tag(tag)];
    /// gcm.decrypt_batch(&mut received)?;
    /// assert_eq!(received[0].data(), b"retreat");
    /// # Ok::<(), rondel::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::MessageTooLong`] or [`Error::AadTooLong`] if a packet is outside the limits of GCM.
    /// No packet's data has then been changed.
    pub fn encrypt_batch(&self, packets: &mut [Packet<'_>]) -> Result<(), Error> {
        self.keys().batch(Encrypt, packets)
    }

    /// Decrypts each packet in place, and checks the tag from [`Packet::with_tag`].
    ///
    /// # Errors
    ///
    /// [`Error::Authentication`] if any tag is wrong. Those packets keep their ciphertext, and all
    /// others are decrypted. [`Packet::is_verified`] tells them apart.
    ///
    /// [`Error::MessageTooLong`] or [`Error::AadTooLong`] if a packet is outside the limits of GCM.
    /// No packet's data has then been changed.
    pub fn decrypt_batch(&self, packets: &mut [Packet<'_>]) -> Result<(), Error> {
        self.keys().batch(Decrypt, packets)
    }
}

impl GcmKeys<'_> {
    #[inline]
    fn batch(&self, direction: Direction, packets: &mut [Packet<'_>]) -> Result<(), Error> {
        let limit = self.schedule.backend.batch_limit();
        for packet in &mut *packets {
            if !packet.is_below(limit) {
                return self.with_long_packets(direction, packets, limit);
            }
            packet.is_verified = direction == Decrypt;
        }
        self.short_packets(direction, packets)
    }

    /// The packets are below the kernel's limit, and for decryption are marked as verified.
    fn short_packets(&self, direction: Direction, packets: &mut [Packet<'_>]) -> Result<(), Error> {
        let (backend, keys, spare) =
            (self.schedule.backend, &self.schedule.keys, &mut Powers::new());
        let powers = self.powers(0, usize::MAX, spare);
        let tag_mask = (u128::MAX << (8 * (16 - self.tag_len))).to_be_bytes();
        let (differences, mut verdict) = (&mut [[0; 16]; MAX_PACKETS], Ok(()));
        let (fours, others) = packets.as_chunks_mut();
        for packets in fours.chunks_mut(MAX_PACKETS / 4) {
            let mut batch = GcmBatch { keys, powers, direction, packets, tag_mask, differences };
            let any_difference = backend.gcm_batch(&mut batch);
            if direction == Decrypt && !secrets_equal(any_difference, 0) {
                self.reject_forgeries(packets.as_flattened_mut(), differences);
                verdict = Err(Error::Authentication);
            }
        }
        for packet in others {
            verdict = verdict.and(self.single_packet(direction, packet));
        }
        verdict
    }

    /// Long packets go through the kernels for single messages. Short ones are collected.
    fn with_long_packets(
        &self,
        direction: Direction,
        packets: &mut [Packet<'_>],
        limit: usize,
    ) -> Result<(), Error> {
        packets.iter_mut().for_each(|packet| packet.is_verified = false);
        for Packet { aad, data, .. } in &*packets {
            check_lengths(aad.len() as u64, data.len() as u64)?;
        }
        let mut verdict = Ok(());
        for packets in packets.chunks_mut(MAX_PACKETS) {
            let mut has_short = false;
            for packet in &mut *packets {
                if packet.is_below(limit) {
                    has_short = true;
                } else if let Err(error) = self.single_packet(direction, packet) {
                    verdict = verdict.and(Err(error));
                }
            }
            if has_short {
                verdict = verdict.and(self.collected_packets(direction, packets, limit));
            }
        }
        verdict
    }

    #[cfg_attr(optimised, inline(always))]
    fn single_packet(&self, direction: Direction, packet: &mut Packet<'_>) -> Result<(), Error> {
        let (nonce, data) = (&packet.nonce_block[..12], Buf::in_place(packet.data));
        if direction == Encrypt {
            packet.tag = self.seal(nonce, packet.aad, data)?;
        } else {
            packet.is_verified = false;
            self.open(nonce, packet.aad, data, &packet.tag[..self.tag_len])?;
            packet.is_verified = true;
        }
        Ok(())
    }

    /// Runs those of up to [`MAX_PACKETS`] packets that are below the `limit`.
    fn collected_packets(
        &self,
        direction: Direction,
        packets: &mut [Packet<'_>],
        limit: usize,
    ) -> Result<(), Error> {
        let mut collected = [(); MAX_PACKETS].map(|()| Packet::new([0; 12], &[], &mut []));
        let (mut places, mut count) = ([0; MAX_PACKETS], 0);
        for (place, packet) in packets.iter_mut().enumerate().filter(|(_, p)| p.is_below(limit)) {
            packet.is_verified = direction == Decrypt;
            swap(packet, &mut collected[count]);
            (places[count], count) = (place, count + 1);
        }
        let verdict = self.short_packets(direction, &mut collected[..count]);
        for (packet, &place) in collected.iter_mut().zip(&places[..count]) {
            swap(packet, &mut packets[place]);
        }
        verdict
    }

    /// Gives each packet whose tag differs its ciphertext back, and wipes the `differences`.
    #[cold]
    fn reject_forgeries(&self, packets: &mut [Packet<'_>], differences: &mut [Block; MAX_PACKETS]) {
        for (packet, difference) in packets.iter_mut().zip(&*differences) {
            if !secrets_equal(u128::from_ne_bytes(*difference), 0) {
                packet.is_verified = false;
                Self::restore(self.schedule, self.hash_key, &packet.nonce_block[..12], packet.data);
            }
        }
        differences.fill([0; 16]);
        zeroize::optimization_barrier(differences);
    }
}
