//! A flavor chosen at run time.

use std::sync::Arc;
use std::{error, fmt};

use super::{Flavor, ThreadError};
use super::{RawDomain, Sealed, Token};
use crate::platform::sync::LazyLock;
use crate::platform::tsan;
use crate::rcu::engine::Engine;

/// Any other flavor, chosen at run time, at the price of an indirect call for each operation.
///
/// Parse a flavor's name, or convert a domain with [`to_dynamic`](crate::rcu::RcuDomain::to_dynamic). Data refuses a guard
/// of another domain with a panic. The [global](crate::rcu::RcuDomain::global) domain is memb's, or srcu's if
/// the `memb` feature is off.
///
/// ```
/// use saferecl::rcu::{Dynamic, RcuCell, RcuDomain};
///
/// for name in Dynamic::names() {
///     let domain: RcuDomain<Dynamic> = name.parse()?;
///     let cell = RcuCell::new_in(1, &domain);
///     cell.update(|n| n + 1);
///     assert_eq!(*cell.read(&domain.read_lock()), 2);
/// }
/// # Ok::<(), saferecl::rcu::UnknownFlavor>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dynamic;

type Choice = (&'static str, fn() -> Arc<dyn RawDomain>);

const fn choice<F: Flavor>() -> Choice {
    (F::NAME, || Dynamic::erase(F::global()))
}

/// The first is the global domain.
const CHOICES: &[Choice] = &[
    #[cfg(feature = "memb")]
    choice::<super::Memb>(),
    choice::<super::native::Srcu>(),
    #[cfg(not(feature = "memb"))]
    choice::<super::Memb>(),
    #[cfg(urcu_qsbr)]
    choice::<super::liburcu::flavors::Qsbr>(),
    #[cfg(urcu_bp)]
    choice::<super::liburcu::flavors::Bp>(),
    #[cfg(urcu_mb)]
    choice::<super::liburcu::flavors::Mb>(),
    #[cfg(urcu_signal)]
    choice::<super::liburcu::flavors::Signal>(),
];

impl Dynamic {
    /// The names of the flavors in this build.
    pub fn names() -> impl Iterator<Item = &'static str> {
        CHOICES.iter().map(|&(name, _)| name)
    }

    /// The global domain of the flavor with that name.
    pub(crate) fn named(name: &str) -> Result<Arc<dyn RawDomain>, UnknownFlavor> {
        let choice = CHOICES.iter().find(|(known, _)| *known == name);
        choice.map(|(_, domain)| domain()).ok_or_else(|| UnknownFlavor(name.into()))
    }

    pub(crate) fn erase(domain: &(impl RawDomain + Clone)) -> Arc<dyn RawDomain> {
        tsan::never_freed(Arc::new(domain.clone()))
    }
}

/// The constants assume the most demanding flavor. The domain's methods tell about the one in use.
impl Flavor for Dynamic {
    const NAME: &'static str = "dynamic";
    const NEEDS_REGISTRATION: bool = true;
    const NEEDS_QUIESCENT_STATES: bool = true;
}

impl Sealed for Dynamic {
    type Raw = Arc<dyn RawDomain>;
    type Many = ();
    const MANY: Option<()> = Some(());

    fn global() -> &'static Self::Raw {
        static GLOBAL: LazyLock<Arc<dyn RawDomain>> = LazyLock::new(CHOICES[0].1);
        &GLOBAL
    }
}

/// The error for a name that is not among [`Dynamic::names`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownFlavor(Box<str>);

impl fmt::Display for UnknownFlavor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = Dynamic::names().collect::<Vec<_>>().join(", ");
        write!(f, "unknown RCU flavor {:?}: this build has {names}", self.0)
    }
}

impl error::Error for UnknownFlavor {}

// SAFETY: every call goes to one inner domain, and `id` is its engine's address.
unsafe impl RawDomain for Arc<dyn RawDomain> {
    fn engine(&self) -> &Engine {
        (**self).engine()
    }

    fn id(&self) -> usize {
        std::ptr::from_ref(self.engine()).addr()
    }

    fn lock(&self) -> Token {
        (**self).lock()
    }

    unsafe fn unlock(&self, section: Token) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { (**self).unlock(section) }
    }

    fn lock_unscoped(&self) {
        (**self).lock_unscoped();
    }

    unsafe fn unlock_unscoped(&self) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { (**self).unlock_unscoped() }
    }

    fn open_handle(&self) -> Result<Token, ThreadError> {
        (**self).open_handle()
    }

    unsafe fn close_handle(&self) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { (**self).close_handle() }
    }

    unsafe fn lock_registered(&self) -> Token {
        // SAFETY: the caller's contract is the callee's.
        unsafe { (**self).lock_registered() }
    }

    unsafe fn handle_quiescent_state(&self, handle: Token) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { (**self).handle_quiescent_state(handle) }
    }

    unsafe fn handle_offline(&self, f: &mut dyn FnMut()) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { (**self).handle_offline(f) }
    }

    fn unregister(&self) -> Result<(), ThreadError> {
        (**self).unregister()
    }

    fn thread_online(&self) {
        (**self).thread_online();
    }

    fn thread_offline(&self) {
        (**self).thread_offline();
    }

    fn quiescent_state(&self) {
        (**self).quiescent_state();
    }
}
