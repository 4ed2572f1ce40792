//! What a flavor's grace periods order, for ThreadSanitizer. Without `cfg(tsan)` it is all empty.
//!
//! Readers release to one key and acquire from another, so no edge leads from a reader to a reader
//! except through a grace period.

use std::ptr;

use super::library::Library;
use crate::platform::tsan;

#[derive(Clone, Copy)]
enum Key {
    /// From the end of a section to the end of a grace period.
    Readers,
    /// From the start of a grace period to the start of a section.
    Writers,
    /// From a `call_rcu` callback to the end of a barrier.
    #[cfg(tsan)]
    Callbacks,
}

impl Library {
    /// The addresses are inside the profile, which holds no atomic.
    #[inline(always)]
    fn key(&self, key: Key) -> *const u8 {
        ptr::from_ref(&self.profile).cast::<u8>().wrapping_add(key as usize)
    }

    /// Call it once this thread's protection has begun.
    #[inline(always)]
    pub(super) fn note_entered(&self) {
        tsan::acquire(self.key(Key::Writers));
    }

    /// Call it before this thread's protection ends.
    #[inline(always)]
    pub(super) fn note_leaving(&self) {
        tsan::release(self.key(Key::Readers));
    }

    /// Runs `call`, which calls `member` of the flavor structure, between the edges that it makes.
    #[cfg(tsan)]
    pub(super) fn with_edges<R>(&self, member: &str, call: impl FnOnce() -> R) -> R {
        let (released, acquired) = match member {
            "read_ongoing" => return call(),
            "read_lock" | "thread_online" | "register_thread" => (None, Some(Key::Writers)),
            "read_unlock" | "thread_offline" | "unregister_thread" => (Some(Key::Readers), None),
            "read_quiescent_state" => (Some(Key::Readers), Some(Key::Writers)),
            "update_synchronize_rcu" => (Some(Key::Writers), Some(Key::Readers)),
            "update_call_rcu" => (Some(Key::Writers), None),
            "barrier" => (None, Some(Key::Callbacks)),
            _ => unreachable!("the edges of `{member}` are not described"),
        };
        released.inspect(|&key| tsan::release(self.key(key)));
        // liburcu allocates on one thread what it frees on another.
        let result = tsan::unobserved(call);
        acquired.inspect(|&key| tsan::acquire(self.key(key)));
        result
    }
}

#[cfg(tsan)]
pub(super) use annotated::{deliver_signals_at_once, relay};

#[cfg(tsan)]
mod annotated {
    use std::{mem, ptr};

    use super::{Key, Library, tsan};
    use crate::rcu::engine::RcuHead;

    type Callback = unsafe extern "C" fn(*mut RcuHead);

    #[repr(C)]
    struct Relay {
        queued: RcuHead,
        library: &'static Library,
        head: *mut RcuHead,
        callback: Callback,
    }

    /// What to give `call_rcu` so that `callback(head)` runs between its edges.
    pub(in super::super) fn relay(
        library: &'static Library,
        head: *mut RcuHead,
        callback: Callback,
    ) -> (*mut RcuHead, Callback) {
        unsafe extern "C" fn run(relay: *mut RcuHead) {
            tsan::acquire(relay);
            // SAFETY: this is the box below, which starts with its head and is run once.
            let Relay { library, head, callback, .. } = *unsafe { Box::from_raw(relay.cast()) };
            tsan::acquire(library.key(Key::Readers));
            // A QSBR worker is online around its callbacks, by calls that Rust does not make.
            library.note_entered();
            // SAFETY: the caller of `call_rcu` vouched for this call.
            unsafe { callback(head) };
            library.note_leaving();
            tsan::release(library.key(Key::Callbacks));
        }

        let relay =
            Box::into_raw(Box::new(Relay { queued: RcuHead::new(), library, head, callback }));
        tsan::release(relay);
        (relay.cast(), run)
    }

    /// ThreadSanitizer holds a signal back until its thread next calls the runtime, which a thread
    /// asleep in one of `std`'s locks never does, so the signal flavor's writers would hang. This
    /// installs liburcu's handler, which is not instrumented, with the C library directly.
    pub(in super::super) fn deliver_signals_at_once() {
        unsafe extern "C" {
            /// `sigaction`, under a name that is not intercepted.
            fn __sigaction(
                signal: libc::c_int,
                new: *const libc::sigaction,
                old: *mut libc::sigaction,
            ) -> libc::c_int;
        }
        // SAFETY: a zeroed `sigaction` is valid, and the action is the one the program installed.
        unsafe {
            let mut action = mem::zeroed();
            if libc::sigaction(libc::SIGUSR1, ptr::null(), &mut action) == 0 {
                __sigaction(libc::SIGUSR1, &action, ptr::null_mut());
            }
        }
    }
}
