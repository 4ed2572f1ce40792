//! Registering a thread with a flavor, and undoing that when the thread exits.
//!
//! liburcu neither counts registrations nor notices a thread's exit, so this module asks before it
//! registers, remembers whether it did, and hooks the exit. The hook runs
//! after Rust's thread-local ones, which can therefore read, and can own guards.

use std::cell::Cell;
use std::ptr;

use super::library::{Library, Protocol, call};
use super::loader::may_inline;
use super::record::Record;
use super::{bp_key, libraries};
use crate::platform::fork_gate::Activity;
use crate::platform::{background, thread_exit};
use crate::rcu::flavors::ThreadError;

/// A thread's state for one flavor. It has no destructor, so it lasts as long as the thread.
pub(crate) struct Local {
    /// The thread's record if the inlined read path may use it, and otherwise a stand-in.
    pub(super) fast: Cell<Record>,
    /// The thread's record while it is *attached*: listed in the registry, with its exit hooked.
    pub(super) record: Cell<Option<Record>>,
    /// Whether Rust made the registration, and so must undo it.
    owned: Cell<bool>,
    /// Whether `rcu_register_thread` asked for the registration, so that only its counterpart or
    /// the thread's exit undoes it.
    pub(super) explicit: Cell<bool>,
    /// QSBR: how many of `sections` came from `rcu_read_lock`.
    pub(super) explicit_sections: Cell<usize>,
    /// Whether the exit hook has run before.
    exiting: Cell<bool>,
    pub(super) has_handle: Cell<bool>,
    /// See `Backend::set_in_debt`.
    pub(super) in_debt: Cell<bool>,
    /// Open sections that the record does not count where Rust can see it: QSBR's, and those that
    /// call the library.
    pub(super) sections: Cell<usize>,
    /// QSBR: whether the handle keeps the thread online.
    pub(super) handle_online: Cell<bool>,
    /// QSBR: whether `thread_online` keeps the thread online.
    pub(super) kept_online: Cell<bool>,
    /// QSBR: whether Rust brought the thread online, and so must take it offline.
    pub(super) raised: Cell<bool>,
}

impl Local {
    pub(super) const fn new(protocol: Protocol) -> Self {
        Self {
            fast: Cell::new(stand_in(protocol)),
            record: Cell::new(None),
            owned: Cell::new(false),
            explicit: Cell::new(false),
            explicit_sections: Cell::new(0),
            exiting: Cell::new(false),
            has_handle: Cell::new(false),
            in_debt: Cell::new(false),
            sections: Cell::new(0),
            handle_online: Cell::new(false),
            kept_online: Cell::new(false),
            raised: Cell::new(false),
        }
    }
}

const fn stand_in(protocol: Protocol) -> Record {
    if matches!(protocol, Protocol::Quiescent) { Record::OFFLINE } else { Record::TOO_DEEP }
}

impl Library {
    /// Makes sure that this thread is registered and attached, and returns its record. Registering
    /// brings a QSBR thread online.
    pub(super) fn attach(&'static self, local: &Local) -> Record {
        match local.record.get() {
            Some(record) if self.is_registered() => record,
            _ => self.attach_anew(local),
        }
    }

    #[cold]
    fn attach_anew(&'static self, local: &Local) -> Record {
        self.note_use();
        let _activity = Activity::begin();
        // First, since a registration without the hook would dangle.
        thread_exit::arm(self.exit_hook);
        background::after_work(unregister_everywhere);
        if !self.is_registered() {
            if self.protocol == Protocol::Signalled {
                unblock_sigusr1();
                #[cfg(tsan)]
                super::edges::deliver_signals_at_once();
            }
            // SAFETY: the thread is not registered, and the hook unregisters it.
            unsafe { call!(self, register_thread()) };
            local.owned.set(true);
            local.explicit.set(false);
            local.raised.set(self.protocol == Protocol::Quiescent);
        }
        // SAFETY: the record is thread-local, or bp's, which is kept until `on_exit`.
        let record = unsafe { Record::new((self.reader)().cast()) };
        if self.protocol == Protocol::Bulletproof {
            bp_key::withhold(record);
        }
        local.record.set(Some(record));
        self.choose_path(local);
        self.registry.add_this_thread(record, local.owned.get());
        record
    }

    /// Lets the thread's reads take the inlined path, if they may.
    pub(super) fn choose_path(&self, local: &Local) {
        let usable = match self.protocol {
            Protocol::Membarrier | Protocol::Bulletproof => {
                self.has_membarrier() && !local.in_debt.get()
            }
            Protocol::Fenced | Protocol::Signalled => !local.in_debt.get(),
            Protocol::Quiescent => true,
        };
        let record = local.record.get().filter(|_| may_inline() && usable);
        local.fast.set(record.unwrap_or(stand_in(self.protocol)));
    }

    /// Whether references on this thread may rely on its registration.
    pub(super) fn protects(&self, local: &Local) -> bool {
        match self.protocol {
            Protocol::Quiescent => local.sections.get() > 0 || local.handle_online.get(),
            _ => self.is_reading(),
        }
    }

    /// Returns the thread to how C left it.
    pub(super) fn unregister(&self, local: &Local) -> Result<(), ThreadError> {
        if local.has_handle.get() {
            return Err(ThreadError::HandleExists);
        }
        let online_for_c = local.owned.get() && !local.raised.get() && self.is_reading();
        if self.protects(local) || online_for_c {
            return Err(ThreadError::Reading);
        }
        if !local.explicit.get() {
            // SAFETY: nothing relies on the registration.
            unsafe { self.detach(local) };
        }
        Ok(())
    }

    /// # Safety
    ///
    /// No reference on this thread relies on its registration.
    pub(super) unsafe fn detach(&self, local: &Local) {
        if local.record.take().is_none() {
            return;
        }
        self.choose_path(local);
        local.kept_online.set(false);
        local.explicit.set(false);
        let _activity = Activity::begin();
        self.registry.remove_this_thread();
        let (owned, raised) = (local.owned.take(), local.raised.take());
        if owned && self.is_registered() {
            // SAFETY: the thread is registered, and the caller vouches for the rest. With bp this
            // does nothing.
            unsafe { call!(self, unregister_thread()) };
        } else if raised && self.is_registered() {
            // SAFETY: as above.
            unsafe { call!(self, thread_offline()) };
        }
    }
}

pub(super) fn on_exit(library: &'static Library) {
    library.local.with(|local| {
        let ran_before = local.exiting.replace(true);
        if !library.protects(local) {
            // SAFETY: nothing relies on the registration.
            unsafe { library.detach(local) };
            if library.protocol == Protocol::Bulletproof {
                bp_key::give_back();
            }
        } else if !ran_before {
            // Another key's destructor may still close the section. Only one more pass is asked
            // for, since the C library makes no more than four.
            thread_exit::arm(library.exit_hook);
        } else {
            crate::rcu::flavors::abort_for_leak(library.profile.name);
        }
    });
}

/// Undoes what user code registered on one of our own threads, which would rule out a fork.
fn unregister_everywhere() {
    for library in libraries() {
        // A thread that is left in a section is reported when it next waits for readers.
        let _ = library.local.with(|local| library.unregister(local));
    }
}

/// Writers wait for a registered thread to handle the signal, and only liburcu 0.14 unblocks it.
fn unblock_sigusr1() {
    // SAFETY: a zeroed `sigset_t` is valid, and each call gets a live set.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, libc::SIGUSR1);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, ptr::null_mut());
    }
}
