//! The report of `--dry-run`.

use rondel::caution::Caution;
use rondel::luks::{InPlace, Preflight, Progress, Room, Task};

use super::Claimed;
use crate::console::print_row;
use crate::failure::{Result, name_of};

impl Claimed<'_> {
    pub(super) fn describe(
        &self,
        disk: &InPlace<'_>,
        task: Task<'_>,
        report: &Preflight,
        cautions: impl IntoIterator<Item = Caution>,
    ) -> Result {
        print_row("disk", &self.name)?;
        print_row("size", format!("{} bytes", report.size))?;
        for contents in &report.contents {
            print_row("contents", format!("{}, {} bytes", contents.name, contents.len))?;
        }
        if report.contents.is_empty() && !matches!(task, Task::Resume) {
            print_row("contents", "not recognised")?;
        }
        let place = match self.request.header.filter(|_| !self.header_is_new) {
            Some(path) => format!("in {}", name_of(path)),
            None => "on the disk".into(),
        };
        let header = disk.header().map(|header| {
            format!(
                "LUKS{} {place}, {}, UUID {}",
                header.version() as u8,
                header.cipher(),
                header.uuid()
            )
        });
        print_row("header", header.as_deref().unwrap_or("none"))?;
        print_row(
            "given up",
            match report.given_up {
                0 => "nothing".into(),
                bytes => format!("the last {bytes} bytes"),
            },
        )?;
        print_row("job", self.job_in_words(disk, task, report.size))?;
        for finding in &report.overridden {
            print_row("overridden", finding)?;
        }
        for refusal in report.findings.iter().filter(|finding| finding.is_refusal()) {
            print_row("refused", refusal)?;
        }
        cautions.into_iter().try_for_each(|caution| {
            print_row("caution", format!("{caution} ({})", caution.kind().name()))
        })
    }

    fn job_in_words(&self, disk: &InPlace<'_>, task: Task<'_>, size: u64) -> String {
        let header_file = self.request.header.map(name_of).unwrap_or_default();
        match task {
            Task::Encrypt(_, Some(Room::Grow(len))) => {
                format!("encrypt; the image grows by a header of {len} bytes")
            }
            Task::Encrypt(_, Some(Room::GiveUp(_))) => {
                "encrypt; the data moves up to make room for the header".into()
            }
            Task::Encrypt(_, None) | Task::EncryptLike(_) => {
                format!("encrypt; the data stays where it is, and the header goes to {header_file}")
            }
            Task::Decrypt if self.header_is_new => {
                format!(
                    "decrypt; the header goes to {header_file}, and the data moves into its place"
                )
            }
            Task::Decrypt => format!("decrypt, and erase the key in {header_file}"),
            Task::Reencrypt(_) => "re-encrypt under a new volume key, and erase the old key".into(),
            _ => {
                let header = disk.header();
                let work =
                    header.and_then(|header| header.unfinished()).map_or("job", |work| work.name());
                match header.and_then(|header| header.progress(size)) {
                    Some(Progress { done, total, .. }) => {
                        format!("resume the job to {work}, which has done {done} of {total} bytes")
                    }
                    None => format!("resume the job to {work}"),
                }
            }
        }
    }
}
