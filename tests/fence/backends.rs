//! Choosing the back end, in child processes that restrict themselves.

use std::process::Command;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::thread;

use saferecl::fence::{self, Backend};

use crate::litmus::assert_ordered;
use crate::support::{in_child, sandbox};

const OPT_OUT: &str = "SAFERECL_NO_MEMBARRIER";

fn not_opted_out(child: &mut Command) {
    child.env_remove(OPT_OUT);
}

/// What the kernel, asked directly, allows.
fn best_backend() -> Backend {
    // SAFETY: the query takes three integers and changes nothing.
    let commands = unsafe { libc::syscall(libc::SYS_membarrier, 0, 0, 0) };
    if commands > 0 && commands & 1 << 3 != 0 { Backend::Membarrier } else { Backend::Symmetric }
}

fn assert_falls_back() {
    assert_ordered([fence::light, fence::heavy]);
    assert_eq!(fence::backend(), Backend::Symmetric);
}

#[test]
fn racing_first_uses_agree_on_the_best_backend() {
    in_child(not_opted_out, || {
        let threads = [fence::light, fence::heavy, fence::light, fence::heavy].map(|first_use| {
            thread::spawn(move || {
                first_use(SeqCst);
                fence::backend()
            })
        });
        assert_eq!(threads.map(|thread| thread.join().unwrap()), [best_backend(); 4]);
    })
    .assert_success();
}

#[test]
fn a_missing_call_means_ordinary_fences() {
    let refuse = |child: &mut _| sandbox::refuse_membarrier_from_start(child, libc::ENOSYS);
    in_child(refuse, assert_falls_back).assert_success();
}

#[test]
fn a_forbidden_call_means_ordinary_fences() {
    let refuse = |child: &mut _| sandbox::refuse_membarrier_from_start(child, libc::EPERM);
    in_child(refuse, assert_falls_back).assert_success();
}

#[test]
fn opting_out_never_makes_the_call() {
    let body = || {
        sandbox::kill_on(&[libc::SYS_membarrier]);
        fence::init();
        assert_falls_back();
    };
    in_child(|child| _ = child.env(OPT_OUT, "1"), body).assert_success();
}

#[test]
fn zero_does_not_opt_out() {
    let body = || assert_eq!(fence::backend(), best_backend());
    in_child(|child| _ = child.env(OPT_OUT, "0"), body).assert_success();
}

#[test]
fn relaxed_fences_do_nothing() {
    in_child(not_opted_out, || {
        sandbox::kill_on(&[libc::SYS_membarrier]);
        fence::light(Relaxed);
        fence::heavy(Relaxed);
    })
    .assert_success();
}

#[test]
fn a_refusal_after_init_aborts() {
    if best_backend() == Backend::Membarrier {
        in_child(not_opted_out, || {
            fence::init();
            sandbox::refuse_now(&[libc::SYS_membarrier], libc::EPERM);
            fence::heavy(SeqCst);
        })
        .assert_aborted("membarrier worked earlier");
    }
}

#[test]
fn a_forked_child_keeps_the_registration() {
    in_child(not_opted_out, || {
        fence::init();
        let mut status = -1;
        // SAFETY: the child only fences, which takes no lock, and exits.
        unsafe {
            let child = libc::fork();
            if child == 0 {
                fence::heavy(SeqCst);
                libc::_exit(0);
            }
            assert_eq!(libc::waitpid(child, &mut status, 0), child);
        }
        assert_eq!(status, 0);
    })
    .assert_success();
}
