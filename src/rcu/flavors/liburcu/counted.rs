//! The reader protocol of the flavors that count nesting: memb, bp, mb and signal.
//!
//! It works on liburcu's own record, so C and Rust share one nesting count. The outermost section
//! copies the global counter, which holds a depth of one and the current phase.
//!
//! A section's token is the record, or empty if it must end on the slow path.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use super::library::{Linked, Protocol, call};
use super::loader::may_inline;
use super::record::{NESTING, Record, wake_writer};
use crate::platform::sync::atomic::{compiler_fence, fence};
use crate::rcu::engine::Engine;
use crate::rcu::flavors::{RawDomain, ThreadError, Token};

/// Half of what the count can hold, which leaves room for C's unchecked sections.
const MOST_NESTING: usize = NESTING / 2;

#[derive(Clone)]
pub(crate) struct Counted<L>(pub(super) PhantomData<L>);

/// Pairs with liburcu's writer, whose `membarrier` or signal stands in for a missing fence.
#[inline]
#[cfg_attr(saferecl_loom, track_caller)] // The models weaken each call on its own.
fn reader_fence(full: bool) {
    if full { fence(SeqCst) } else { compiler_fence(SeqCst) }
}

impl<L: Linked> Counted<L> {
    const FENCED: bool = matches!(L::PROTOCOL, Protocol::Fenced);
    const BULLETPROOF: bool = matches!(L::PROTOCOL, Protocol::Bulletproof);

    /// Returns `false` if the nesting is too deep.
    #[inline]
    fn enter(record: Record, fenced: bool) -> bool {
        if record.counter().load(Relaxed) & NESTING == 0 {
            record.counter().store(L::global_state().counter().load(Relaxed), Relaxed);
            // Either the writer sees this section, or the section sees what the writer unlinked.
            reader_fence(fenced);
            L::library().note_entered();
            return true;
        }
        cold();
        // Loading it again, here and in `leave`, keeps it out of the straight line's registers.
        let counter = record.counter().load(Relaxed);
        let room = counter & NESTING < MOST_NESTING;
        if room {
            record.counter().store(counter + 1, Relaxed);
        }
        room
    }

    #[inline]
    fn leave(record: Record, fenced: bool) {
        let counter = record.counter().load(Relaxed) - 1;
        L::library().note_leaving();
        // Release: pairs with the fence that ends liburcu's grace period.
        record.counter().store(counter, Release);
        if Self::BULLETPROOF || (fenced && counter & NESTING != 0) {
            return;
        }
        // Either a writer on its way to sleep sees the store, or this thread sees its futex.
        reader_fence(fenced);
        // SAFETY: the flavor is not bp.
        let futex = unsafe { L::global_state().futex() };
        if futex.load(Relaxed) == -1 {
            cold();
            if record.counter().load(Relaxed) & NESTING == 0 {
                wake_writer(futex);
            }
        }
    }

    #[inline]
    fn open(pays_debt: bool) -> Token {
        let record = L::with_local(|local| local.fast.get());
        // C may have unregistered the thread since the last section. It cannot with bp.
        // SAFETY: the record is this thread's, or a stand-in, and not bp's.
        let usable = cfg!(urcu_inline) && (Self::BULLETPROOF || unsafe { record.is_registered() });
        if usable && Self::enter(record, Self::FENCED) {
            return Token(record.address());
        }
        Self::lock_slow(pays_debt);
        Token::EMPTY
    }

    /// A first use, a missing `membarrier`, an unknown layout, a debt, or too deep a nesting.
    #[cold]
    #[inline(never)]
    fn lock_slow(pays_debt: bool) {
        let entered = L::with_local(|local| {
            if pays_debt {
                L::library().pay_any_debt();
            }
            let record = L::library().attach(local);
            if may_inline() {
                return Self::enter(record, true);
            }
            let room = local.sections.get() < MOST_NESTING;
            if room {
                local.sections.set(local.sections.get() + 1);
                // SAFETY: the thread is registered, and the count has room.
                unsafe { call!(L::library(), read_lock()) };
            }
            room
        });
        assert!(entered, "too many nested RCU read sections: guards are being leaked");
    }

    /// The "C" ABI spares callers a landing pad.
    ///
    /// # Safety
    ///
    /// This thread has a section open.
    #[cold]
    #[inline(never)]
    unsafe extern "C" fn unlock_slow() {
        L::with_local(|local| {
            if may_inline() {
                let record = local.record.get().expect("a thread in a section is attached");
                return Self::leave(record, true);
            }
            local.sections.set(local.sections.get().saturating_sub(1));
            // SAFETY: the caller has a section open.
            unsafe { call!(L::library(), read_unlock()) }
        });
    }
}

/// Moves the calling branch out of the straight line.
#[cold]
#[inline]
fn cold() {}

// SAFETY: sections follow liburcu's protocol on a registered thread's record, the engine's grace
// periods are that flavor's, and the type has one domain.
unsafe impl<L: Linked> RawDomain for Counted<L> {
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
        Self::open(true)
    }

    #[inline]
    unsafe fn unlock(&self, section: Token) {
        if section.0.is_null() {
            // SAFETY: the caller has a section open.
            unsafe { Self::unlock_slow() }
        } else {
            // SAFETY: the token is this thread's record, which stays attached during a section.
            Self::leave(unsafe { Record::new(section.0) }, Self::FENCED);
        }
    }

    #[inline]
    fn lock_unscoped(&self) {
        Self::open(false);
    }

    #[inline]
    unsafe fn unlock_unscoped(&self) {
        let record = L::with_local(|local| local.fast.get());
        if record != Record::TOO_DEEP {
            return Self::leave(record, Self::FENCED);
        }
        // SAFETY: the caller has a section open.
        unsafe { Self::unlock_slow() };
        L::library().pay_any_debt();
    }

    fn open_handle(&self) -> Result<Token, ThreadError> {
        L::with_local(|local| {
            if local.has_handle.replace(true) {
                return Err(ThreadError::HandleExists);
            }
            L::library().attach(local);
            Ok(Token::EMPTY)
        })
    }

    unsafe fn close_handle(&self) {
        L::with_local(|local| local.has_handle.set(false));
        // Under a guard from the domain, the registration lasts until the thread exits.
        let _ = self.unregister();
    }

    fn unregister(&self) -> Result<(), ThreadError> {
        L::with_local(|local| L::library().unregister(local))
    }
}
