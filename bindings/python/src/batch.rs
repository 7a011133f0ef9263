//! AES-GCM on many values in one call: a list, or a column as Arrow holds it.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList, PyTuple};
use shared::rondel::{Error, Gcm, Packet};

use crate::aead::{TAG_LEN, check_nonce};
use crate::buffers::{Input, NewBytes, detached};
use crate::errors::{from_library, invalid_tag};

/// How many values are copied, and then transformed while they are in the CPU's nearest cache.
const AT_ONCE: usize = 128;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Encrypt,
    Decrypt,
}

/// The argument `associated_data` of a list.
pub enum Aad<'py> {
    Shared(Input<'py>),
    Each(Vec<Option<Input<'py>>>),
}

impl<'a, 'py> FromPyObject<'a, 'py> for Aad<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        match object.is_instance_of::<PyList>() || object.is_instance_of::<PyTuple>() {
            true => object.extract().map(Self::Each),
            false => object.extract().map(Self::Shared),
        }
    }
}

/// One value, in the memory that is returned to Python.
struct Value<'a> {
    nonce: &'a [u8],
    aad: &'a [u8],
    /// Before encryption: the plaintext, and room for the tag. Before decryption: the ciphertext alone.
    bytes: &'a mut [u8],
    /// The tag that decryption checks.
    tag: [u8; TAG_LEN],
}

/// A failure, and the index of its value.
type Failure = (Error, usize);

fn raise(py: Python<'_>, (error, index): Failure) -> PyErr {
    if error != Error::Authentication {
        return from_library(error);
    }
    let error = invalid_tag(format!("authentication failed for the value at index {index}"));
    error.value(py).setattr("index", index).err().unwrap_or(error)
}

impl Direction {
    /// What of an input goes to the output, how many bytes follow it there, and its tag.
    #[inline]
    fn split(self, input: &[u8]) -> Option<(&[u8], usize, [u8; TAG_LEN])> {
        match self {
            Self::Encrypt => Some((input, TAG_LEN, [0; TAG_LEN])),
            Self::Decrypt => input.split_last_chunk().map(|(text, &tag)| (text, 0, tag)),
        }
    }

    /// Transforms values, of which the first has the index `first`.
    fn run(self, gcm: &Gcm, first: usize, values: &mut [Value<'_>]) -> Result<(), Failure> {
        let room = if self == Self::Encrypt { TAG_LEN } else { 0 };
        if values.iter().any(|value| value.nonce.len() != 12) {
            return (first..).zip(values).try_for_each(
                |(index, Value { nonce, aad, bytes, tag })| {
                    let (text, end) = bytes.split_at_mut(bytes.len() - room);
                    match self {
                        Self::Encrypt => {
                            gcm.encrypt(nonce, aad, text).map(|tag| end.copy_from_slice(&tag))
                        }
                        Self::Decrypt => gcm.decrypt(nonce, aad, text, tag),
                    }
                    .map_err(|error| (error, index))
                },
            );
        }
        let (mut packets, mut ends) =
            (Vec::with_capacity(values.len()), Vec::with_capacity(values.len()));
        for Value { nonce, aad, bytes, tag } in values {
            let (text, end) = bytes.split_at_mut(bytes.len() - room);
            packets.push(
                Packet::new((*nonce).try_into().expect("it has 12 bytes"), aad, text)
                    .with_tag(*tag),
            );
            ends.push(end);
        }
        if self == Self::Decrypt {
            return gcm.decrypt_batch(&mut packets).map_err(|error| {
                (error, first + packets.iter().take_while(|packet| packet.is_verified()).count())
            });
        }
        gcm.encrypt_batch(&mut packets).map_err(|error| (error, first))?;
        ends.into_iter().zip(packets).for_each(|(end, packet)| end.copy_from_slice(&packet.tag()));
        Ok(())
    }
}

pub fn list<'py>(
    py: Python<'py>,
    gcm: &Gcm,
    direction: Direction,
    nonces: &[Input<'py>],
    values: &[Input<'py>],
    aad: Option<Aad<'py>>,
) -> PyResult<Vec<Bound<'py, PyBytes>>> {
    let (shared, each) = match &aad {
        Some(Aad::Shared(aad)) => (Some(aad.stable()), None),
        Some(Aad::Each(each)) => (None, Some(&each[..])),
        None => (None, None),
    };
    if nonces.len() != values.len() || each.is_some_and(|each| each.len() != values.len()) {
        return Err(PyValueError::new_err("the lists differ in length"));
    }
    let (mut results, mut outputs) =
        (Vec::with_capacity(values.len()), Vec::with_capacity(AT_ONCE));
    for (first, inputs) in (0..).step_by(AT_ONCE).zip(values.chunks(AT_ONCE)) {
        let (mut len, mut short) = (0, None);
        for (index, input) in (first..).zip(inputs) {
            check_nonce::<Gcm>(nonces[index].unstable())?;
            let Some((text, room, tag)) = direction.split(input.unstable()) else {
                short = Some((Error::Authentication, index));
                break;
            };
            outputs.push((NewBytes::new(py, text, room)?, tag));
            len += text.len();
        }
        // The kernels read a nonce or associated data only once, unless a tag is wrong.
        let mut values =
            Vec::from_iter((first..).zip(&mut outputs).map(|(index, (output, tag))| {
                let own = each
                    .and_then(|each: &[Option<Input<'_>>]| each.get(index)?.as_ref())
                    .map(Input::unstable);
                let aad = own.or(shared.as_deref()).unwrap_or_default();
                Value { nonce: nonces[index].unstable(), aad, bytes: output.bytes(), tag: *tag }
            }));
        let outcome = detached(py, len, || direction.run(gcm, first, &mut values));
        outcome.and(short.map_or(Ok(()), Err)).map_err(|failure| raise(py, failure))?;
        results.extend(outputs.drain(..).map(|(output, _)| output.finish()));
        py.check_signals()?;
    }
    Ok(results)
}

/// The offsets of `count` values, and how many bytes each took. They ascend, and lie within `len` bytes.
fn read_offsets(bytes: &[u8], count: usize, len: usize) -> PyResult<(Vec<usize>, usize)> {
    let width = bytes.len() / (count + 1);
    let offsets: Vec<usize> = match (width, bytes.len() % (count + 1)) {
        (4, 0) => {
            bytes.as_chunks().0.iter().map(|&offset| i32::from_ne_bytes(offset) as usize).collect()
        }
        (8, 0) => {
            bytes.as_chunks().0.iter().map(|&offset| i64::from_ne_bytes(offset) as usize).collect()
        }
        _ => {
            let message = format!(
                "{count} nonces need {} offsets of 4 or 8 bytes each, not {} bytes",
                count + 1,
                bytes.len()
            );
            return Err(PyValueError::new_err(message));
        }
    };
    if !offsets.is_sorted() || offsets[count] > len {
        return Err(PyValueError::new_err("the offsets must ascend, and lie within the data"));
    }
    Ok((offsets, width))
}

pub fn column<'py>(
    py: Python<'py>,
    gcm: &Gcm,
    direction: Direction,
    nonces: &Input<'_>,
    (data, offsets): (&Input<'_>, &Input<'_>),
    aad: Option<Input<'_>>,
) -> PyResult<(Bound<'py, PyBytes>, Bound<'py, PyBytes>)> {
    let (aad, data) = (aad.as_ref().map(Input::stable), data.unstable());
    let (nonces, []) = nonces.unstable().as_chunks::<12>() else {
        return Err(PyValueError::new_err("nonces must have 12 bytes for each value"));
    };
    let (offsets, width) = read_offsets(offsets.unstable(), nonces.len(), data.len())?;
    let mut inputs =
        offsets.array_windows().map(|&[start, end]| direction.split(&data[start..end]));

    // A value that is shorter than a tag fails, unless an earlier one does.
    let mut new_offsets = Vec::with_capacity(width * offsets.len());
    let (mut len, mut count) = (0, 0);
    new_offsets.resize(width, 0);
    for (text, room, _) in inputs.clone().map_while(|input| input) {
        (len, count) = (len + text.len() + room, count + 1);
        match width {
            4 => new_offsets.extend((len as i32).to_ne_bytes()),
            _ => new_offsets.extend((len as i64).to_ne_bytes()),
        }
    }
    if width == 4 && i32::try_from(len).is_err() {
        return Err(PyValueError::new_err(
            "the result needs offsets of 64 bits, as in Arrow's large_binary",
        ));
    }
    let aad = aad.as_deref().unwrap_or_default();
    let mut fill = |mut rest: &mut [u8]| {
        let mut values = Vec::with_capacity(AT_ONCE);
        for (first, nonces) in (0..).step_by(AT_ONCE).zip(nonces[..count].chunks(AT_ONCE)) {
            values.clear();
            for (nonce, (text, room, tag)) in nonces.iter().zip(inputs.by_ref().flatten()) {
                let bytes = rest
                    .split_off_mut(..text.len() + room)
                    .expect("the lengths have been added up");
                bytes[..text.len()].copy_from_slice(text);
                values.push(Value { nonce, aad, bytes, tag });
            }
            direction.run(gcm, first, &mut values)?;
        }
        if count < nonces.len() { Err((Error::Authentication, count)) } else { Ok(()) }
    };
    let output = PyBytes::new_with(py, len, |output| {
        detached(py, len, || fill(output)).map_err(|failure| raise(py, failure))
    })?;
    Ok((output, PyBytes::new(py, &new_offsets)))
}
