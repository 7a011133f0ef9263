//! The data that the candidates work on.

use std::hint::black_box;

use rondel::{AeadMode, Backend, Buf, Gcm, GcmSiv, Ocb};

use crate::job::{Buffers, Job, NONCE, PACKETS, Work};

pub struct Memory {
    job: Job,
    /// One allocation for each message.
    allocations: Vec<Vec<u8>>,
}

pub struct Messages<'a> {
    job: Job,
    buffers: Vec<Buffers<'a>>,
    /// Decrypting a GCM packet in place twice restores it. So each packet has a second tag, which is right for its
    /// plaintext, and the two take turns.
    other_tags: Vec<[u8; 16]>,
}

fn plaintext(len: usize) -> Vec<u8> {
    (0..len).map(|i| (i % 251) as u8).collect()
}

/// Encrypts in the job's mode, and returns the tag.
fn seal(job: Job, data: &mut [u8]) -> [u8; 16] {
    fn by<M: AeadMode>(job: Job, data: &mut [u8]) -> [u8; 16] {
        let mode = M::with_backend(&job.key(), Backend::best()).unwrap();
        mode.seal(&NONCE, job.aad, Buf::in_place(data)).unwrap()
    }
    match job {
        _ if job.is_gcm_siv() => by::<GcmSiv>(job, data),
        _ if job.is_ocb() => by::<Ocb>(job, data),
        _ => by::<Gcm>(job, data),
    }
}

impl Memory {
    pub fn new(job: Job) -> Self {
        let allocations = match (job.packets, job.len) {
            (false, len) => vec![vec![0; 2 * len.next_multiple_of(4096) + 4096]],
            // The lengths are evenly spaced, in a scattered order.
            (true, 0) => (0..PACKETS).map(|i| vec![0; 24 + i * 13 % PACKETS * 229 / 31]).collect(),
            (true, len) => vec![vec![0; len]; PACKETS],
        };
        Self { job, allocations }
    }

    pub fn messages(&mut self) -> Messages<'_> {
        let job = self.job;
        let buffers = self.allocations.iter_mut().map(|memory| {
            if job.packets {
                return Buffers { data: memory, input: &[], tag: [0; 16] };
            }
            let aligned = memory.as_ptr().align_offset(4096);
            let (data, input) = memory[aligned..].split_at_mut(job.len.next_multiple_of(4096));
            let (data, input) = (&mut data[..job.len], &mut input[..job.len]);
            input.copy_from_slice(&plaintext(job.len));
            let tag = if job.checks_tag() { seal(job, input) } else { [0; 16] };
            Buffers { data, input, tag }
        });
        Messages { job, buffers: buffers.collect(), other_tags: Vec::new() }
    }
}

impl Messages<'_> {
    /// The bytes that one call processes.
    pub fn len(&self) -> usize {
        self.buffers.iter().map(|message| message.data.len()).sum()
    }

    #[inline]
    pub fn run(&mut self, work: &mut Work) {
        work(black_box(&mut self.buffers));
        for (message, other) in self.buffers.iter_mut().zip(&mut self.other_tags) {
            std::mem::swap(&mut message.tag, other);
        }
    }

    /// The data and the tags that `work` makes of the same start each time.
    pub fn first_output(&mut self, work: &mut Work) -> Vec<(Vec<u8>, [u8; 16])> {
        self.other_tags.clear();
        for message in &mut self.buffers {
            message.data.copy_from_slice(&plaintext(message.data.len()));
            message.data[0] ^= 1;
            if !self.job.checks_tag() {
                message.tag = [0; 16];
            } else if self.job.packets {
                message.tag = seal(self.job, message.data);
                self.other_tags.push(seal(self.job, &mut message.data.to_vec()));
            }
        }
        self.run(work);
        self.buffers.iter().map(|message| (message.data.to_vec(), message.tag)).collect()
    }
}
