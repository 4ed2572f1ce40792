//! Running code when a thread exits, after its thread-local destructors.
//!
//! A Rust thread-local would not do: one that is first used from a C destructor is never dropped.

use std::ffi::c_void;
use std::io;

use super::failure::fatal;
use super::sync::OnceLock;

/// A pthread key that is never deleted.
pub(crate) struct ExitHook {
    key: OnceLock<libc::pthread_key_t>,
    on_exit: unsafe extern "C" fn(*mut c_void),
}

impl ExitHook {
    pub(crate) const fn new(on_exit: unsafe extern "C" fn(*mut c_void)) -> Self {
        Self { key: OnceLock::new(), on_exit }
    }

    /// Has the hook called once with `argument` when this thread exits. A thread that is already
    /// exiting gets the call in the C library's next pass over its keys, of which there are four.
    ///
    /// # Safety
    ///
    /// `argument` is not null, and is what the hook expects.
    pub(crate) unsafe fn arm(&self, argument: *const c_void) {
        let check = |status| {
            if status != 0 {
                let error = io::Error::from_raw_os_error(status);
                fatal(format_args!("cannot hook thread exit with a pthread key: {error}"));
            }
        };
        super::resident::stay_loaded();
        let key = *self.key.get_or_init(|| {
            let mut key = 0;
            // SAFETY: `key` is writable, and its values are what the hook expects.
            check(unsafe { libc::pthread_key_create(&mut key, Some(self.on_exit)) });
            key
        });
        // SAFETY: the key is never deleted.
        check(unsafe { libc::pthread_setspecific(key, argument) });
    }
}
