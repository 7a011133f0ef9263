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

/// A sequence of buffers. Each item is looked at only when its turn comes, so that it is fetched from memory once.
pub struct Items<'py>(Bound<'py, PyList>);

impl<'a, 'py> FromPyObject<'a, 'py> for Items<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        match object.cast_exact::<PyList>() {
            Ok(list) => Ok(Self(list.to_owned())),
            Err(_) => {
                PyList::new(object.py(), object.extract::<Vec<Bound<'py, PyAny>>>()?).map(Self)
            }
        }
    }
}

/// The argument `associated_data` of a list.
pub enum Aad<'py> {
    Shared(Input<'py>),
    Each(Items<'py>),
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

/// A failure, and the index of its value.
type Failure = (Error, usize);

fn raise(py: Python<'_>, (error, index): Failure) -> PyErr {
    if error != Error::Authentication {
        return from_library(error);
    }
    let error = invalid_tag(format!("authentication failed for the value at index {index}"));
    error.value(py).setattr("index", index).err().unwrap_or(error)
}

/// The text of an input, and its tag if it is to be decrypted.
#[inline]
fn split<const DECRYPT: bool>(input: &[u8]) -> Option<(&[u8], &[u8; TAG_LEN])> {
    if DECRYPT { input.split_last_chunk() } else { Some((input, &[0; TAG_LEN])) }
}

/// How many bytes follow the text in an output.
const fn room<const DECRYPT: bool>() -> usize {
    if DECRYPT { 0 } else { TAG_LEN }
}

/// Values with nonces of 12 bytes, in the memory that is returned to Python.
struct Batch<'a, const DECRYPT: bool> {
    packets: Vec<Packet<'a>>,
    /// Where encryption puts the tags.
    ends: Vec<&'a mut [u8]>,
}

impl<'a, const DECRYPT: bool> Batch<'a, DECRYPT> {
    fn with_capacity(count: usize) -> Self {
        Self { packets: Vec::with_capacity(count), ends: Vec::with_capacity(count) }
    }

    /// The `output` has the text, and then the [`room`].
    #[inline]
    fn push(&mut self, nonce: [u8; 12], aad: &'a [u8], output: &'a mut [u8], tag: [u8; TAG_LEN]) {
        let (text, end) = output.split_at_mut(output.len() - room::<DECRYPT>());
        self.packets.push(Packet::new(nonce, aad, text).with_tag(tag));
        if !DECRYPT {
            self.ends.push(end);
        }
    }

    /// Transforms the values, of which the first has the index `first`, and empties the batch.
    fn run(&mut self, gcm: &Gcm, first: usize) -> Result<(), Failure> {
        let packets = &mut self.packets;
        if DECRYPT {
            gcm.decrypt_batch(packets).map_err(|error| {
                (error, first + packets.iter().take_while(|packet| packet.is_verified()).count())
            })?;
        } else {
            gcm.encrypt_batch(packets).map_err(|error| (error, first))?;
            for (end, packet) in self.ends.drain(..).zip(&*packets) {
                end.copy_from_slice(&packet.tag());
            }
        }
        packets.clear();
        Ok(())
    }
}

/// Transforms a value that no batch takes, because its nonce has another length or it is too short for a tag.
fn single<'py, const DECRYPT: bool>(
    py: Python<'py>,
    gcm: &Gcm,
    index: usize,
    [nonce, input, aad]: [&[u8]; 3],
) -> PyResult<Bound<'py, PyBytes>> {
    check_nonce::<Gcm>(nonce)?;
    let (text, &tag) =
        split::<DECRYPT>(input).ok_or_else(|| raise(py, (Error::Authentication, index)))?;
    let mut output = NewBytes::new(py, text, room::<DECRYPT>())?;
    let (text, end) = output.bytes().split_at_mut(text.len());
    let outcome = detached(py, text.len(), || match DECRYPT {
        true => gcm.decrypt(nonce, aad, text, &tag),
        false => gcm.encrypt(nonce, aad, text).map(|tag| end.copy_from_slice(&tag)),
    });
    outcome.map(|()| output.finish()).map_err(|error| raise(py, (error, index)))
}

pub fn list<'py, const DECRYPT: bool>(
    py: Python<'py>,
    gcm: &Gcm,
    Items(nonces): Items<'py>,
    Items(inputs): Items<'py>,
    aad: Option<Aad<'py>>,
) -> PyResult<Bound<'py, PyList>> {
    let (shared, each) = match &aad {
        Some(Aad::Shared(aad)) => (Some(aad.stable()), None),
        Some(Aad::Each(Items(each))) => (None, Some(each)),
        None => (None, None),
    };
    let (shared, count) = (shared.as_deref().unwrap_or_default(), inputs.len());
    if nonces.len() != count || each.is_some_and(|each| each.len() != count) {
        return Err(PyValueError::new_err("the lists differ in length"));
    }
    let (results, mut held, mut own_aads) = (PyList::empty(py), Vec::new(), Vec::new());
    while results.len() < count {
        let (first, mut len, mut unusual) = (results.len(), 0, None);
        for index in first..count.min(first + AT_ONCE) {
            if let Some(each) = each {
                own_aads.push(each.get_item(index)?.extract::<Option<Input<'_>>>()?);
            }
            let nonce = Input::of(nonces.get_item(index)?)?;
            let input = Input::of(inputs.get_item(index)?)?;
            let (Ok(nonce), Some((text, &tag))) =
                (<[u8; 12]>::try_from(nonce.unstable()), split::<DECRYPT>(input.unstable()))
            else {
                unusual = Some((index, nonce, input));
                break;
            };
            held.push((NewBytes::new(py, text, room::<DECRYPT>())?, nonce, tag));
            len += text.len();
        }
        // The kernels read a nonce or associated data only once, unless a tag is wrong.
        let aad = |at: usize| match own_aads.get(at) {
            Some(Some(own)) => own.unstable(),
            _ => shared,
        };
        let mut batch = Batch::<DECRYPT>::with_capacity(held.len());
        for (at, (output, nonce, tag)) in held.iter_mut().enumerate() {
            batch.push(*nonce, aad(at), output.bytes(), *tag);
        }
        detached(py, len, || batch.run(gcm, first)).map_err(|failure| raise(py, failure))?;
        held.drain(..).try_for_each(|(output, ..)| results.append(output.finish()))?;
        if let Some((index, nonce, input)) = unusual {
            let arguments = [nonce.unstable(), input.unstable(), aad(index - first)];
            results.append(single::<DECRYPT>(py, gcm, index, arguments)?)?;
        }
        own_aads.clear();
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

pub fn column<'py, const DECRYPT: bool>(
    py: Python<'py>,
    gcm: &Gcm,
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
        offsets.array_windows().map(|&[start, end]| split::<DECRYPT>(&data[start..end]));

    // A value that is shorter than a tag fails, unless an earlier one does.
    let mut new_offsets = Vec::with_capacity(width * offsets.len());
    let (mut len, mut count) = (0, 0);
    new_offsets.resize(width, 0);
    for (text, _) in inputs.clone().map_while(|input| input) {
        (len, count) = (len + text.len() + room::<DECRYPT>(), count + 1);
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
        let mut batch = Batch::<DECRYPT>::with_capacity(AT_ONCE);
        for (first, nonces) in (0..).step_by(AT_ONCE).zip(nonces[..count].chunks(AT_ONCE)) {
            for (nonce, (text, tag)) in nonces.iter().zip(inputs.by_ref().flatten()) {
                let bytes = rest
                    .split_off_mut(..text.len() + room::<DECRYPT>())
                    .expect("the lengths have been added up");
                bytes[..text.len()].copy_from_slice(text);
                batch.push(*nonce, aad, bytes, *tag);
            }
            batch.run(gcm, first)?;
        }
        if count < nonces.len() { Err((Error::Authentication, count)) } else { Ok(()) }
    };
    let output = PyBytes::new_with(py, len, |output| {
        detached(py, len, || fill(output)).map_err(|failure| raise(py, failure))
    })?;
    Ok((output, PyBytes::new(py, &new_offsets)))
}
