use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Stdio;
use std::time::{Duration, Instant};
use std::{fs, thread};

use saferecl_compare::system::proc_field;

use crate::command;

#[track_caller]
fn wait_for<T>(what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = poll() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(20), "timed out waiting for {what}");
        thread::sleep(Duration::from_millis(2));
    }
}

/// The status file of a child of `parent` that has started its threads.
fn running_child(parent: u32) -> Option<String> {
    let processes = fs::read_dir("/proc").unwrap().flatten();
    processes.map(|entry| format!("{}/status", entry.path().display())).find(|status| {
        proc_field(status, "PPid") == Some(parent.to_string())
            && proc_field(status, "Threads").is_some_and(|threads| threads != "1")
    })
}

/// A terminal signals the child as well. Signalling the parent alone is the harder case.
#[test]
fn no_child_outlives_the_tool() {
    for signal in [libc::SIGINT, libc::SIGKILL] {
        let mut command = command("--schemes memb --readers 0 --rate 10 --duration 60s");
        // SAFETY: signal is async-signal-safe. A test run in the background inherits SIG_IGN.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                Ok(())
            });
        }
        let mut tool = command.stderr(Stdio::null()).spawn().unwrap();
        let child = wait_for("the child to start", || running_child(tool.id()));
        // SAFETY: the process is ours and has not been waited for.
        assert_eq!(unsafe { libc::kill(tool.id() as libc::pid_t, signal) }, 0);
        assert_eq!(tool.wait().unwrap().signal(), Some(signal));
        wait_for("the child to end", || {
            proc_field(&child, "State").is_none_or(|state| state.starts_with('Z')).then_some(())
        });
    }
}
