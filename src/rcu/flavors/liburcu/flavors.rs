//! The flavor types.

use std::convert::Infallible;
use std::marker::PhantomData;

use super::fork::Handlers;
use super::library::{Library, Linked, Protocol};
use super::record::Global;
use super::registration::{Local, on_exit};
use super::registry::Registry;
use crate::platform::sync::OnceLock;
use crate::platform::sync::atomic::AtomicBool;
use crate::platform::thread_exit::ExitHook;
use crate::rcu::flavors::{Flavor, Sealed, profile};

/// A [`Flavor`] that liburcu implements, and whose domain C code can therefore share.
///
/// This trait is sealed.
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait UrcuFlavor: Flavor + Linked {}

pub(super) const LIBRARIES: &[fn() -> &'static Library] = &[
    #[cfg(urcu_memb)]
    Memb::library,
    #[cfg(urcu_qsbr)]
    Qsbr::library,
    #[cfg(urcu_bp)]
    Bp::library,
    #[cfg(urcu_mb)]
    Mb::library,
    #[cfg(urcu_signal)]
    Signal::library,
];

macro_rules! flavor {
    (
        $(#[$attribute:meta])*
        $flavor:ident: $name:literal, $module:ident::$raw:ident, $protocol:ident,
        $table:ident, $global:ident, $reader:ident, $is_registered:ident, $has_membarrier:ident,
        $thread_worker:ident, $worker_thread:ident,
        $before_fork:ident, $after_fork_parent:ident, $after_fork_child:ident,
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $flavor;

        impl Flavor for $flavor {
            const NAME: &'static str = $name;
            const NEEDS_REGISTRATION: bool = !matches!(Self::PROTOCOL, Protocol::Bulletproof);
            const NEEDS_QUIESCENT_STATES: bool = matches!(Self::PROTOCOL, Protocol::Quiescent);
        }

        impl UrcuFlavor for $flavor {}

        impl Sealed for $flavor {
            type Raw = super::$module::$raw<Self>;
            type Many = Infallible;
            const MANY: Option<Infallible> = None;

            #[inline]
            fn global() -> &'static Self::Raw {
                &super::$module::$raw(PhantomData)
            }
        }

        const _: () = {
            thread_local! {
                static LOCAL: Local = const { Local::new(Protocol::$protocol) };
                static AT_EXIT: ExitHook = const { ExitHook::new(|| on_exit(&LIBRARY)) };
            }

            static LIBRARY: Library = Library {
                profile: profile::<$flavor>(),
                protocol: Protocol::$protocol,
                // SAFETY: the structure is a constant in C.
                table: || unsafe { &urcu_sys::$table },
                global_state: $flavor::global_state,
                local: &LOCAL,
                reader: urcu_sys::$reader,
                is_registered: urcu_sys::$is_registered,
                has_membarrier: urcu_sys::$has_membarrier,
                thread_worker: urcu_sys::$thread_worker,
                worker_thread: urcu_sys::$worker_thread,
                fork_handlers: Handlers {
                    before: urcu_sys::$before_fork,
                    in_parent: urcu_sys::$after_fork_parent,
                    in_child: urcu_sys::$after_fork_child,
                },
                exit_hook: &AT_EXIT,
                registry: Registry::new(),
                engine: OnceLock::new(),
                used: AtomicBool::new(false),
            };

            // SAFETY: each use of the macro names the symbols of one flavor.
            unsafe impl Linked for $flavor {
                const PROTOCOL: Protocol = Protocol::$protocol;

                #[inline]
                fn library() -> &'static Library {
                    &LIBRARY
                }

                #[inline]
                fn global_state() -> Global {
                    // SAFETY: this is the flavor's grace-period state.
                    unsafe { Global::new(&raw const urcu_sys::$global) }
                }

                #[inline]
                fn with_local<R>(f: impl FnOnce(&Local) -> R) -> R {
                    LOCAL.with(f)
                }
            }
        };
    };
}

#[cfg(urcu_memb)]
flavor! {
    /// The default flavor: writers call `membarrier`, so that readers need no fence.
    ///
    /// Where the kernel lacks or refuses the call, readers fall back to fences.
    #[doc(alias = "urcu_memb")]
    Memb: "memb", counted::Counted, Membarrier,
    urcu_memb_flavor, urcu_memb_gp,
    urcu_sys_memb_reader, urcu_sys_memb_is_registered, urcu_sys_memb_has_membarrier,
    urcu_memb_get_thread_call_rcu_data, urcu_memb_get_call_rcu_thread,
    urcu_memb_call_rcu_before_fork,
    urcu_memb_call_rcu_after_fork_parent, urcu_memb_call_rcu_after_fork_child,
}

#[cfg(urcu_qsbr)]
flavor! {
    /// Quiescent-state-based RCU: reads cost nothing, and threads say when they hold no references.
    ///
    /// Read through an [`RcuThread`](crate::rcu::RcuThread), or on an executor's workers with
    /// [`thread_online`](crate::rcu::RcuDomain::thread_online).
    #[doc(alias = "urcu_qsbr")]
    Qsbr: "qsbr", quiescent::Quiescent, Quiescent,
    urcu_qsbr_flavor, urcu_qsbr_gp,
    urcu_sys_qsbr_reader, urcu_sys_qsbr_is_registered, urcu_sys_qsbr_has_membarrier,
    urcu_qsbr_get_thread_call_rcu_data, urcu_qsbr_get_call_rcu_thread,
    urcu_qsbr_call_rcu_before_fork,
    urcu_qsbr_call_rcu_after_fork_parent, urcu_qsbr_call_rcu_after_fork_child,
}

#[cfg(urcu_bp)]
flavor! {
    /// The bulletproof flavor, for libraries: even C threads need no registration.
    ///
    /// Reads are a little cheaper than memb's, since they wake no writer. In exchange, a writer that
    /// meets a slow reader sleeps 10 ms at a time.
    #[doc(alias = "urcu_bp")]
    Bp: "bp", counted::Counted, Bulletproof,
    urcu_bp_flavor, urcu_bp_gp,
    urcu_sys_bp_reader, urcu_sys_bp_is_registered, urcu_sys_bp_has_membarrier,
    urcu_bp_get_thread_call_rcu_data, urcu_bp_get_call_rcu_thread,
    urcu_bp_call_rcu_before_fork,
    urcu_bp_call_rcu_after_fork_parent, urcu_bp_call_rcu_after_fork_child,
}

#[cfg(urcu_mb)]
flavor! {
    /// The flavor whose readers use memory barriers: slower reads, and no system call for writers.
    #[doc(alias = "urcu_mb")]
    Mb: "mb", counted::Counted, Fenced,
    urcu_mb_flavor, urcu_mb_gp,
    urcu_sys_mb_reader, urcu_sys_mb_is_registered, urcu_sys_mb_has_membarrier,
    urcu_mb_get_thread_call_rcu_data, urcu_mb_get_call_rcu_thread,
    urcu_mb_call_rcu_before_fork,
    urcu_mb_call_rcu_after_fork_parent, urcu_mb_call_rcu_after_fork_child,
}

#[cfg(urcu_signal)]
flavor! {
    /// The flavor whose writers signal each reader in place of `membarrier`.
    ///
    /// Linking it installs a handler for `SIGUSR1`, and grace periods interrupt the system calls of
    /// registered threads. liburcu 0.15 removed it.
    #[doc(alias = "urcu_signal")]
    Signal: "signal", counted::Counted, Signalled,
    urcu_signal_flavor, urcu_signal_gp,
    urcu_sys_signal_reader, urcu_sys_signal_is_registered, urcu_sys_signal_has_membarrier,
    urcu_signal_get_thread_call_rcu_data, urcu_signal_get_call_rcu_thread,
    urcu_signal_call_rcu_before_fork,
    urcu_signal_call_rcu_after_fork_parent, urcu_signal_call_rcu_after_fork_child,
}
