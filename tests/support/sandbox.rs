//! Seccomp filters that a test's child process puts on itself.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

fn filter(calls: &[libc::c_long], action: SeccompAction) -> BpfProgram {
    let rules = calls.iter().map(|&call| (call as _, Vec::new())).collect();
    let arch = std::env::consts::ARCH.try_into().unwrap();
    SeccompFilter::new(rules, SeccompAction::Allow, action, arch).unwrap().try_into().unwrap()
}

/// Makes `membarrier` fail with `errno` from before the child's constructors run.
pub fn refuse_membarrier_from_start(command: &mut Command, errno: i32) {
    let filter = filter(&[libc::SYS_membarrier], SeccompAction::Errno(errno as u32));
    // SAFETY: applying a compiled filter makes two system calls, and allocates only to fail.
    unsafe {
        command.pre_exec(move || seccompiler::apply_filter(&filter).map_err(io::Error::other))
    };
}

/// Makes `calls` fail with `errno` on every thread of this process, from now on.
pub fn refuse_now(calls: &[libc::c_long], errno: i32) {
    seccompiler::apply_filter_all_threads(&filter(calls, SeccompAction::Errno(errno as u32)))
        .unwrap();
}

/// Makes `calls` fail with `errno` on this thread and those it starts, from now on.
pub fn refuse_on_this_thread(calls: &[libc::c_long], errno: i32) {
    seccompiler::apply_filter(&filter(calls, SeccompAction::Errno(errno as u32))).unwrap();
}

/// Makes `calls` kill this process, from now on.
pub fn kill_on(calls: &[libc::c_long]) {
    seccompiler::apply_filter_all_threads(&filter(calls, SeccompAction::KillProcess)).unwrap();
}
