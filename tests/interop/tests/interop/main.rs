//! saferecl beside real C. Each test has a process, and so each domain, to itself.
#![allow(clippy::duplicate_mod, reason = "each suite is compiled for every build of the C program")]

mod capi;
mod copies;
mod exit;
mod guide;
mod header;
mod hosts;
mod queues;
#[path = "../../../support/mod.rs"]
mod support;

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

macro_rules! suites {
    ($($name:ident: $program:ident, $flavor:ident, $names:ident $(, $own:ident)?;)*) => {$(
        #[path = "."]
        mod $name {
            use saferecl::rcu::c::$names as port;
            use saferecl::rcu::{Flavor, RcuDomain, $flavor as F};
            use saferecl_interop_tests::{Item, $program as C};

            use crate::support::{assert_panics, isolated};
            use crate::{assert_waits_for, assert_holds_off};

            const QSBR: bool = F::NEEDS_QUIESCENT_STATES;

            fn domain() -> &'static RcuDomain<F> {
                RcuDomain::global()
            }

            /// Checks that this thread holds off C's grace periods until `release` has run.
            #[track_caller]
            fn assert_protected_until(release: impl FnOnce()) {
                assert_holds_off(|| (C.synchronize)(), release);
            }

            /// Checks that this thread holds off no grace period, or hangs.
            fn assert_unprotected() {
                std::thread::spawn(|| (C.synchronize)()).join().unwrap();
            }

            mod fork;
            mod lfht;
            mod lists;
            mod names;
            mod pointers;
            mod sections;
            mod threads;
            mod workers;
            $(mod $own;)?
        }
    )*};
}

suites! {
    memb_called: MEMB_CALLED, Memb, memb;
    memb_inlined: MEMB_INLINED, Memb, memb;
    qsbr_called: QSBR_CALLED, Qsbr, qsbr, online;
    qsbr_inlined: QSBR_INLINED, Qsbr, qsbr, online;
    bp_called: BP_CALLED, Bp, bp, fork_beside_readers;
    bp_inlined: BP_INLINED, Bp, bp, fork_beside_readers;
}

/// Checks that `wait`, on another thread, ends after `release` and not before.
#[track_caller]
fn assert_holds_off(wait: impl FnOnce() + Send + 'static, release: impl FnOnce()) {
    let (progress, events) = mpsc::channel();
    let waiter = thread::spawn(move || {
        progress.send(()).unwrap();
        wait();
        progress.send(()).unwrap();
    });
    events.recv().unwrap();
    // Nothing signals a wait. This is longer than liburcu's sleeps, and cannot fail a right program.
    assert!(events.recv_timeout(Duration::from_millis(35)).is_err(), "the wait ended early");
    release();
    waiter.join().unwrap();
}

/// Checks that `wait`, on this thread, outlasts a reader that calls its argument while it reads.
fn assert_waits_for(reader: impl FnOnce(&dyn Fn()) + Send + 'static, wait: impl FnOnce()) {
    let (progress, events) = mpsc::channel();
    let reader = thread::spawn(move || {
        reader(&|| {
            progress.send(()).unwrap();
            thread::sleep(Duration::from_millis(35));
            progress.send(()).unwrap();
        });
    });
    events.recv().unwrap();
    wait();
    assert!(events.try_recv().is_ok(), "the wait ended while the reader was reading");
    reader.join().unwrap();
}
