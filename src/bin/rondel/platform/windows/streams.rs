//! The standard streams and pipes. Their handles carry bytes as they are.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::windows::io::AsHandle;
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread;
use std::time::Duration;

use zeroize::Zeroizing;

pub fn standard_input() -> io::Result<File> {
    io::stdin().as_handle().try_clone_to_owned().map(File::from)
}

/// The console, as a keyboard and a screen.
pub fn open_console() -> io::Result<(File, File)> {
    let open = |name| File::options().read(true).write(true).open(name);
    Ok((open("CONIN$")?, open("CONOUT$")?))
}

pub fn standard_output() -> io::Result<File> {
    io::stdout().as_handle().try_clone_to_owned().map(File::from)
}

/// Always `None`, because Windows has no paths like `/dev/fd/5`.
pub fn descriptor(_: &Path) -> Option<io::Result<File>> {
    None
}

type Piece = Zeroizing<Vec<u8>>;

/// Input that is read sequentially. A pipe cannot be polled, so a separate thread reads it. A read
/// that waits returns `Interrupted` at intervals, so that a stalled pipe does not delay the report
/// of an error.
pub struct Stream {
    pieces: io::Result<Receiver<io::Result<Piece>>>,
    current: io::Cursor<Piece>,
    reader: Option<thread::JoinHandle<()>>,
}

impl Stream {
    pub fn new(mut file: File) -> Self {
        let (sender, pieces) = sync_channel(4);
        let started = thread::Builder::new().spawn(move || {
            let mut room = Zeroizing::new(vec![0; 256 << 10]);
            while let piece = file.read(&mut room).map(|count| Piece::new(room[..count].to_vec()))
                && !piece.as_ref().is_ok_and(|piece| piece.is_empty())
                && sender.send(piece).is_ok()
            {}
        });
        let (reader, pieces) = match started {
            Ok(reader) => (Some(reader), Ok(pieces)),
            Err(error) => (None, Err(error)),
        };
        Self { pieces, current: io::Cursor::default(), reader }
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            let pieces = self
                .pieces
                .as_ref()
                .map_err(|error| io::Error::other(format!("cannot start threads: {error}")))?;
            match pieces.recv_timeout(Duration::from_millis(100)) {
                Ok(piece) => self.current = io::Cursor::new(piece?),
                Err(RecvTimeoutError::Timeout) => return Err(ErrorKind::Interrupted.into()),
                Err(RecvTimeoutError::Disconnected) => {
                    // Join the thread, so that it is not still ending while the process exits.
                    _ = self.reader.take().map(thread::JoinHandle::join);
                    return Ok(0);
                }
            }
        }
        self.current.read(buffer)
    }
}

pub fn prepare_output(_: &File) -> io::Result<()> {
    Ok(())
}

pub fn survive_size_limit() -> io::Result<()> {
    Ok(())
}

/// Writes UTF-8, which may be cut within a character, to the console. The standard library turns it
/// into UTF-16, where the bare handle would take it for the console's code page.
pub fn write_text(mut console: &File, text: &[u8]) -> io::Result<usize> {
    let mut stdout = io::stdout();
    if !io::IsTerminal::is_terminal(&stdout) {
        return console.write(text);
    }
    stdout.write_all(text).and_then(|()| stdout.flush()).map(|()| text.len())
}

/// A pipe cannot be polled, so this only gives its writer a head start.
pub fn wait_for_input(_: &File, limit: Duration) {
    thread::sleep(limit / 4);
}

pub fn wait_for_room(_: &File) -> io::Result<()> {
    thread::sleep(Duration::from_millis(1));
    Ok(())
}

/// Whether the reader of a pipe has gone.
pub fn is_closed_pipe(error: &io::Error) -> bool {
    const PIPE_NOT_CONNECTED: i32 = 233;
    error.kind() == ErrorKind::BrokenPipe || error.raw_os_error() == Some(PIPE_NOT_CONNECTED)
}
