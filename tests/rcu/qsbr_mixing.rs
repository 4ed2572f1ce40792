//! Random mixtures of QSBR's handle, guards and `thread_online`, against a model of what they mean.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use saferecl::rcu::{Qsbr, RcuDomain, RcuThread, ReadGuard, ThreadError};

use crate::support::{assert_panics, isolated};

/// Odd, as an online counter is, and far from the global counter. A quiescent state replaces it.
const STALE: usize = 0x7777;

fn domain() -> &'static RcuDomain<Qsbr> {
    RcuDomain::global()
}

fn with_counter<R>(f: impl FnOnce(&AtomicUsize) -> R) -> R {
    // SAFETY: this thread's record starts with its counter, and outlives the call.
    f(unsafe { &*urcu_sys::urcu_sys_qsbr_reader().cast() })
}

enum Handle {
    None,
    Free(RcuThread<Qsbr>),
    Reading,
    Offline,
}

struct Model {
    random: fastrand::Rng,
    guards: Vec<ReadGuard<'static, Qsbr>>,
    handle: Handle,
    kept_online: bool,
}

impl Model {
    fn has_references(&self) -> bool {
        !self.guards.is_empty() || matches!(self.handle, Handle::Reading)
    }

    fn run(&mut self, steps: usize) {
        for _ in 0..steps {
            let had_references = self.has_references();
            if had_references {
                with_counter(|counter| counter.store(STALE, Relaxed));
            }
            let action = self.random.u8(..13);
            self.act(action);
            let counter = with_counter(|counter| counter.load(Relaxed));
            if had_references && self.has_references() {
                assert_eq!(counter, STALE, "action {action} ended the protection of a reference");
            }
            let online =
                self.has_references() || self.kept_online || matches!(self.handle, Handle::Free(_));
            assert_eq!(counter != 0, online, "whether the thread is online after action {action}");
        }
    }

    fn act(&mut self, action: u8) {
        let has_handle = !matches!(self.handle, Handle::None);
        match action {
            0 => self.guards.push(domain().read_lock()),
            1 | 2 if self.guards.is_empty() => drop(domain().read_lock()),
            1 | 2 => drop(self.guards.swap_remove(self.random.usize(..self.guards.len()))),
            3 => {
                domain().thread_online();
                self.kept_online = true;
            }
            4 => {
                domain().thread_offline();
                self.kept_online = false;
            }
            5 => domain().quiescent_state(),
            6 => match domain().unregister_thread() {
                Ok(()) => {
                    assert!(!has_handle && !self.has_references());
                    self.kept_online = false;
                }
                Err(ThreadError::HandleExists) => assert!(has_handle),
                Err(_) => assert!(self.has_references()),
            },
            7 | 8 => match domain().register_thread() {
                Ok(thread) => {
                    assert!(!has_handle);
                    self.handle = Handle::Free(thread);
                }
                Err(_) => assert!(has_handle),
            },
            _ => match std::mem::replace(&mut self.handle, Handle::None) {
                Handle::Free(thread) if action == 9 => drop(thread),
                Handle::Free(mut thread) => {
                    self.use_handle(&mut thread, action);
                    self.handle = Handle::Free(thread);
                }
                other => self.handle = other,
            },
        }
    }

    fn use_handle(&mut self, thread: &mut RcuThread<Qsbr>, action: u8) {
        match action {
            10 => {
                with_counter(|counter| counter.store(STALE, Relaxed));
                thread.quiescent_state();
                let announced = with_counter(|counter| counter.load(Relaxed)) != STALE;
                assert_eq!(announced, self.guards.is_empty());
            }
            11 => {
                let _guard = thread.read_lock();
                self.handle = Handle::Reading;
                self.run(4);
            }
            _ if self.guards.is_empty() => {
                let was_kept_online = std::mem::take(&mut self.kept_online);
                self.handle = Handle::Offline;
                thread.offline(|| self.run(4));
                self.kept_online |= was_kept_online;
            }
            _ => assert_panics("cannot go offline", || thread.offline(|| ())),
        }
    }
}

#[test]
fn a_thread_is_online_only_for_a_reason_and_announces_nothing_under_a_reference() {
    isolated(|| {
        let random = fastrand::Rng::with_seed(1);
        Model { random, guards: Vec::new(), handle: Handle::None, kept_online: false }.run(20_000);
    });
}
