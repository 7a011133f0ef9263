//! Handing a key to another program, and getting it back.
//!
//! The program keeps the terminal and standard error, so that it can ask for a PIN.

use std::io::{self, ErrorKind, PipeReader, Read, Write};
use std::process::Child;
use std::thread;

use rondel::stream::FileKey;
use zeroize::Zeroizing;

use super::given::Bytes;
use crate::external_command::ExternalCommand;
use crate::failure::Failure;
use crate::platform::{self, Stream};

/// One byte more than any valid output, so that the library can tell that it is too long.
const MAX_OUTPUT_LEN: usize = FileKey::MAX_WRAPPED_LEN + 1;

/// Makes a new key, and has `wrapper` wrap it. If there is an `unwrapper`, it must give the key back.
pub fn wrap(wrapper: &ExternalCommand, unwrapper: Option<&ExternalCommand>) -> io::Result<FileKey> {
    FileKey::wrap(|key| {
        // A key always fits into a pipe. Whatever is left in the pipe afterwards has not been read.
        let (mut input, mut writer) = io::pipe()?;
        writer.write_all(key)?;
        drop(writer);
        let mut wrapped = run(wrapper, input.try_clone()?, Failure::file)?;
        let is_plausible = (1..MAX_OUTPUT_LEN).contains(&wrapped.len());
        if is_plausible && input.read(&mut Zeroizing::new([0; 32])[..])? > 0 {
            let failure = Failure::file(
                wrapper.name(),
                "did not read the key, so its output cannot hold the key",
            );
            return Err(failure.hint("the command must read the key from standard input").into());
        }
        if let Some(unwrapper) = unwrapper.filter(|_| is_plausible)
            && *run_unwrapper(unwrapper, &wrapped, Failure::file)? != *key
        {
            let cause = format!(
                "did not give back the key that {} wrapped, so nothing was encrypted",
                wrapper.name()
            );
            return Err(Failure::file(unwrapper.name(), cause).into());
        }
        Ok(std::mem::take(&mut *wrapped))
    })
}

/// Recovers the key of the file that begins with `start`.
pub fn unwrap(unwrapper: &ExternalCommand, start: &[u8]) -> io::Result<FileKey> {
    FileKey::unwrap(start, |wrapped| {
        Ok(std::mem::take(&mut *run_unwrapper(unwrapper, wrapped, Failure::data)?))
    })
}

/// Builds an error from a command's name and a cause.
type MakeFailure = fn(String, String) -> Failure;

fn run_unwrapper(
    unwrapper: &ExternalCommand,
    wrapped: &[u8],
    failure: MakeFailure,
) -> io::Result<Bytes> {
    let ((input, mut writer), wrapped) = (io::pipe()?, wrapped.to_vec());
    // A wrapped key may not fit into the pipe, and the program may never read it all.
    let feeder = thread::Builder::new().spawn(move || _ = writer.write_all(&wrapped))?;
    let key = run(unwrapper, input, failure);
    if feeder.is_finished() {
        _ = feeder.join();
    }
    let key = key?;
    let text = key.trim_ascii();
    let is_base64 = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/-_=".contains(byte);
    let (encoding, decoder) = match text.len() {
        64 if text.iter().all(u8::is_ascii_hexdigit) => ("hex", "xxd -r -p"),
        43 | 44 if text.iter().all(is_base64) => ("base64", "base64 -d"),
        _ => return Ok(key),
    };
    let cause = format!("printed {encoding} text instead of the key's 32 raw bytes");
    Err(failure(unwrapper.name(), cause)
        .hint(format!("decode it, as in: sh -c 'COMMAND | {decoder}'"))
        .into())
}

/// Runs the program on `input`, and returns its output.
fn run(program: &ExternalCommand, input: PipeReader, failure: MakeFailure) -> io::Result<Bytes> {
    let (reader, writer) = io::pipe()?;
    let started = platform::spawn(program.command().stdin(input).stdout(writer));
    let mut child = started.map_err(|error| {
        program.explain(Failure::io(format!("cannot run {}", program.name()), error))
    })?;
    let output = read_output(reader, &mut child);
    let is_complete = output.as_ref().is_ok_and(|output| output.len() < MAX_OUTPUT_LEN);
    if !is_complete {
        _ = child.kill();
    }
    match child.wait()? {
        status if status.success() || !is_complete => output,
        status => {
            Err(program.explain(failure(program.name(), format!("failed ({status})"))).into())
        }
    }
}

/// Reads until the pipe ends, or until it is idle after the program has exited. A program's
/// background children, such as an agent, may keep the pipe open for much longer.
fn read_output(pipe: PipeReader, child: &mut Child) -> io::Result<Bytes> {
    let (mut pipe, mut has_exited) = (Stream::new(platform::pipe_as_file(pipe)), false);
    // The buffer is never reallocated, so wiping it leaves no copy behind.
    let (mut output, mut len) = (Bytes::new(vec![0; MAX_OUTPUT_LEN]), 0);
    while len < MAX_OUTPUT_LEN {
        match pipe.read(&mut output[len..]) {
            Ok(0) => break,
            Ok(count) => len += count,
            Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
            Err(_) if has_exited => break,
            Err(_) => has_exited = child.try_wait()?.is_some(),
        }
    }
    output.truncate(len);
    Ok(output)
}
