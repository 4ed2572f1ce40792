//! Each flavor's generated bindings, with what its public header does not declare.

/// Defines the module `$flavor` and exports its contents.
macro_rules! flavor {
    (
        mod $flavor:ident;
        static $gp:ident: $gp_type:ident;
        shims: $reader:ident, $is_registered:ident, $has_membarrier:ident;
        empty: $($empty:ident),*;
    ) => {
        pub use $flavor::*;

        #[allow(missing_docs)]
        mod $flavor {
            use core::ffi::*;

            use crate::common::*;
            use crate::types::*;

            include!(concat!(env!("URCU_SYS_BINDINGS"), "/", stringify!($flavor), ".rs"));

            unsafe extern "C" {
                /// The flavor's grace-period state.
                pub static mut $gp: crate::types::$gp_type;

                /// The calling thread's reader record; see [`abi`](crate::abi).
                ///
                /// For bp it is null unless the thread is registered, and may differ after each
                /// registration. For the other flavors it is valid for as long as the thread.
                pub fn $reader() -> *mut c_void;

                /// Whether the calling thread is registered as a reader, by Rust or by C.
                pub fn $is_registered() -> bool;

                /// Whether writers use `membarrier`, so that readers need only compiler fences.
                ///
                /// Settled once any thread has registered. Always false for qsbr, mb and signal.
                pub fn $has_membarrier() -> bool;
            }

            $(
                /// Does nothing in this flavor, like the inline function of this name in C.
                ///
                /// # Safety
                ///
                /// Always safe; it has the same type as in the flavors where it is not.
                #[inline]
                pub unsafe extern "C" fn $empty() {}
            )*
        }
    };
}

#[cfg(feature = "memb")]
flavor! {
    mod memb;
    static urcu_memb_gp: urcu_gp;
    shims: urcu_sys_memb_reader, urcu_sys_memb_is_registered, urcu_sys_memb_has_membarrier;
    empty: urcu_memb_quiescent_state, urcu_memb_thread_offline, urcu_memb_thread_online;
}

#[cfg(feature = "qsbr")]
flavor! {
    mod qsbr;
    static urcu_qsbr_gp: urcu_gp;
    shims: urcu_sys_qsbr_reader, urcu_sys_qsbr_is_registered, urcu_sys_qsbr_has_membarrier;
    empty: ;
}

#[cfg(feature = "bp")]
flavor! {
    mod bp;
    static urcu_bp_gp: urcu_bp_gp;
    shims: urcu_sys_bp_reader, urcu_sys_bp_is_registered, urcu_sys_bp_has_membarrier;
    empty: urcu_bp_quiescent_state, urcu_bp_thread_offline, urcu_bp_thread_online,
        urcu_bp_init, urcu_bp_unregister_thread;
}

#[cfg(feature = "mb")]
flavor! {
    mod mb;
    static urcu_mb_gp: urcu_gp;
    shims: urcu_sys_mb_reader, urcu_sys_mb_is_registered, urcu_sys_mb_has_membarrier;
    empty: urcu_mb_quiescent_state, urcu_mb_thread_offline, urcu_mb_thread_online;
}

#[cfg(feature = "signal")]
flavor! {
    mod signal;
    static urcu_signal_gp: urcu_gp;
    shims: urcu_sys_signal_reader, urcu_sys_signal_is_registered, urcu_sys_signal_has_membarrier;
    empty: urcu_signal_quiescent_state, urcu_signal_thread_offline, urcu_signal_thread_online;
}
