use rondel::stream::{self};

use super::argon2_options::Argon2Options;
use super::decrypt::{self, DecryptionOptions};
use crate::arguments::CommonOptions;
use crate::batch::{self, Batch, Files};
use crate::external_command::ExternalCommand;
use crate::failure::{About, Failure, Result};
use crate::input::PendingProducer;
use crate::job::{self, OpenInputs};
use crate::output::Content;
use crate::secrets::{KeyOrPassphrase, Keyring};

/// Encrypt a file or a pipe, so that any later change to it is detected
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel encrypt --key-file backup.key photos.tar -o photos.tar.enc
  rondel encrypt --key-file backup.key --from-command 'tar c docs' -o docs.tar.enc")]
#[command(mut_args(argon2_only_for_passphrases))]
pub struct Args {
    #[command(flatten)]
    files: Batch,
    /// Run this command and encrypt its output; the output is kept only if the command exits with 0
    #[arg(long, value_name = "COMMAND", value_parser = ExternalCommand::parse, conflicts_with_all = ["inputs", "output_dir", "decrypt"])]
    from_command: Option<ExternalCommand>,
    /// With --from-command: accept this exit code too, such as the 1 of GNU tar when a file changed; repeat the option for each code
    #[arg(long, value_name = "N", requires = "from_command")]
    accept_exit: Vec<u8>,
    /// With -r: encrypt only the files whose output is missing, or differs in length or modification time; nothing is deleted
    #[arg(long, requires = "recursive", conflicts_with = "decrypt")]
    update: bool,
    /// Decrypt instead, so that `tar -I 'rondel encrypt -k KEY'` can also extract
    #[arg(short, long)]
    decrypt: bool,
    #[command(flatten)]
    decryption: DecryptionOptions,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    argon2: Argon2Options,
    #[command(flatten)]
    common: CommonOptions,
}

fn argon2_only_for_passphrases(option: clap::Arg) -> clap::Arg {
    match option.get_id().as_str().starts_with("argon2") {
        true => option.conflicts_with_all(["key_file", "wrap_with"]),
        false => option,
    }
}

impl Args {
    pub fn run(self) -> Result {
        let (common, costs) = (&self.common, self.argon2.costs()?);
        let mut keyring = self.secret.keyring(!self.decrypt, common)?;
        let mut steps = self.files.plan(!self.decrypt)?;
        if self.update {
            if self.secret.wrap_with.is_some() && self.secret.unwrap_with.is_none() {
                return Err(Failure::usage(
                    "--update checks the key of each existing output, so it needs --unwrap-with too",
                ));
            }
            steps = batch::update::plan(steps, &mut keyring, common)?;
        }
        batch::run(steps, keyring, common, |files, keyring| match self.decrypt {
            true => decrypt::one(files, keyring, common, &self.decryption, Some(0..u64::MAX)),
            false => self.one(files, keyring, costs),
        })
    }

    fn one(&self, files: &Files, keyring: &mut Keyring<'_>, costs: (u32, u32)) -> Result {
        let (common, output) = (&self.common, files.output.as_deref());
        let (mut reading, producer) = match &self.from_command {
            Some(command) => {
                common.confirm(command.name(), command.caution())?;
                let (input, producer) = PendingProducer::new(command)?;
                (OpenInputs::of(input, self.secret.given())?, Some(producer))
            }
            None => (OpenInputs::of(files.open_input()?, self.secret.given())?, None),
        };
        reading.may_replace = files.replaces;
        let target = reading.target(output, Content::Ciphertext, common)?;
        let target = files.pass_on_attributes(&reading.input, target)?;
        let mut input = reading.input;
        let label = match (&self.files.output_dir, output) {
            (Some(_), _) => "these files",
            (_, Some(_)) => target.name(),
            _ => &input.name,
        };
        if keyring.will_prompt() && producer.is_none() {
            input.watch.wait_for_writer();
        }
        let fetched = keyring.for_encrypting(label, costs)?;
        if let Some(producer) = producer {
            input.source = producer.start(input.source, self.accept_exit.clone())?;
        }
        let job =
            stream::encrypt(input.source, &fetched.secret()).about("cannot set up the key")?;

        let mut output = target.open(job.output_len())?;
        let length = job::run(job, &input.watch, Some(&mut output), common)?;
        // A stream has no length field, so the bytes that follow it on a device would read as damage.
        if output.disk {
            let device = &output.name;
            common.note(format!(
                "to decrypt, keep this length: head -c {length} {device} | rondel decrypt"
            ));
        }
        output.finish()
    }
}
