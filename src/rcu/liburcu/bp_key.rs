//! Delays bp's own exit hook until ours has run.
//!
//! bp frees an exiting thread's record from a pthread key destructor, even inside a section. Its
//! key is older than ours, so it would run first: a leaked section would vanish unnoticed, and the
//! cached record would dangle. So while a thread is attached, its value for that key is withheld.

use std::cell::Cell;
use std::ptr;

use super::record::Record;
use crate::util::failure::fatal;

thread_local! {
    static KEY: Cell<libc::pthread_key_t> = const { Cell::new(0) };
}

/// liburcu does not export the key, but it is the only one whose value is the record.
pub(super) fn disarm(record: Record) {
    // SAFETY: `sysconf` takes a constant.
    let keys = unsafe { libc::sysconf(libc::_SC_THREAD_KEYS_MAX) } as libc::pthread_key_t;
    // SAFETY: Linux's C libraries give null for an unused key below the limit.
    let holds_record =
        |&key: &_| ptr::addr_eq(unsafe { libc::pthread_getspecific(key) }, record.address());
    let Some(key) = (0..keys).find(holds_record) else {
        fatal("this liburcu's bp flavor has no thread-exit key; use liburcu 0.13 to 0.15");
    };
    KEY.set(key);
    // SAFETY: the key is live, and liburcu reads it only through its destructor.
    unsafe { libc::pthread_setspecific(key, ptr::null()) };
}

/// Undoes `disarm`. During exit, the destructor then runs in the C library's next pass.
pub(super) fn rearm(record: Record) {
    // SAFETY: this thread's registration keeps the key live, and this was its value.
    unsafe { libc::pthread_setspecific(KEY.get(), record.address().cast()) };
}
