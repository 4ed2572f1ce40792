//! liburcu's thread calls, for ported code that makes them by hand.
//!
//! Each leaves the thread as the C call would, so C can make the matching one, and the automatic
//! registration treats the result as C's doing. None takes away what a guard or a handle relies on.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;

use super::flavors::UrcuFlavor;
use super::library::{Protocol, call};
use super::loader::may_inline;
use super::registration::Local;
use crate::platform::background;
use crate::rcu::engine::Backend;
use crate::rcu::flavors::RawDomain;

const fn is_qsbr<F: UrcuFlavor>() -> bool {
    matches!(F::PROTOCOL, Protocol::Quiescent)
}

/// Whether a QSBR thread stays online, and announces nothing, until it is told to.
#[inline]
fn is_online_for_c<F: UrcuFlavor>(local: &Local) -> bool {
    let online = local.fast.get().counter().load(Relaxed) != 0 || F::library().is_reading();
    online && !(local.raised.get() || local.kept_online.get() || local.handle_online.get())
}

/// # Safety
///
/// The nesting count has room.
#[inline]
pub(in crate::rcu) unsafe fn read_lock<F: UrcuFlavor>() {
    let raw = F::global();
    F::with_local(|local| {
        if is_qsbr::<F>() {
            // C's unlock does nothing, so a section that it may close must not be counted.
            if local.explicit_sections.get() > 0 || !is_online_for_c::<F>(local) {
                raw.lock_unscoped();
                local.explicit_sections.set(local.explicit_sections.get() + 1);
            }
        } else if may_inline() {
            raw.lock_unscoped();
        } else {
            F::library().attach(local);
            // SAFETY: the thread is registered, and the caller vouches for the count.
            unsafe { call!(F::library(), read_lock()) }
        }
    });
}

/// # Safety
///
/// This thread has a section open, from `read_lock` or from C.
#[inline]
pub(in crate::rcu) unsafe fn read_unlock<F: UrcuFlavor>() {
    let raw = F::global();
    F::with_local(|local| {
        if is_qsbr::<F>() {
            if let Some(sections) = local.explicit_sections.get().checked_sub(1) {
                local.explicit_sections.set(sections);
                // SAFETY: `read_lock` counted this section.
                unsafe { raw.unlock_unscoped() }
            }
        } else if may_inline() && local.record.get().is_some() {
            // SAFETY: the section is counted in the thread's record, whoever opened it.
            unsafe { raw.unlock_unscoped() }
        } else {
            // SAFETY: as above.
            unsafe { call!(F::library(), read_unlock()) };
            F::library().pay_any_debt();
        }
    });
}

pub(in crate::rcu) fn read_ongoing<F: UrcuFlavor>() -> bool {
    F::library().is_reading()
}

pub(in crate::rcu) fn register_thread<F: UrcuFlavor>() {
    F::with_local(|local| {
        F::library().attach(local);
        // Our own threads unregister after each piece of work, since a fork would lose them.
        local.explicit.set(!background::is_current());
    });
    thread_online::<F>();
}

/// # Safety
///
/// No C code goes on relying on this thread's registration.
#[track_caller]
pub(in crate::rcu) unsafe fn unregister_thread<F: UrcuFlavor>() {
    let library = F::library();
    assert!(
        F::with_local(|local| !local.has_handle.get() && !library.protects(local)),
        "rcu_unregister_thread would end the protection of this thread's read section or \
         `RcuThread`: close or drop that first"
    );
    // liburcu's worker goes on to run other callbacks, and unregisters itself.
    if in_callback::<F>() {
        return;
    }
    F::with_local(|local| {
        // SAFETY: no Rust reference relies on the registration, and the caller vouches for C.
        unsafe {
            library.detach(local);
            if library.is_registered() {
                call!(library, unregister_thread());
            }
        }
    });
}

pub(in crate::rcu) fn thread_online<F: UrcuFlavor>() {
    if is_qsbr::<F>() {
        F::with_local(|local| {
            F::library().pay_any_debt();
            F::library().attach(local);
            if !F::library().is_reading() {
                // SAFETY: the thread is registered and offline.
                unsafe { call!(F::library(), thread_online()) }
            }
            local.raised.set(false);
            // Or the next guard to be dropped would announce a quiescent state.
            local.kept_online.set(false);
        });
    }
}

#[track_caller]
pub(in crate::rcu) fn thread_offline<F: UrcuFlavor>() {
    if !is_qsbr::<F>() {
        return;
    }
    assert!(
        !F::with_local(|local| F::library().protects(local)),
        "rcu_thread_offline would end the protection of this thread's read section or `RcuThread`: \
         close the section first, or use `RcuThread::offline`"
    );
    F::with_local(|local| {
        local.kept_online.set(false);
        local.raised.set(false);
    });
    if F::library().is_reading() {
        // SAFETY: the thread is online, and no guard relies on that.
        unsafe { call!(F::library(), thread_offline()) }
    }
}

#[inline]
#[track_caller]
pub(in crate::rcu) fn quiescent_state<F: UrcuFlavor>() {
    if !is_qsbr::<F>() {
        return;
    }
    assert!(
        !F::with_local(|local| local.handle_online.get()),
        "rcu_quiescent_state cannot tell whether guards borrow this thread's `RcuThread`: \
         use `RcuThread::quiescent_state`"
    );
    F::with_local(|local| {
        let announced = cfg!(urcu_inline)
            && local.fast.get().counter().load(Relaxed)
                == F::global_state().counter().load(Relaxed);
        if !announced && local.sections.get() == 0 && F::library().is_registered() {
            // Attached, so that the test above can succeed next time.
            F::library().attach(local);
            // SAFETY: the thread is registered, and has no guard of either kind.
            unsafe { call!(F::library(), read_quiescent_state()) };
            if local.in_debt.get() {
                // Coming back online pays it.
                drop(Waiting::<F>::begin());
            }
        }
    });
}

/// Keeps a QSBR thread offline while it waits, as liburcu does for its own waits.
pub(in crate::rcu) struct Waiting<F: UrcuFlavor> {
    was_kept_online: bool,
    was_raised: bool,
    flavor: PhantomData<*const F>,
}

impl<F: UrcuFlavor> Waiting<F> {
    /// Leaves a thread alone if a guard may rely on it, so that the wait reports that.
    pub(in crate::rcu) fn begin() -> Option<Self> {
        F::with_local(|local| {
            let library = F::library();
            (is_qsbr::<F>() && library.is_reading() && !library.protects(local)).then(|| {
                let (was_kept_online, was_raised) = (local.kept_online.get(), local.raised.get());
                thread_offline::<F>();
                Self { was_kept_online, was_raised, flavor: PhantomData }
            })
        })
    }
}

impl<F: UrcuFlavor> Drop for Waiting<F> {
    fn drop(&mut self) {
        thread_online::<F>();
        F::with_local(|local| {
            local.kept_online.set(self.was_kept_online);
            local.raised.set(self.was_raised);
        });
    }
}

/// Whether this thread is one of liburcu's `call_rcu` workers.
pub(in crate::rcu) fn in_callback<F: UrcuFlavor>() -> bool {
    F::library().in_foreign_callback()
}
