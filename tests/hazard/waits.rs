//! Waits for deleters are reported. Those for readers are in `replace`.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Barrier};
use std::thread;

use saferecl::hazard::{Cohort, Global, HazardCell};

use crate::support::{Outcome, in_child};
use crate::{OnDrop, Way, on_drop};

/// Listens in on standard error, and tells of each line that has `text` in it.
fn reported(text: &'static str) -> Receiver<()> {
    use std::io::{BufRead, BufReader, Write};
    use std::os::fd::{AsFd, AsRawFd};

    let (reader, writer) = std::os::unix::net::UnixStream::pair().unwrap();
    let mut stderr = std::fs::File::from(std::io::stderr().as_fd().try_clone_to_owned().unwrap());
    // SAFETY: both descriptors are open.
    assert_eq!(unsafe { libc::dup2(writer.as_raw_fd(), 2) }, 2);
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        for line in BufReader::new(reader).lines().map(Result::unwrap) {
            writeln!(stderr, "{line}").unwrap();
            line.contains(text).then(|| sender.send(()));
        }
    });
    receiver
}

fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> thread::JoinHandle<()> {
    thread::Builder::new().name(name.into()).spawn(body).unwrap()
}

#[track_caller]
fn assert_names(outcome: &Outcome, call: &str) {
    outcome.assert_success();
    let reports = Vec::from_iter(outcome.stderr.lines().filter(|line| line.contains(call)));
    let [report] = reports[..] else { panic!("{outcome:?}") };
    if cfg!(target_os = "linux") {
        assert!(report.contains(&format!("{call} on thread 'waiter'")), "{report}");
        assert!(report.contains("a deleter on thread 'deleter'"), "{report}");
    }
}

#[test]
fn a_deleter_that_joins_a_thread_in_clean_up_is_reported() {
    let body = || {
        let report = reported("has waited");
        let joins = on_drop(|| spawn("waiter", || Global.clean_up()).join().unwrap());
        spawn("deleter", || (Way::Deleter.retire(&Global, joins), Global.clean_up()).1);
        // Not even a thread that holds standard error's lock keeps the report back.
        let _locked = std::io::stderr().lock();
        report.recv().unwrap();
    };
    assert_names(&in_child(|_| (), body), "`clean_up`");
}

#[test]
fn a_fork_reports_the_deleter_that_it_waits_for() {
    let body = || {
        let (report, step) = (reported("has waited"), Arc::new(Barrier::new(2)));
        let inner = step.clone();
        let stuck = on_drop(move || _ = (inner.wait(), inner.wait()));
        spawn("deleter", || (Way::Deleter.retire(&Global, stuck), Global.clean_up()).1);
        step.wait();
        // SAFETY: it never returns, since the deleter does not.
        spawn("waiter", || unsafe { saferecl::fork::before().unwrap() });
        report.recv().unwrap();
    };
    let outcome = in_child(|_| (), body);
    outcome.assert_success();
    assert!(outcome.stderr.contains("`fork::before` has waited"), "{outcome:?}");
}

#[test]
fn a_cohort_reports_the_deleter_that_it_waits_for_and_then_goes_on() {
    let body = || {
        let (report, step) = (reported("has waited"), Arc::new(Barrier::new(2)));
        let inner = step.clone();
        let slow: OnDrop = on_drop(move || _ = (inner.wait(), inner.wait()));
        let cell = HazardCell::new_in(Some(slow), Cohort::new());
        Global.set_threshold(usize::MAX);
        cell.store(None);
        spawn("deleter", || Global.clean_up());
        step.wait();
        let waiter = spawn("waiter", || drop(cell));
        report.recv().unwrap();
        assert!(!waiter.is_finished());
        step.wait();
        waiter.join().unwrap();
    };
    assert_names(&in_child(|_| (), body), "dropping a `Cohort`");
}

#[test]
#[cfg(target_os = "linux")]
#[cfg_attr(tsan, ignore = "ThreadSanitizer allows no threads after a fork")]
fn a_report_in_a_child_of_a_fork_names_the_childs_thread() {
    fn scan(deleter: impl FnOnce() + Send + Sync + 'static) {
        Way::Deleter.retire(&Global, on_drop(deleter));
        Global.clean_up();
    }
    let child = || {
        let report = std::sync::Mutex::new(reported("has waited"));
        scan(move || {
            spawn("waiter", || Global.clean_up());
            report.lock().unwrap().recv().unwrap();
        });
    };
    let body = || {
        let forker = move || (scan(|| ()), crate::sweeper::threads::forked(&child)).1;
        spawn("deleter", forker).join().unwrap();
    };
    assert_names(&in_child(|_| (), body), "`clean_up`");
}

#[test]
fn a_chain_without_end_is_reported() {
    static STOP: AtomicBool = AtomicBool::new(false);
    fn phoenix() {
        thread::sleep(std::time::Duration::from_micros(100));
        if !STOP.load(SeqCst) {
            Way::Deleter.retire(&Global, on_drop(phoenix));
        }
    }
    let body = || {
        let report = reported("retires a successor");
        phoenix();
        let waiter = spawn("waiter", || Global.clean_up());
        report.recv().unwrap();
        STOP.store(true, SeqCst);
        waiter.join().unwrap();
        assert_eq!(Global.stats().backlog, 0);
    };
    in_child(|_| (), body).assert_success();
}
