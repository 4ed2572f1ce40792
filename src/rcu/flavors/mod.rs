//! The flavor trait, and the raw interface that each kind of domain implements.

pub(super) mod dynamic;
#[cfg(unix)]
pub(crate) mod fork;
#[cfg(urcu)]
pub mod liburcu;
pub(super) mod native;

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{error, fmt, ptr};

#[cfg(urcu_memb)]
use self::liburcu::flavors::Memb;
#[cfg(not(urcu_memb))]
use self::native::Memb;
use super::engine::{Engine, Profile};
use crate::platform::failure::fatal;
use crate::platform::thread_info::ThreadId;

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

    /// Whether a domain can be other than the global one: `()` if so, else `Infallible`.
    /// A handle paired with it takes no space in an `Option` where the flavor has one domain.
    type Many: Copy + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static;
    const MANY: Option<Self::Many>;

    fn global() -> &'static Self::Raw;
}

const fn profile<F: Flavor>() -> Profile {
    Profile {
        name: F::NAME,
        needs_registration: F::NEEDS_REGISTRATION,
        needs_quiescent_states: F::NEEDS_QUIESCENT_STATES,
    }
}

/// A flavor in which this thread is inside a section that belongs to it, if there is one.
pub(crate) fn reading() -> Option<&'static str> {
    #[cfg(urcu)]
    let found = liburcu::reading();
    #[cfg(not(urcu))]
    let found = None;
    #[cfg(not(urcu_memb))]
    let found = found.or_else(|| native::is_reading_memb().then_some(Memb::NAME));
    found
}

/// The obstacle to waiting for a flavor whose sections stay on their thread.
pub(super) const INSIDE_A_SECTION: &str = "this thread is inside a read section, and would wait for itself: \
                                drop its guards first, or use `defer`";

/// For a thread whose last chance to close its sections has passed.
fn abort_for_leak(flavor: &str) -> ! {
    fatal(format_args!(
        "thread {} ended inside a {flavor} read section, because a guard or a thread handle was \
         leaked. References that it gave away would dangle, so the process must stop: drop guards \
         and handles before their thread ends",
        ThreadId::current().with_os_name(),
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

    /// A thread in debt pays first.
    fn lock(&self) -> Token;

    /// # Safety
    ///
    /// `section` is open on this domain and is not used again. Unless the flavor's guards are
    /// `Send`, this thread opened it.
    unsafe fn unlock(&self, section: Token);

    /// Opens a section whose token the domain keeps. It never waits, so it pays no debt.
    fn lock_unscoped(&self);

    /// A thread in debt pays afterwards.
    ///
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

/// Why this thread's registration cannot change now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ThreadError {
    /// The thread has an [`RcuThread`](crate::rcu::RcuThread) for this domain.
    HandleExists,
    /// The thread is inside a read section.
    Reading,
}

impl fmt::Display for ThreadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::HandleExists => "this thread already has an `RcuThread`: use it or drop it first",
            Self::Reading => "this thread is inside a read section: drop its guards first",
        })
    }
}

impl error::Error for ThreadError {}
