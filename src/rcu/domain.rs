//! The domain type and its read side.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::{fmt, ptr};

use super::engine::Engine;
use super::flavors::RawDomain;
use super::flavors::native::Handle;
use super::{Dynamic, Flavor, ReadGuard, Srcu, UnknownFlavor};

/// A set of readers, and the grace periods that wait for them.
///
/// liburcu has one domain per flavor, [`global`](Self::global), which Rust and C share.
/// [`Srcu`] domains can also be created at will. A clone is another handle to the same
/// domain, and equal to it.
///
/// ```
/// use saferecl::rcu::{Memb, RcuCell, RcuDomain};
///
/// let domain = RcuDomain::<Memb>::global();
/// let port = RcuCell::new(80);
///
/// let guard = domain.read_lock();
/// let old = port.read(&guard);
/// port.store(443);
/// assert_eq!(*old, 80); // Alive for as long as the guard is.
/// drop(guard);
///
/// domain.barrier(); // Now it has been dropped.
/// ```
#[doc(alias = "rcu_domain")]
#[derive(Clone)]
#[repr(transparent)]
pub struct RcuDomain<F: Flavor = super::Memb> {
    pub(super) raw: F::Raw,
}

impl<F: Flavor> RcuDomain<F> {
    /// The flavor's process-wide domain.
    #[inline]
    pub fn global() -> &'static Self {
        // SAFETY: the type is a transparent wrapper.
        unsafe { &*ptr::from_ref::<F::Raw>(F::global()).cast() }
    }

    /// A handle to this domain whose type does not name the flavor.
    pub fn to_dynamic(&self) -> RcuDomain<Dynamic> {
        RcuDomain { raw: Dynamic::erase(&self.raw) }
    }

    /// Opens a read section, and registers the thread if this is its first.
    ///
    /// It never waits, with one exception: a thread whose last section retired objects near the
    /// [high-water mark](Self::set_high_water_mark) is slowed here, as it could not be there.
    ///
    /// With QSBR, an offline thread is online for as long as it holds such a guard, which costs two
    /// fences. For reads that cost nothing, use [`register_thread`](Self::register_thread).
    ///
    /// # Panics
    ///
    /// If leaked guards have nearly filled the nesting count: 2³¹ of them, or 2¹⁵ on 32-bit targets.
    #[doc(alias = "rcu_read_lock", alias = "srcu_read_lock")]
    #[inline]
    pub fn read_lock(&self) -> ReadGuard<'_, F> {
        // SAFETY: the section is new, and on this domain.
        unsafe { ReadGuard::new(self, self.raw.lock()) }
    }

    /// Opens a read section without a guard, for code whose sections do not follow scopes.
    ///
    /// # Safety
    ///
    /// This thread must close the section with [`unlock`](Self::unlock), and keep a handle to the
    /// domain alive until then.
    #[inline]
    pub unsafe fn lock(&self) {
        self.raw.lock_unscoped();
    }

    /// Calls [`lock`](Self::lock), which never waits, and returns `true`.
    ///
    /// # Safety
    ///
    /// As for [`lock`](Self::lock).
    #[inline]
    pub unsafe fn try_lock(&self) -> bool {
        self.raw.lock_unscoped();
        true
    }

    /// Closes this thread's latest [`lock`](Self::lock). It never runs a deleter.
    ///
    /// A thread that retired objects in a section, near the
    /// [high-water mark](Self::set_high_water_mark), is slowed here once it has left the outermost.
    ///
    /// # Safety
    ///
    /// This thread must have such a section open on this domain, and must not go on using what only
    /// that section protected.
    #[doc(alias = "rcu_read_unlock")]
    #[inline]
    pub unsafe fn unlock(&self) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { self.raw.unlock_unscoped() }
    }

    /// [`Flavor::NAME`] of the flavor in use, which tells more where it is chosen at run time.
    pub fn flavor_name(&self) -> &'static str {
        self.engine().backend().profile().name
    }

    /// [`Flavor::NEEDS_REGISTRATION`] of the flavor in use.
    #[doc(alias = "register_thread_needed")]
    pub fn needs_registration(&self) -> bool {
        self.engine().backend().profile().needs_registration
    }

    /// [`Flavor::NEEDS_QUIESCENT_STATES`] of the flavor in use.
    #[doc(alias = "quiescent_state_needed")]
    pub fn needs_quiescent_states(&self) -> bool {
        self.engine().backend().profile().needs_quiescent_states
    }

    /// Whether grace periods use the `membarrier` system call, so that readers need no fence.
    #[doc(alias = "has_sys_membarrier")]
    pub fn uses_membarrier(&self) -> bool {
        self.engine().backend().uses_membarrier()
    }

    #[inline]
    pub(super) fn engine(&self) -> &Engine {
        self.raw.engine()
    }
}

impl RcuDomain<Srcu> {
    /// A new, independent domain. It starts no thread until it has work for one.
    #[doc(alias = "init_srcu_struct")]
    pub fn new() -> Self {
        Self { raw: Handle::new(false) }
    }
}

impl Default for RcuDomain<Srcu> {
    fn default() -> Self {
        Self::new()
    }
}

/// Gives the global domain of the flavor with that name.
impl FromStr for RcuDomain<Dynamic> {
    type Err = UnknownFlavor;

    fn from_str(name: &str) -> Result<Self, UnknownFlavor> {
        Dynamic::named(name).map(|raw| Self { raw })
    }
}

impl<F: Flavor> PartialEq for RcuDomain<F> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.raw.id() == other.raw.id()
    }
}

impl<F: Flavor> Eq for RcuDomain<F> {}

// Every panic of user code is contained before it reaches a domain's state.
impl<F: Flavor> UnwindSafe for RcuDomain<F> {}
impl<F: Flavor> RefUnwindSafe for RcuDomain<F> {}

impl<F: Flavor> fmt::Debug for RcuDomain<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RcuDomain").field("flavor", &self.flavor_name()).finish_non_exhaustive()
    }
}
