//! The lock that `SynchronizedValue` and `SeqLock` share, after Rust has torn its thread down.

use std::ffi::c_void;
use std::{ptr, thread};

use saferecl::{SeqLock, SynchronizedValue, apply};

use crate::support::{assert_panics, isolated};

#[test]
fn locks_work_and_know_their_holder_in_a_c_destructor() {
    static VALUES: [SynchronizedValue<u32>; 2] = [const { SynchronizedValue::new(0) }; 2];
    static SEQUENCED: SeqLock<u32> = SeqLock::new(0);

    extern "C" fn at_exit(_: *mut c_void) {
        let [a, b] = &VALUES;
        for _ in 0..1000 {
            apply((a, b), |(a, b)| (*a, *b) = (*b + 1, *a));
            SEQUENCED.update(|n| n + 1);
        }
        assert_panics("already holds", || a.apply(|_| a.apply(|_| ())));
    }
    isolated(|| {
        let mut key = 0;
        // SAFETY: `key` is writable, and the destructor ignores its argument.
        assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(at_exit)) }, 0);
        // SAFETY: the key exists.
        let arm = move || unsafe { libc::pthread_setspecific(key, ptr::dangling()) };
        let threads = [(); 3].map(|()| thread::spawn(arm));
        assert_eq!(threads.map(|thread| thread.join().unwrap()), [0; 3]);
        assert_eq!(apply((&VALUES[0], &VALUES[1]), |(a, b)| *a + *b), 3000);
        assert_eq!(SEQUENCED.load(), 3000);
    });
}
