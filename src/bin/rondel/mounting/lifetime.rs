//! The life of a mount: from mounting, through the user's command or a signal, to unmounting.

use std::ffi::OsString;
use std::fs::File;
use std::os::fd::OwnedFd;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;
use std::{io, thread};

use fuser::{Config, Session, SessionACL};
use rustix::process::{Pid, WaitId, WaitIdOptions, getpgrp, waitid};
use signal_hook::consts::{SIGINT, SIGQUIT};

use super::file_system::{FILE_NAME, OneFile};
use super::folder::{self, OurMount};
use super::linger::Linger;
use super::owner::Owner;
use super::served::Served;
use super::{MountOptions, background, fusermount, resources};
use crate::arguments::CommonOptions;
use crate::console::{self, shell_word};
use crate::failure::{About, Failure, Result, name_of};
use crate::platform;

/// How long a program that still uses the file may take to finish. `fuse2fs`, for example, writes its last
/// blocks only after its own folder has been unmounted.
const GRACE: Duration = Duration::from_secs(5);
const RETRY_AFTER: Duration = Duration::from_millis(100);

enum Event {
    Signal(i32),
    /// The kernel has closed the connection, as it does after an unmount.
    Disconnected(io::Result<()>),
    CommandEnded,
}

struct Mount<'a> {
    /// The mounted file, for messages.
    file_name: String,
    served: Arc<Served>,
    mount: Option<OurMount>,
    events: Receiver<Event>,
    sender: Sender<Event>,
    common: &'a CommonOptions,
}

pub fn serve(options: &MountOptions, served: Served, common: &CommonOptions) -> Result {
    let (name, path) = (name_of(&options.folder), folder::resolve(&options.folder)?);
    let (sender, events) = channel();
    let signals = sender.clone();
    platform::listen_for_signals(move |signal| _ = signals.send(Event::Signal(signal)))
        .about(&name)?;
    platform::survive_size_limit().about(&name)?;
    let threads = resources::threads_that_fit(common.threads(), &name)?;
    let owner = Owner::named(options.owner.as_deref())?;
    let connection = fusermount::mount(&path, served.is_writable, owner).about(&name)?;
    let mount = Mount {
        file_name: name_of(&options.folder.join(FILE_NAME)),
        served: Arc::new(served),
        mount: OurMount::at(&path),
        events,
        sender,
        common,
    };
    let used = mount.start_server(connection, threads, owner).about(&name).and_then(|()| {
        match &options.command[..] {
            [] if options.background => {
                background::detach().about(&name).and_then(|()| mount.wait())
            }
            [] => mount.announce(&shell_word(&options.folder)),
            [program, arguments @ ..] => mount.run(program, arguments),
        }
    });
    let unmounted = mount.unmount();
    let outcomes = [used, mount.served.close(), unmounted];
    // The first failure decides the exit code.
    let mut failures = outcomes.into_iter().filter_map(Result::err);
    let first = failures.next();
    failures.for_each(console::note);
    first.map_or(Ok(()), Err)
}

impl Mount<'_> {
    fn start_server(&self, connection: OwnedFd, threads: usize, owner: Owner) -> io::Result<()> {
        let mut config = Config::default();
        config.n_threads = Some(threads);
        let linger = Linger::new(connection.try_clone()?);
        let file_system = OneFile::new(Arc::clone(&self.served), linger, self.common.sync, owner);
        let access = if owner.is_another_user() { SessionACL::All } else { SessionACL::Owner };
        let session = Session::from_fd(file_system, connection, access, config)?;
        let served = Arc::clone(&self.served);
        self.in_background(move || {
            let outcome = session.run();
            // The kernel drops the last notices of closed files when it disconnects.
            served.open_count.store(0, Ordering::SeqCst);
            Event::Disconnected(outcome)
        })
    }

    fn in_background(&self, work: impl FnOnce() -> Event + Send + 'static) -> io::Result<()> {
        let sender = self.sender.clone();
        thread::Builder::new().spawn(move || _ = sender.send(work())).map(drop)
    }

    /// Says how to unmount `folder`, and [waits](Self::wait).
    fn announce(&self, folder: &str) -> Result {
        let access = if self.served.is_writable { "reading and writing" } else { "reading" };
        self.common.note(format!(
            "{} is ready for {access}; to unmount it, press Ctrl-C or run `fusermount3 -u {folder}`",
            self.file_name
        ));
        self.wait()
    }

    /// Waits for a signal, or for the user to unmount the folder.
    fn wait(&self) -> Result {
        match self.events.recv() {
            Ok(Event::Disconnected(outcome)) => outcome.about(&self.file_name),
            _ => Ok(()),
        }
    }

    /// Runs the user's command to its end, and passes signals on to it.
    fn run(&self, program: &OsString, arguments: &[OsString]) -> Result {
        let name = name_of(program.as_ref());
        let mut child = platform::spawn(Command::new(program).args(arguments)).about(&name)?;
        let served = self.watch(&mut child);
        let status = child.wait().about(&name)?;
        served.about(&self.file_name)?;
        match status.code().or(status.signal().map(|signal| 128 + signal)) {
            Some(0) => Ok(()),
            code => Err(Failure::passed_on(code.unwrap_or(1) as u8)),
        }
    }

    /// Returns once `child` has ended, with the server's error if it has had one.
    fn watch(&self, child: &mut Child) -> io::Result<()> {
        let (pid, mut served) = (Pid::from_child(child), Ok(()));
        self.in_background(move || {
            // This leaves the child to be collected, so that its number stays valid for signals.
            let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
            _ = rustix::io::retry_on_intr(|| waitid(WaitId::Pid(pid), options));
            Event::CommandEnded
        })?;
        for event in &self.events {
            match event {
                // The terminal has sent these to the command too.
                Event::Signal(SIGINT | SIGQUIT) if owns_terminal() => {}
                Event::Signal(signal) => platform::signal_child(child, Some(signal)),
                Event::Disconnected(outcome) => served = outcome,
                Event::CommandEnded => break,
            }
        }
        served
    }

    /// Unmounts. A program that still uses the file is cut off after a short wait, or at the next signal.
    fn unmount(&self) -> Result {
        let file_name = &self.file_name;
        let path = || self.mount.as_ref().and_then(OurMount::path);
        let mut waited = Duration::ZERO;
        loop {
            let is_done = match path() {
                Some(path) => fusermount::unmount(&path).is_ok(),
                // After `fusermount3 -uz` the folder is free, but a program may still have the file open.
                None => self.served.open_count.load(Ordering::SeqCst) == 0,
            };
            if is_done {
                return Ok(());
            }
            if waited == 3 * RETRY_AFTER {
                let seconds = GRACE.as_secs();
                self.common
                    .note(format!("{file_name} is still in use; waiting up to {seconds} seconds"));
            }
            let is_urged = matches!(self.events.recv_timeout(RETRY_AFTER), Ok(Event::Signal(_)));
            waited += RETRY_AFTER;
            if is_urged || waited >= GRACE {
                path().map_or(Ok(()), |path| fusermount::detach(&path)).about(file_name)?;
                let cause = "was still in use, and has been unmounted anyway";
                if self.served.is_writable {
                    return Err(Failure::file(file_name, cause)
                        .hint("whatever its user had not written yet is lost"));
                }
                console::note(format_args!("warning: {file_name} {cause}"));
                return Ok(());
            }
        }
    }
}

/// Whether this process is in the foreground of a terminal.
fn owns_terminal() -> bool {
    File::open("/dev/tty")
        .is_ok_and(|terminal| rustix::termios::tcgetpgrp(terminal) == Ok(getpgrp()))
}
