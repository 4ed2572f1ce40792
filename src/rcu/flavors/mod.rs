//! The flavor trait, and the raw interface that each kind of domain implements.

pub(super) mod dynamic;
#[cfg(urcu)]
pub mod liburcu;
pub(super) mod native;

use std::fmt::Debug;
use std::ptr;

use super::engine::Engine;
use super::{RcuDomain, ThreadError, ThreadInfo};
use crate::platform::failure::fatal;

/// A way to detect grace periods. The [module documentation](crate::rcu#flavors) compares them.
///
/// This trait is sealed. Code that is generic over it works with every flavor, QSBR included.
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait Flavor: Sealed + Copy + Debug + Send + Sync + 'static {
    /// The flavor's name, as liburcu spells it.
    const NAME: &'static str;

    /// Whether a thread must be registered to read. Rust code is registered on first use, so this
    /// matters to C code on the same thread.
    #[doc(alias = "register_thread_needed")]
    const NEEDS_REGISTRATION: bool;

    /// Whether an online thread must announce quiescent states for grace periods to end.
    #[doc(alias = "quiescent_state_needed")]
    const NEEDS_QUIESCENT_STATES: bool;
}

pub(crate) trait Sealed: Sized {
    /// Zero-sized where the flavor has only one domain.
    type Raw: RawDomain + Clone;

    fn global() -> &'static RcuDomain<Self>
    where
        Self: Flavor;
}

/// The obstacle to waiting for a flavor whose sections stay on their thread.
const INSIDE_A_SECTION: &str = "this thread is inside a read section, and would wait for itself: \
                                drop its guards first, or use `defer`";

/// For a thread whose last chance to close its sections has passed.
fn abort_for_leak(flavor: &str) -> ! {
    fatal(format_args!(
        "thread {} ended inside a {flavor} read section, because a guard or a thread handle was \
         leaked. References that it gave away would dangle, so the process must stop: drop guards \
         and handles before their thread ends",
        ThreadInfo::current().with_os_name(),
    ))
}

/// One word that a flavor carries from the start of a section, or of a thread's handle, to its end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Token(pub(crate) *const u8);

impl Token {
    pub(crate) const EMPTY: Self = Self(ptr::null());
}

/// The reader's side of a domain. The defaults suit a flavor that keeps no state per thread.
///
/// # Safety
///
/// A grace period of `engine()` must outlast every section that `lock` or `lock_registered` opened
/// before it began, and equal `id`s of one implementing type must mean one engine.
pub(crate) unsafe trait RawDomain: Send + Sync + 'static {
    fn engine(&self) -> &Engine;

    /// Tells domains of one flavor apart.
    fn id(&self) -> usize;

    fn lock(&self) -> Token;

    /// # Safety
    ///
    /// `section` is open on this domain and is not used again. Unless the flavor's guards are
    /// `Send`, this thread opened it.
    unsafe fn unlock(&self, section: Token);

    /// Opens a section whose token the domain keeps.
    fn lock_unscoped(&self);

    /// # Safety
    ///
    /// This thread has an open `lock_unscoped` on this domain.
    unsafe fn unlock_unscoped(&self);

    /// Starts the life of this thread's handle.
    fn open_handle(&self) -> Result<Token, ThreadError> {
        Ok(Token::EMPTY)
    }

    /// # Safety
    ///
    /// The caller owns this thread's handle, no guard borrows it, and it is not used again.
    unsafe fn close_handle(&self) {}

    /// # Safety
    ///
    /// The section borrows this thread's handle for as long as it is open.
    #[inline]
    unsafe fn lock_registered(&self) -> Token {
        self.lock()
    }

    /// # Safety
    ///
    /// `handle` is this thread's handle, and no guard borrows it.
    #[inline]
    unsafe fn handle_quiescent_state(&self, _handle: Token) {}

    /// Calls `f` exactly once, with the thread offline, or panics.
    ///
    /// # Safety
    ///
    /// The caller has this thread's handle, and no guard borrows it.
    unsafe fn handle_offline(&self, f: &mut dyn FnMut()) {
        f();
    }

    fn unregister(&self) -> Result<(), ThreadError> {
        Ok(())
    }

    fn thread_online(&self) {}

    fn thread_offline(&self) {}

    fn quiescent_state(&self) {}
}
