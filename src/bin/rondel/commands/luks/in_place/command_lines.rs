//! The commands that messages tell the user to run. Each must work when it is pasted into a shell.

use std::path::Path;

use rondel::luks::Work;
use rondel::storage::FileKind;

use super::Claimed;
use super::header_file::next_free_name;
use crate::console::shell_word;

impl Claimed<'_> {
    /// The command that resumes the job.
    pub(super) fn resume_command(&self) -> String {
        self.resume_command_with(self.existing_header(), self.request.salvage)
    }

    /// The header's file, unless the job has not created it.
    pub(super) fn existing_header(&self) -> Option<&Path> {
        self.request.header.filter(|path| !self.header_is_new || path.exists())
    }

    pub(super) fn resume_command_with(&self, header: Option<&Path>, salvage: bool) -> String {
        self.command("resume", header, true) + if salvage { " --salvage" } else { "" }
    }

    /// The commands that undo a decryption or a re-key, given the `backup` of its header.
    pub(super) fn undo_commands(&self, work: Work, header: &Path, backup: &Path) -> Vec<String> {
        let scratch = next_free_name(backup, "undo");
        let mut commands = Vec::new();
        if work == Work::Reencrypt {
            // The re-key gives the slots new numbers.
            commands.push(self.command("decrypt --in-place", Some(header), false) + " --yes");
        }
        let encrypt = self.command("encrypt --in-place", Some(&scratch), true);
        let [header, backup, scratch] = [header, backup, &scratch].map(shell_word);
        commands.push(format!("{encrypt} --like {backup} --yes"));
        commands.push(format!("dd if={backup} of={header} conv=notrunc && rm {scratch}"));
        commands
    }

    /// `rondel luks VERB` for this disk, with the options of the present command that it needs.
    fn command(&self, verb: &str, header: Option<&Path>, with_key_slot: bool) -> String {
        let request = &self.request;
        let mut line = format!("rondel luks {verb} {}", shell_word(request.disk));
        line += &request.partition.as_options();
        header.inspect(|header| line += &format!(" --header {}", shell_word(header)));
        line += &request.secret.as_options(with_key_slot);
        for (is_needed, flag) in [
            (request.trust_header, " --trust-header"),
            (self.facts.kind == FileKind::Disk, " --force"),
        ] {
            line += if is_needed { flag } else { "" };
        }
        line
    }
}
