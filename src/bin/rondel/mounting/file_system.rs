//! The answers to the kernel's requests: a folder with one file in it.

use std::cell::RefCell;
use std::ffi::OsStr;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use fuser::{
    BsdFileFlags, Errno, FileAttr, FileHandle, FileType, Filesystem, FopenFlags, Generation,
    INodeNo, InitFlags, KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory,
    ReplyEmpty, ReplyEntry, ReplyOpen, ReplyStatfs, ReplyWrite, Request, TimeOrNow, WriteFlags,
};
use nix::libc::{O_DIRECT, O_DSYNC};
use zeroize::Zeroizing;

use super::linger::Linger;
use super::owner::Owner;
use super::served::Served;

pub const FILE_NAME: &str = "plain";
const FILE: INodeNo = INodeNo(2);
/// How long the kernel may remember names and attributes, which never change.
const VALID_FOR: Duration = Duration::from_secs(3600);
/// The limit on one read or write. Each thread has a buffer of this size for each.
pub const MAX_REQUEST_LEN: u32 = 1 << 20;
const BLOCK: u32 = 4096;

thread_local! {
    static READ_BUFFER: RefCell<Zeroizing<Vec<u8>>> = RefCell::default();
}

pub struct OneFile {
    served: Arc<Served>,
    linger: Linger,
    /// Whether each write is synced.
    syncs: bool,
    owner: Owner,
    mounted: SystemTime,
}

impl OneFile {
    pub fn new(served: Arc<Served>, linger: Linger, syncs: bool, owner: Owner) -> Self {
        Self { served, linger, syncs, owner, mounted: SystemTime::now() }
    }

    fn attributes(&self, node: INodeNo) -> FileAttr {
        let (kind, perm, nlink, size) = match node {
            FILE if self.served.is_writable => (FileType::RegularFile, 0o600, 1, self.served.size),
            FILE => (FileType::RegularFile, 0o400, 1, self.served.size),
            _ => (FileType::Directory, 0o500, 2, 0),
        };
        FileAttr {
            ino: node,
            size,
            blocks: size.div_ceil(512),
            atime: self.mounted,
            mtime: self.mounted,
            ctime: self.mounted,
            crtime: self.mounted,
            kind,
            perm,
            nlink,
            uid: self.owner.uid,
            gid: self.owner.gid,
            rdev: 0,
            blksize: BLOCK,
            flags: 0,
        }
    }

    /// With `may_be_short`, the reader is given the bytes before a damaged chunk, and gets the error with its
    /// next read. Otherwise the whole request fails.
    fn fill(&self, buffer: &mut [u8], offset: u64, may_be_short: bool) -> Result<usize, Errno> {
        let mut done = 0;
        while done < buffer.len() {
            match self.served.read(&mut buffer[done..], offset + done as u64) {
                Ok(count @ 1..) => done += count,
                _ if done > 0 && may_be_short => break,
                failed => return failed.and(Err(Errno::EIO)),
            }
        }
        Ok(done)
    }
}

impl Filesystem for OneFile {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        _ = config.set_max_write(MAX_REQUEST_LEN);
        // Before Linux 6.6 this is refused, and only private mappings of the file work.
        _ = config.add_capabilities(InitFlags::FUSE_DIRECT_IO_ALLOW_MMAP);
        Ok(())
    }

    fn lookup(&self, _: &Request, _: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match name == FILE_NAME {
            true => reply.entry(&VALID_FOR, &self.attributes(FILE), Generation(0)),
            false => reply.error(Errno::ENOENT),
        }
    }

    fn getattr(&self, _: &Request, node: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        reply.attr(&VALID_FOR, &self.attributes(node));
    }

    /// Refuses a change of size, mode or owner, and ignores a change of the times.
    fn setattr(
        &self,
        _: &Request,
        node: INodeNo,
        mode: Option<u32>,
        uid: Option<u32>,
        gid: Option<u32>,
        size: Option<u64>,
        _: Option<TimeOrNow>,
        _: Option<TimeOrNow>,
        _: Option<SystemTime>,
        _: Option<FileHandle>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        let now = self.attributes(node);
        let changes_nothing = size.is_none_or(|size| size == now.size)
            && mode.is_none_or(|mode| mode & 0o7777 == u32::from(now.perm))
            && uid.is_none_or(|uid| uid == now.uid)
            && gid.is_none_or(|gid| gid == now.gid);
        if changes_nothing { reply.attr(&VALID_FOR, &now) } else { reply.error(Errno::EPERM) }
    }

    /// Direct I/O passes large requests on whole, keeps plaintext out of the page cache, and does not read ahead.
    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        let flags = FopenFlags::FOPEN_DIRECT_IO | FopenFlags::FOPEN_PARALLEL_DIRECT_WRITES;
        self.served.open_count.fetch_add(1, Ordering::SeqCst);
        reply.opened(FileHandle(0), flags);
    }

    fn release(
        &self,
        _: &Request,
        _: INodeNo,
        _: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        self.served.open_count.fetch_sub(1, Ordering::SeqCst);
        reply.ok();
    }

    fn read(
        &self,
        _: &Request,
        _: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        flags: OpenFlags,
        lock_owner: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let len = self.served.within(offset, size as usize);
        // The page cache, for which the kernel names no lock owner, takes a short read for the end of the file and
        // fills in zeros. So do programs that use `O_DIRECT`, such as qemu.
        let may_be_short = lock_owner.is_some() && flags.0 & O_DIRECT == 0;
        READ_BUFFER.with_borrow_mut(|buffer| {
            if buffer.len() < len {
                // Growing the old buffer could leave a copy of its plaintext behind.
                *buffer = vec![0; len.next_power_of_two()].into();
            }
            match self.fill(&mut buffer[..len], offset, may_be_short) {
                Ok(count) => reply.data(&buffer[..count]),
                Err(code) => reply.error(code),
            }
        });
        self.linger.after_reply();
    }

    fn write(
        &self,
        _: &Request,
        _: INodeNo,
        _: FileHandle,
        offset: u64,
        data: &[u8],
        _: WriteFlags,
        flags: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        // With direct I/O the kernel leaves `O_DSYNC` to the server. `O_SYNC` includes that bit.
        let syncs = self.syncs || flags.0 & O_DSYNC != 0;
        let sync = |count| if syncs { self.served.sync().map(|()| count) } else { Ok(count) };
        match self.served.write(data, offset).and_then(sync) {
            Ok(count) => reply.written(count as u32),
            Err(code) => reply.error(code),
        }
        self.linger.after_reply();
    }

    fn fsync(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        match self.served.sync() {
            Ok(()) => reply.ok(),
            Err(code) => reply.error(code),
        }
    }

    fn readdir(
        &self,
        _: &Request,
        _: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        let entries = [(INodeNo::ROOT, "."), (INodeNo::ROOT, ".."), (FILE, FILE_NAME)];
        for (next, (node, name)) in (1..).zip(entries).filter(|&(next, _)| next > offset) {
            if reply.add(node, next, self.attributes(node).kind, name) {
                break;
            }
        }
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        reply.statfs(self.served.size.div_ceil(BLOCK.into()), 0, 0, 2, 0, BLOCK, 255, BLOCK);
    }
}
