//! The reader protocol of QSBR.
//!
//! A thread is protected while its counter is not zero, which is called online, and until it next
//! copies the global counter, which is a quiescent state. Rust keeps it online while it has any of
//! three reasons: an open section from the domain, its handle, or `thread_online`. It announces a
//! quiescent state only where no section and no guard of the handle can exist.
//!
//! A section's token is `COUNTED` if it came from the domain, and empty if it borrows the handle.

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use super::library::{Linked, call};
use super::loader::may_inline;
use super::record::{Record, wake_writer};
use super::registration::Local;
use crate::platform::sync::atomic::fence;
use crate::rcu::engine::Engine;
use crate::rcu::flavors::{RawDomain, ThreadError, Token};

const COUNTED: Token = Token(ptr::dangling());

#[derive(Clone)]
pub(crate) struct Quiescent<L>(pub(super) PhantomData<L>);

impl<L: Linked> Quiescent<L> {
    #[inline]
    fn open(raise: impl FnOnce(&Local)) {
        L::with_local(|local| {
            let sections = local.sections.get().checked_add(1);
            local.sections.set(sections.expect("too many nested RCU read sections"));
            // The record decides, since C may have taken the thread offline or unregistered it.
            if local.fast.get().counter().load(Relaxed) == 0 {
                raise(local);
            }
        });
    }

    /// # Safety
    ///
    /// This thread has a section from `open`, and gives it up.
    #[inline]
    unsafe fn close(after_lowering: impl FnOnce()) {
        L::with_local(|local| {
            let sections = local.sections.get() - 1;
            local.sections.set(sections);
            if sections > 0 || local.handle_online.get() {
            } else if local.kept_online.get() {
                // SAFETY: guards of the handle exist only while it is online.
                unsafe { Self::announce(local.fast.get()) }
            } else if local.raised.get() {
                Self::lower_after_section();
                after_lowering();
            }
        });
    }

    #[cold]
    fn pay_and_raise(local: &Local) {
        if local.in_debt.get() {
            L::library().pay_any_debt();
        }
        Self::raise(local);
    }

    /// Makes sure that the thread is online.
    #[cold]
    fn raise(local: &Local) {
        let record = L::library().attach(local);
        if !L::library().is_reading() {
            local.raised.set(true);
            if may_inline() {
                record.counter().store(L::global_state().counter().load(Relaxed), Relaxed);
                // Pairs with the writer's fence: either it sees this thread online, or the thread
                // sees what it unlinked.
                fence(SeqCst);
                L::library().note_entered();
            } else {
                // SAFETY: the thread is registered and offline.
                unsafe { call!(L::library(), thread_online()) }
            }
        }
    }

    /// Takes the thread offline if Rust brought it online and has no reason left.
    fn lower(local: &Local) {
        let wanted =
            local.sections.get() > 0 || local.handle_online.get() || local.kept_online.get();
        if !wanted && local.raised.take() {
            // SAFETY: no section is open, and guards of the handle exist only while it is online.
            unsafe { Self::go_offline(local) }
        }
    }

    /// # Safety
    ///
    /// No reference on this thread relies on its being online.
    unsafe fn go_offline(local: &Local) {
        match local.record.get() {
            // SAFETY: the record is this thread's, and the caller vouches for the rest.
            Some(record) if may_inline() => unsafe { Self::publish(record, 0) },
            // SAFETY: as above.
            Some(_) => unsafe { call!(L::library(), thread_offline()) },
            None => {}
        }
    }

    /// Stores the thread's counter, and wakes a writer that waits for that.
    ///
    /// # Safety
    ///
    /// `record` is this thread's, and no reference relies on its present protection.
    unsafe fn publish(record: Record, counter: usize) {
        L::library().note_leaving();
        // Release: pairs with the fence that ends liburcu's grace period.
        record.counter().store(counter, Release);
        // Pairs with the writer's fence after it sets `waiting`: one of the two sees the other. It
        // also pairs with its fence before it advanced the counter, so that a thread which shows
        // the new value sees what was unlinked.
        fence(SeqCst);
        L::library().note_entered();
        // SAFETY: the record and the flavor are QSBR's.
        let (waiting, futex) = unsafe { (record.waiting(), L::global_state().futex()) };
        if waiting.load(Relaxed) != 0 {
            waiting.store(0, Relaxed);
            // Pairs with the writer's fence between setting its futex and setting `waiting`.
            fence(SeqCst);
            if futex.load(Relaxed) == -1 {
                wake_writer(futex);
            }
        }
    }

    /// Announces a quiescent state, unless a section is open or the thread is offline.
    ///
    /// # Safety
    ///
    /// `record` is this thread's or a stand-in, and no guard borrows the thread's handle.
    #[inline]
    unsafe fn announce(record: Record) {
        let global = L::global_state().counter();
        if !cfg!(urcu_inline) || record.counter().load(Relaxed) != global.load(Relaxed) {
            // SAFETY: the caller's contract is the callee's.
            unsafe { Self::announce_slow() }
        }
    }

    /// The "C" ABI spares callers a landing pad.
    ///
    /// # Safety
    ///
    /// No guard borrows the thread's handle.
    #[cold]
    #[inline(never)]
    unsafe extern "C" fn announce_slow() {
        L::with_local(|local| match local.record.get() {
            _ if local.sections.get() > 0 => {}
            Some(_) if local.in_debt.get() && L::library().is_reading() => {
                // SAFETY: no section is open, and the caller vouches for the handle.
                unsafe { Self::go_offline(local) };
                // This must not change who takes the thread offline.
                let raised = local.raised.get();
                Self::pay_and_raise(local);
                local.raised.set(raised);
            }
            Some(record) if may_inline() && record.counter().load(Relaxed) != 0 => {
                let global = L::global_state().counter().load(Relaxed);
                // SAFETY: no section is open, and the caller vouches for the handle.
                unsafe { Self::publish(record, global) }
            }
            // SAFETY: as above, and the thread is online.
            Some(_) if L::library().is_reading() => unsafe {
                call!(L::library(), read_quiescent_state())
            },
            _ => {}
        });
    }

    /// The "C" ABI spares callers a landing pad.
    #[inline(never)]
    extern "C" fn lower_after_section() {
        L::with_local(Self::lower);
    }
}

/// Brings a handle back online when `offline` returns or unwinds.
struct Offline<'a, L: Linked> {
    local: &'a Local,
    was_kept_online: bool,
    was_raised: bool,
    flavor: PhantomData<L>,
}

impl<L: Linked> Drop for Offline<'_, L> {
    fn drop(&mut self) {
        Quiescent::<L>::pay_and_raise(self.local);
        self.local.handle_online.set(true);
        self.local.kept_online.set(self.local.kept_online.get() || self.was_kept_online);
        self.local.raised.set(self.was_raised);
    }
}

// SAFETY: the thread is online, and announces nothing, during every section; the engine's grace
// periods are that flavor's; and the type has one domain.
unsafe impl<L: Linked> RawDomain for Quiescent<L> {
    #[inline]
    fn engine(&self) -> &Engine {
        L::library().engine()
    }

    #[inline]
    fn id(&self) -> usize {
        0
    }

    #[inline]
    fn lock(&self) -> Token {
        Self::open(Self::pay_and_raise);
        COUNTED
    }

    #[inline]
    unsafe fn unlock(&self, section: Token) {
        if !section.0.is_null() {
            // SAFETY: such a token comes from `lock`, and the caller gives it up.
            unsafe { Self::close(|| ()) }
        }
    }

    #[inline]
    fn lock_unscoped(&self) {
        Self::open(Self::raise);
    }

    #[inline]
    unsafe fn unlock_unscoped(&self) {
        // SAFETY: the caller has such a section open.
        unsafe { Self::close(|| L::library().pay_any_debt()) }
    }

    fn open_handle(&self) -> Result<Token, ThreadError> {
        L::with_local(|local| {
            if local.has_handle.replace(true) {
                return Err(ThreadError::HandleExists);
            }
            local.handle_online.set(true);
            Self::pay_and_raise(local);
            // A stand-in, if the record's layout is not known.
            Ok(Token(local.fast.get().address()))
        })
    }

    unsafe fn close_handle(&self) {
        L::with_local(|local| {
            local.has_handle.set(false);
            local.handle_online.set(false);
            Self::lower(local);
            if !local.kept_online.get() {
                // Under a guard from the domain, the registration lasts until the thread exits.
                let _ = L::library().unregister(local);
            }
        });
    }

    #[inline]
    unsafe fn lock_registered(&self) -> Token {
        Token::EMPTY
    }

    #[inline]
    unsafe fn handle_quiescent_state(&self, handle: Token) {
        // SAFETY: the token is this thread's record or a stand-in, and no guard borrows the handle.
        unsafe { Self::announce(Record::new(handle.0)) }
    }

    unsafe fn handle_offline(&self, f: &mut dyn FnMut()) {
        L::with_local(|local| {
            assert!(
                local.sections.get() == 0,
                "this QSBR thread cannot go offline inside a read section: first drop the guards \
                 that came from the domain or from `load`"
            );
            local.handle_online.set(false);
            let _offline = Offline::<L> {
                local,
                was_kept_online: local.kept_online.take(),
                was_raised: local.raised.take(),
                flavor: PhantomData,
            };
            // SAFETY: no section is open, and the caller vouches for the handle.
            unsafe { Self::go_offline(local) };
            f();
        });
    }

    fn unregister(&self) -> Result<(), ThreadError> {
        L::with_local(|local| L::library().unregister(local))
    }

    fn thread_online(&self) {
        L::with_local(|local| {
            local.kept_online.set(true);
            Self::pay_and_raise(local);
        });
    }

    fn thread_offline(&self) {
        L::with_local(|local| {
            local.kept_online.set(false);
            Self::lower(local);
        });
    }

    #[inline]
    fn quiescent_state(&self) {
        L::with_local(|local| {
            if local.kept_online.get() && !local.handle_online.get() {
                // SAFETY: guards of the handle exist only while it is online.
                unsafe { Self::announce(local.fast.get()) }
            }
        });
    }
}
