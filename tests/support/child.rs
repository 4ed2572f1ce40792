//! Runs a test's body in a process of its own, with a deadline.

use std::ffi::OsString;
use std::io::Read;
use std::process::{self, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{env, thread};

use super::DEADLINE;

const MARKER: &str = "SAFERECL_TEST_CHILD";
const STARTED: &str = "[child started]";

/// The emulator that runs this program. The kernel could not start a child without it.
pub fn emulator() -> Option<OsString> {
    env::var_os("SAFERECL_TEST_EMULATOR")
}

fn this_program() -> Command {
    let program = env::current_exe().unwrap();
    let Some(emulator) = emulator() else { return Command::new(program) };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}

/// How a child ended.
#[derive(Debug)]
pub struct Outcome {
    pub status: ExitStatus,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn assert_success(&self) {
        assert!(self.status.success(), "the child ended with {}:\n{}", self.status, self.stderr);
    }

    /// Checks that the child aborted with a message that contains `expected`.
    #[track_caller]
    pub fn assert_aborted(&self, expected: &str) {
        #[cfg(unix)]
        assert_eq!(
            std::os::unix::process::ExitStatusExt::signal(&self.status),
            Some(libc::SIGABRT),
            "{self:?}"
        );
        assert!(!self.status.success() && self.stderr.contains(expected), "{self:?}");
    }
}

/// Runs `body` in a child, which must succeed.
#[track_caller]
pub fn isolated(body: impl FnOnce()) {
    in_child(|_| (), body).assert_success();
}

/// Starts the calling test again in a child, set up by `configure`, where this call runs `body`
/// and exits. Call it from the test's own thread, with one body per test.
#[track_caller]
pub fn in_child(configure: impl FnOnce(&mut Command), body: impl FnOnce()) -> Outcome {
    if env::var_os(MARKER).is_some() {
        eprintln!("{STARTED}");
        body();
        process::exit(0);
    }
    let test = thread::current().name().expect("the harness names a test's thread").to_owned();
    let mut command = this_program();
    command.args([&test, "--exact", "--nocapture", "--include-ignored"]).env(MARKER, "1");
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
    configure(&mut command);
    let mut child = command.spawn().unwrap();
    let (mut pipe, (sender, output)) = (child.stderr.take().unwrap(), mpsc::channel());
    let reader = thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = pipe.read(&mut buffer) {
            _ = sender.send(buffer[..length].to_vec());
        }
    });
    let text =
        || String::from_utf8_lossy(&Vec::from_iter(output.try_iter().flatten())).into_owned();
    let start = Instant::now();
    let status = loop {
        // A process that the child started can hold the pipe open, so the deadline covers that too.
        if let Some(status) = child.try_wait().unwrap().filter(|_| reader.is_finished()) {
            break status;
        }
        // Emulated code is several times slower.
        if start.elapsed() > DEADLINE * if emulator().is_some() { 4 } else { 1 } {
            child.kill().unwrap();
            child.wait().unwrap();
            panic!("the child hung:\n{}", text());
        }
        thread::sleep(Duration::from_millis(2));
    };
    reader.join().unwrap();
    let stderr = text();
    assert!(stderr.contains(STARTED), "the child never reached the test's body:\n{stderr}");
    Outcome { status, stderr }
}
