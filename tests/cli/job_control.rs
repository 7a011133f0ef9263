//! The prompt and the progress bar, stopped and continued under an interactive shell.

use nix::sys::signal::{Signal, killpg};
use nix::unistd::tcgetpgrp;

use crate::place::{Place, eventually};
use crate::terminal::{Session, write_under};

const VERIFY: &str = "rondel verify old";
const PROMPT: &str = "Passphrase to decrypt old: ";
const READY: &str = "ready> ";

struct Shell {
    session: Session,
    /// How much of the screen has been accounted for.
    seen: usize,
    place: Place,
}

impl Shell {
    /// bash restores the terminal when a job stops, and edits lines itself. A plain `sh` does neither.
    fn each() -> impl Iterator<Item = Self> {
        ["bash --norc -i", "sh -i"].into_iter().map(|shell| {
            let place = Place::new();
            write_under(&place, "old", "hunter2");
            let session = Session::start(&place, &format!("PS1='{READY}' TERM=vt100 exec {shell}"));
            let mut shell = Self { session, seen: 0, place };
            shell.expect(READY);
            shell
        })
    }

    #[track_caller]
    fn expect(&mut self, words: &str) -> &mut Self {
        let find = || self.session.screen()[self.seen..].find(words);
        eventually(|| find().is_some());
        self.seen += find().unwrap() + words.len();
        self
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.session.press(keys);
        self
    }

    fn enter(&mut self, line: &str) -> &mut Self {
        self.press(&format!("{line}\r"))
    }

    /// Answers the prompt, and checks that the command succeeded and that nothing was echoed.
    #[track_caller]
    fn answer(&mut self) -> &mut Self {
        self.expect(PROMPT).enter("hunter2").expect("verified").expect(READY);
        assert!(!self.session.screen().contains("hunter"), "{}", self.session.screen());
        self.check_echo()
    }

    #[track_caller]
    fn check_echo(&mut self) -> &mut Self {
        self.enter(": shown").expect(": shown").expect(READY)
    }

    /// Waits until `jobs` says this.
    fn await_job(&mut self, state: &str) -> &mut Self {
        eventually(|| {
            self.enter("jobs >jobs; echo listed$?").expect("listed0").expect(READY);
            let listed = String::from_utf8(self.place.read("jobs")).unwrap();
            if state.is_empty() { listed.is_empty() } else { listed.contains(state) }
        });
        self
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.session.screen());
        }
        _ = self.session.child.kill().and_then(|()| self.session.child.wait());
    }
}

#[test]
fn unix_control_z_and_fg_ask_again_alone_or_from_a_script() {
    for mut shell in Shell::each() {
        for command in [VERIFY, "sh -c 'rondel verify old; true'"] {
            shell.enter(command);
            for _ in 0..5 {
                shell.expect(PROMPT).press("hunt\x1a").expect(READY).enter("fg");
            }
            shell.answer();
        }
        shell.enter(VERIFY).expect(PROMPT).press("\x1a").expect(READY).check_echo();
        shell.enter("bg").expect(READY).await_job("Stopped").enter("fg").answer();
    }
}

#[test]
fn unix_a_session_leader_cannot_stop_and_so_asks_again() {
    let place = Place::new();
    write_under(&place, "old", "hunter2");
    let session = Session::start(&place, &format!("exec {VERIFY}")).answer(b"\x1a");
    let (status, screen) = session.answer(b"hunter2\r").end("verified");
    assert!(status.success() && !screen.contains("hunter"), "{screen}");
}

#[test]
fn unix_a_stopped_prompt_holds_up_no_other_and_can_be_killed() {
    for mut shell in Shell::each() {
        shell.enter(VERIFY).expect(PROMPT).press("\x1a").expect(READY);
        shell.enter(VERIFY).answer();
        shell.enter("kill %1; kill -CONT %1").expect(READY).await_job("").check_echo();
    }
}

#[test]
fn unix_sigstop_and_fg_leave_echo_off() {
    for mut shell in Shell::each() {
        shell.enter(VERIFY).expect(PROMPT);
        killpg(tcgetpgrp(&shell.session.keyboard).unwrap(), Signal::SIGSTOP).unwrap();
        shell.expect(READY).enter("fg").answer();
    }
}

#[test]
fn unix_a_prompt_that_starts_in_the_background_waits_and_restores_the_right_settings() {
    for mut shell in Shell::each() {
        shell.enter(&format!("stty -g >before; {VERIFY} &")).expect(READY).await_job("Stopped");
        shell.enter("fg").answer().enter("stty -g | cmp - before; echo same$?").expect("same0");
    }
}

#[test]
fn unix_a_second_pasted_line_does_not_reach_the_shell() {
    for mut shell in Shell::each() {
        shell.enter(VERIFY).expect(PROMPT).enter("hunter2\rtouch pasted");
        shell.expect("verified").expect(READY).check_echo();
        assert_eq!(shell.place.listing(), "key old");
    }
}

#[test]
fn unix_the_progress_bar_is_drawn_in_the_foreground_only() {
    for mut shell in Shell::each() {
        // A subshell is forked. dash starts a bare command by vfork, and hangs if ^Z comes before the exec.
        let feed = "while [ ! -e enough ]; do echo data; echo >>turns; (sleep 0.02); done";
        shell.enter(&format!("({feed}) | rondel ctr --key-file key --iv $IV -o out"));
        shell.expect("B/s").press("\x1a").expect(READY).enter("bg").expect(READY).check_echo();
        let (quiet_from, turns) = (shell.seen, shell.place.read("turns").len());
        eventually(|| shell.place.read("turns").len() > turns + 10);
        shell.enter("touch enough; wait; echo ended$?").expect("ended0");
        assert!(!shell.session.screen()[quiet_from..].contains("B/s"));
    }
}
