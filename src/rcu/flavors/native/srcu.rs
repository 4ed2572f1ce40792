//! Independent domains, in the manner of the kernel's sleepable RCU.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use super::readers::Readers;
use crate::platform::sync::LazyLock;
use crate::platform::thread_info::ThreadId;
use crate::platform::tsan;
use crate::rcu::engine::{Backend, Engine, Profile};
use crate::rcu::flavors::{Flavor, RawDomain, Sealed, Token, profile, reading};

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
/// A domain lives for as long as any handle to it: the [`RcuDomain`](crate::rcu::RcuDomain), its
/// clones, and the cells made in it. Dropping the last one runs what is pending, without waiting for
/// leaked guards, and ends the domain's threads. In a deleter, an ordered map's write or a section of
/// another flavor, where waiting could deadlock, the reclaimer may do that shortly afterwards
/// instead. The threads also exit whenever the domain has been idle for a quarter of a second.
///
/// A deleter that retires owns a handle, so the last one may be inside the garbage. Dropping the
/// handle that [`new`](crate::rcu::RcuDomain::new) returned therefore waits while the reclaimer runs
/// what is pending and what that retires. As the domain may still be in use, it gives up after a
/// second, or after 100 ms without progress. [`reclaim_all`](crate::reclaim_all) never gives up.
///
/// A guard can move, so nothing tells whether a thread holds one. Waiting for a grace period under
/// one's own guard therefore hangs, with a [stall report](crate::rcu::RcuDomain::set_stall_hook).
/// Under an unscoped [`lock`](crate::rcu::RcuDomain::lock) it panics.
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

pub(crate) struct Handle {
    /// The same as the owner's, one load nearer.
    readers: Arc<Readers>,
    owner: Arc<Owner>,
}

/// Shared by the handles alone, unlike the engine, which its threads share too.
struct Owner {
    readers: Arc<Readers>,
    engine: Arc<Engine>,
    /// The handle that `new` returns has an owner to itself, which holds that of its clones.
    of_clones: Option<Arc<Owner>>,
}

impl Handle {
    pub(crate) fn new(keep_threads: bool) -> Self {
        // Until the fence is chosen, every light fence is a full one.
        crate::fence::init();
        let readers = Arc::new(Readers::new());
        let engine = Engine::new(Arc::new(Independent(readers.clone())), keep_threads);
        let owner = |of_clones| {
            Arc::new(Owner { readers: readers.clone(), engine: engine.clone(), of_clones })
        };
        Self { owner: owner(Some(owner(None))), readers }
    }

    #[cold]
    #[inline(never)]
    fn lock_slowly(&self) -> Token {
        self.readers.lock_slowly(|| self.engine().pay_debt())
    }
}

impl Clone for Handle {
    fn clone(&self) -> Self {
        let owner = self.owner.of_clones.as_ref().unwrap_or(&self.owner);
        Self { readers: self.readers.clone(), owner: owner.clone() }
    }
}

// A `Dynamic` domain keeps its handle in an `Arc`.
tsan::acquire_owners_on_drop!(Handle, Readers, Independent);

impl Drop for Owner {
    fn drop(&mut self) {
        tsan::acquire_owners(self);
        let is_reading = reading().is_some();
        match &self.of_clones {
            // A deleter that retires owns a clone, so the last handle may be waiting in a queue.
            Some(clones) if Arc::strong_count(clones) > 1 && !is_reading => self.engine.settle(),
            Some(_) => {}
            None => {
                // SAFETY: every guard borrows a handle, and none is left.
                unsafe { self.readers.abandon() };
                self.engine.close(is_reading);
            }
        }
    }
}

thread_local! {
    /// The domain and token of this thread's unscoped sections. It has no destructor, so that it
    /// works in other destructors, and frees its memory whenever it is empty.
    static UNSCOPED: ManuallyDrop<RefCell<Vec<(usize, Token)>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

// SAFETY: the engine's backend waits for `readers`, whose address is the `id`.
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
        self.readers.try_lock().unwrap_or_else(|| self.lock_slowly())
    }

    #[inline]
    unsafe fn unlock(&self, section: Token) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { self.readers.unlock(section) }
    }

    fn lock_unscoped(&self) {
        let section = (self.id(), self.readers.lock_slowly(|| ()));
        UNSCOPED.with(|sections| sections.borrow_mut().push(section));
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
        if self.readers.is_in_debt() {
            self.engine().pay_debt();
        }
    }
}

struct Independent(Arc<Readers>);

impl Backend for Independent {
    fn profile(&self) -> Profile {
        profile::<Srcu>()
    }

    fn uses_membarrier(&self) -> bool {
        Readers::uses_membarrier()
    }

    /// A guard that this thread took may have moved on, so nothing is known.
    fn obstacle(&self) -> Option<&'static str> {
        None
    }

    fn waits_for_itself(&self) -> Option<&'static str> {
        let this = Arc::as_ptr(&self.0).addr();
        UNSCOPED.with(|sections| sections.borrow().iter().any(|&(id, _)| id == this)).then_some(
            "this thread is inside a read section from `lock`, and would wait for itself: \
             `unlock` first, or use `defer`",
        )
    }

    fn may_be_reading(&self) -> bool {
        self.0.may_be_reading()
    }

    fn set_in_debt(&self, in_debt: bool) {
        self.0.set_in_debt(in_debt);
    }

    fn is_in_debt(&self) -> bool {
        self.0.is_in_debt()
    }

    fn synchronize(&self) {
        self.0.synchronize();
    }

    fn holders(&self) -> Vec<ThreadId> {
        self.0.holders()
    }

    fn registered_threads(&self) -> usize {
        self.0.registered_threads()
    }

    fn forget_this_thread(&self) {
        self.0.forget_this_thread();
    }

    unsafe fn forget_readers(&self) {
        UNSCOPED.with(|sections| sections.take());
        // SAFETY: the caller's contract is the callee's.
        unsafe { self.0.forget_readers() }
    }
}
