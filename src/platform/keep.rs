//! Things that a thread keeps at hand, and gives back when it exits.

/// Defines `may_keep()`: whether this thread may keep things, because `$give_back` is going to run
/// at its exit. Once that has run, the answer is no.
macro_rules! give_back_at_exit {
    ($give_back:expr) => {
        thread_local! {
            /// What `may_keep` answers, once it has been asked.
            static MAY_KEEP: std::cell::Cell<Option<bool>> = const { std::cell::Cell::new(None) };
        }

        pub(super) fn may_keep() -> bool {
            if MAY_KEEP.get().is_none() {
                MAY_KEEP.set(Some(true));
                arm();
            }
            MAY_KEEP.get() == Some(true)
        }

        fn give_back() {
            MAY_KEEP.set(Some(false));
            $give_back
        }

        #[cfg(unix)]
        fn arm() {
            use $crate::platform::exit_hook::ExitHook;

            extern "C" fn on_exit(_: *mut std::ffi::c_void) {
                give_back();
            }
            static HOOK: ExitHook = ExitHook::new(on_exit);
            // SAFETY: the hook ignores its argument.
            unsafe { HOOK.arm(std::ptr::dangling()) };
        }

        #[cfg(not(unix))]
        fn arm() {
            struct OnExit;

            impl Drop for OnExit {
                fn drop(&mut self) {
                    give_back();
                }
            }
            thread_local!(static HOOK: OnExit = const { OnExit });
            if HOOK.try_with(|_| ()).is_err() {
                give_back();
            }
        }
    };
}
pub(crate) use give_back_at_exit;
