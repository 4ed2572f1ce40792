//! Delays bp's own exit hook until ours has run.
//!
//! bp frees an exiting thread's record from a pthread key destructor, even inside a section. Its
//! key is older than ours, so it would run first: a leaked section would vanish unnoticed, and the
//! cached record would dangle. So a thread's value for that key is withheld until the thread exits.

use std::cell::Cell;
use std::ptr;

use super::record::Record;

thread_local! {
    static WITHHELD: Cell<Option<(libc::pthread_key_t, Record)>> = const { Cell::new(None) };
}

/// liburcu does not export the key, but it is the only one whose value is the record. If none has
/// that value, another library's copy of this crate withholds it, until the pass of destructors in
/// which this copy's hook runs too.
pub(super) fn withhold(record: Record) {
    if WITHHELD.get().is_some() {
        return;
    }
    // SAFETY: `sysconf` takes a constant.
    let keys = unsafe { libc::sysconf(libc::_SC_THREAD_KEYS_MAX) } as libc::pthread_key_t;
    // SAFETY: Linux's C libraries give null for an unused key below the limit.
    let value = |key| unsafe { libc::pthread_getspecific(key) };
    if let Some(key) = (0..keys).find(|&key| ptr::addr_eq(value(key), record.address())) {
        WITHHELD.set(Some((key, record)));
        // SAFETY: the key is live, and liburcu reads it only through its destructor.
        unsafe { libc::pthread_setspecific(key, ptr::null()) };
    }
}

/// For an exiting thread. bp's destructor then runs in the C library's next pass.
pub(super) fn give_back() {
    if let Some((key, record)) = WITHHELD.take() {
        // SAFETY: this thread's registration keeps the key live, and this was its value.
        unsafe { libc::pthread_setspecific(key, record.address().cast()) };
    }
}
