//! Independent domains, in the manner of the kernel's sleepable RCU.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use super::readers::Readers;
use crate::platform::sync::LazyLock;
use crate::platform::tsan;
use crate::rcu::engine::Engine;
use crate::rcu::flavors::{Flavor, RawDomain, Sealed, Token, reading};

/// Sleepable RCU: independent domains, whose guards are `Send`. It needs no liburcu.
///
/// A reader in one domain never delays another, so a section may sleep or cross an `.await`.
/// Readers use [light fences](crate::fence) and no locked instruction.
///
/// ```
/// use saferecl::rcu::{RcuCell, RcuDomain, Srcu};
///
/// let domain = RcuDomain::<Srcu>::new();
/// let model = RcuCell::new_in(String::from("v1"), &domain);
///
/// let in_use = model.load();
/// model.store(String::from("v2"));
/// std::thread::scope(|scope| {
///     scope.spawn(move || assert_eq!(*in_use, "v1"));
/// });
/// ```
///
/// A domain lives for as long as any handle to it: the [`RcuDomain`](crate::rcu::RcuDomain), its clones, and the cells
/// made in it. Dropping the last one runs what is pending, without waiting for leaked guards. In a
/// deleter or a read section of liburcu, where waiting could deadlock, the reclaimer may do that
/// shortly afterwards instead. The domain's background threads exit whenever it has been idle for a
/// quarter of a second.
#[doc(alias = "srcu_struct")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Srcu;

impl Flavor for Srcu {
    const NAME: &'static str = "srcu";
    const NEEDS_REGISTRATION: bool = false;
    const NEEDS_QUIESCENT_STATES: bool = false;
}

impl Sealed for Srcu {
    type Raw = Handle;
    type Many = ();
    const MANY: Option<()> = Some(());

    #[inline]
    fn global() -> &'static Handle {
        static GLOBAL: LazyLock<Handle> = LazyLock::new(|| Handle::new(true));
        &GLOBAL
    }
}

#[derive(Clone)]
pub(crate) struct Handle {
    /// The same as the owner's, one load nearer.
    readers: Arc<Readers>,
    owner: Arc<Owner>,
}

/// Shared by the handles alone, unlike the engine, which its threads share too.
struct Owner {
    readers: Arc<Readers>,
    engine: Arc<Engine>,
}

impl Handle {
    pub(crate) fn new(keep_threads: bool) -> Self {
        // Until the fence is chosen, every light fence is a full one.
        crate::fence::init();
        let readers = Arc::new(Readers::new());
        let engine = Engine::new(readers.clone(), keep_threads);
        Self { readers: readers.clone(), owner: Arc::new(Owner { readers, engine }) }
    }
}

// A `Dynamic` domain keeps its handle in an `Arc`.
tsan::acquire_owners_on_drop!(Handle, Readers);

impl Drop for Owner {
    fn drop(&mut self) {
        tsan::acquire_owners(self);
        // SAFETY: every guard borrows a handle, and none is left.
        unsafe { self.readers.abandon() };
        self.engine.close(reading().is_some());
    }
}

thread_local! {
    /// The domain and token of this thread's unscoped sections. It has no destructor, so that it
    /// works in other destructors, and frees its memory whenever it is empty.
    static UNSCOPED: ManuallyDrop<RefCell<Vec<(usize, Token)>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

// SAFETY: the engine's backend is `readers`, whose address is the `id`.
unsafe impl RawDomain for Handle {
    #[inline]
    fn engine(&self) -> &Engine {
        &self.owner.engine
    }

    #[inline]
    fn id(&self) -> usize {
        Arc::as_ptr(&self.readers).addr()
    }

    #[inline]
    fn lock(&self) -> Token {
        self.readers.lock()
    }

    #[inline]
    unsafe fn unlock(&self, section: Token) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { self.readers.unlock(section) }
    }

    fn lock_unscoped(&self) {
        UNSCOPED.with(|sections| sections.borrow_mut().push((self.id(), self.lock())));
    }

    unsafe fn unlock_unscoped(&self) {
        UNSCOPED.with(|sections| {
            let mut sections = sections.borrow_mut();
            let latest = sections.iter().rposition(|&(id, _)| id == self.id());
            let (_, section) = sections.remove(latest.expect("`unlock` without a `lock`"));
            // SAFETY: the section was opened on this domain, and is off the list.
            unsafe { self.unlock(section) };
            if sections.is_empty() {
                sections.shrink_to_fit();
            }
        });
    }
}
