//! One run of one test, which leaves no process behind.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

pub struct Run {
    /// Leads the test's process group, and kills it when its input closes. So that happens however
    /// this program ends.
    keeper: Child,
    passed: Receiver<bool>,
}

impl Run {
    pub fn start(command: &mut Command) -> io::Result<Self> {
        let keeper = Command::new("sh")
            .args(["-c", "read line; kill -s KILL -- -$$"])
            .stdin(Stdio::piped())
            .process_group(0)
            .spawn()?;
        let group = keeper.id().cast_signed();
        let (sender, passed) = mpsc::channel();
        let run = Self { keeper, passed };
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut test = command.process_group(group).spawn()?;
        thread::spawn(move || sender.send(test.wait().expect("it is our child").success()));
        Ok(run)
    }

    /// Whether the test passed, if it ends within `time`.
    pub fn wait(&self, time: Duration) -> Option<bool> {
        self.passed.recv_timeout(time).ok()
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        // `wait` closes the input first.
        _ = self.keeper.wait();
    }
}

#[test]
fn the_children_of_a_test_end_with_its_run() {
    use std::io::Read;

    // Opening the pipe's end through /proc gives it to a child that outlives the test.
    let (mut reader, writer) = io::pipe().unwrap();
    let fd = std::os::fd::AsRawFd::as_raw_fd(&writer);
    let script = format!("exec >/proc/{}/fd/{fd}; (sleep 60; echo alive) &", std::process::id());
    let run = Run::start(Command::new("sh").args(["-c", &script])).unwrap();
    assert_eq!(run.wait(Duration::MAX), Some(true));
    drop((run, writer));
    assert_eq!(reader.read(&mut [0]).unwrap(), 0);
}
