//! A running wrapper, which may crash, hang or talk nonsense.

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

pub type Strings = Vec<Vec<u8>>;

const PATIENCE: Duration = Duration::from_secs(5);
/// A large request gets a second more for each so many bytes.
const SLOWEST: usize = 8 << 20;

pub enum Failure {
    Hang(Duration),
    Other(String),
}

/// Threads of its own do the writing and the reading, so that waiting for either has an end.
pub struct Process {
    child: Child,
    requests: Sender<Strings>,
    /// The most bytes that the next reply may have.
    limits: Sender<usize>,
    replies: Receiver<io::Result<Strings>>,
}

impl Process {
    pub fn start(words: &[String]) -> io::Result<Self> {
        let mut child = Command::new(&words[0])
            .args(&words[1..])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let (mut input, mut output) = (
            BufWriter::new(child.stdin.take().unwrap()),
            BufReader::new(child.stdout.take().unwrap()),
        );
        let ((requests, to_write), (limits, to_read), (read, replies)) =
            (channel::<Strings>(), channel(), channel());
        thread::spawn(move || {
            to_write.iter().try_for_each(|request| write_message(&mut input, &request))
        });
        thread::spawn(move || {
            to_read.iter().try_for_each(|limit| read.send(read_message(&mut output, limit)))
        });
        Ok(Self { child, requests, limits, replies })
    }

    /// A wrapper that holds its replies back needs a `flush` after the request.
    pub fn ask(&mut self, request: Strings, flush: bool) -> Result<Strings, Failure> {
        let len: usize = request.iter().map(Vec::len).sum();
        _ = (self.limits.send(len + (1 << 20)), self.requests.send(request));
        if flush {
            _ = self.requests.send(vec![b"flush".into()]);
        }
        let patience = PATIENCE + Duration::from_secs((len / SLOWEST) as u64);
        match self.replies.recv_timeout(patience).map_err(|_| Failure::Hang(patience))? {
            Ok(reply) => Ok(reply),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                let status = (0..200).find_map(|_| {
                    self.child.try_wait().ok().flatten().or_else(|| {
                        thread::sleep(Duration::from_millis(5));
                        None
                    })
                });
                Err(Failure::Other(status.map_or("it closes its output".into(), |status| {
                    format!("it crashes ({status})")
                })))
            }
            Err(error) => Err(Failure::Other(format!("its reply is malformed: {error}"))),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn write_message(input: &mut impl Write, strings: &Strings) -> io::Result<()> {
    [strings.len()]
        .into_iter()
        .chain(strings.iter().map(Vec::len))
        .try_for_each(|number| input.write_all(&(number as u32).to_le_bytes()))?;
    strings.iter().try_for_each(|string| input.write_all(string))?;
    input.flush()
}

fn read_message(output: &mut BufReader<ChildStdout>, limit: usize) -> io::Result<Strings> {
    let mut number = |most: usize, what: &str| {
        let mut bytes = [0; 4];
        output.read_exact(&mut bytes)?;
        let number = u32::from_le_bytes(bytes) as usize;
        if number <= most {
            Ok(number)
        } else {
            Err(io::Error::other(format!("it claims {number} {what}")))
        }
    };
    let lengths: Vec<usize> =
        (0..number(8, "strings")?).map(|_| number(limit, "bytes")).collect::<io::Result<_>>()?;
    let string = |len| {
        let mut bytes = vec![0; len];
        output.read_exact(&mut bytes).map(|()| bytes)
    };
    lengths.into_iter().map(string).collect()
}
