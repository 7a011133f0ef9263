//! The `rondel` command.
#![forbid(unsafe_code)]

mod arguments;
mod batch;
mod command_line;
mod commands;
mod confirmation;
mod console;
mod external_command;
mod failure;
mod input;
mod job;
mod mounting;
mod output;
mod platform;
mod progress;
mod secrets;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use commands::{
    algebra, backends, bench, bitlocker, completions, ctr, decrypt, encrypt, inspect, keygen, luks,
    man, mount, rekey, selftest, veracrypt, verify, xts,
};

/// Fast AES for files, pipes and disks
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Exit codes: 0 success; 1 a problem with the input, the output or a key file, or a caution that was not
accepted; 2 wrong usage; 3 a wrong key, or damaged or truncated data.

Example:
  rondel keygen -o backup.key
  rondel encrypt --key-file backup.key --from-command 'tar c docs' -o docs.tar.enc"
)]
struct Rondel {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Keygen(keygen::Args),
    Encrypt(encrypt::Args),
    Decrypt(decrypt::Args),
    Verify(verify::Args),
    Mount(mount::Args),
    Rekey(rekey::Args),
    Inspect(inspect::Args),
    Luks(Box<luks::Args>),
    Bitlocker(Box<bitlocker::Args>),
    Veracrypt(Box<veracrypt::Args>),
    Ctr(ctr::Args),
    Xts(xts::Args),
    Backends(backends::Args),
    Bench(bench::Args),
    Selftest(selftest::Args),
    Algebra(algebra::Args),
    Completions(completions::Args),
    Man(man::Args),
}

fn main() -> ExitCode {
    let outcome = match command_line::parse::<Rondel>().command {
        Command::Keygen(args) => args.run(),
        Command::Encrypt(args) => args.run(),
        Command::Decrypt(args) => args.run(),
        Command::Verify(args) => args.run(),
        Command::Mount(args) => args.run(),
        Command::Rekey(args) => args.run(),
        Command::Inspect(args) => args.run(),
        Command::Man(args) => args.run::<Rondel>(),
        Command::Luks(args) => args.run(),
        Command::Bitlocker(args) => args.run(),
        Command::Veracrypt(args) => args.run(),
        Command::Ctr(args) => args.run(),
        Command::Xts(args) => args.run(),
        Command::Backends(args) => args.run(),
        Command::Bench(args) => args.run(),
        Command::Selftest(args) => args.run(),
        Command::Algebra(args) => args.run(),
        Command::Completions(args) => args.run::<Rondel>(),
    };
    let Err(failure) = outcome else { return ExitCode::SUCCESS };
    if !failure.is_silent() {
        console::note(&failure);
    }
    failure.exit_code()
}
