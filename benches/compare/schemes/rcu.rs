use std::sync::LazyLock;

use saferecl::rcu::{Bp, Flavor, Mb, Memb, Qsbr, RcuCell, RcuDomain, RcuThread, ReadGuard, Srcu};

use super::{Scheme, Value};

/// Our RCU, in any flavor. Readers hold a thread handle; writers need none.
#[derive(Debug)]
pub struct Rcu<F: SharedDomain>(RcuThread<F>);

/// A flavor, with the domain that all its cells share here.
pub trait SharedDomain: Flavor {
    /// That domain.
    fn domain() -> &'static RcuDomain<Self>;
}

macro_rules! global_domains {
    ($($flavor:ty),*) => {$(
        impl SharedDomain for $flavor {
            #[inline]
            fn domain() -> &'static RcuDomain<Self> {
                RcuDomain::global()
            }
        }
    )*};
}

global_domains!(Memb, Qsbr, Bp, Mb);

impl SharedDomain for Srcu {
    #[inline]
    fn domain() -> &'static RcuDomain<Self> {
        static DOMAIN: LazyLock<RcuDomain<Srcu>> = LazyLock::new(RcuDomain::new);
        &DOMAIN
    }
}

impl<F: SharedDomain> Rcu<F> {
    #[inline(always)]
    pub(crate) fn read_lock(&self) -> ReadGuard<'_, F> {
        self.0.read_lock()
    }
}

impl<F: SharedDomain> Scheme for Rcu<F> {
    type Cell<T: Value> = RcuCell<T, F>;
    type Writer = ();

    const QUIESCENT_STATES: bool = F::NEEDS_QUIESCENT_STATES;
    const SYNCHRONIZE: Option<fn(&mut ())> = Some(|()| F::domain().synchronize());

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        RcuCell::new_in(value, F::domain())
    }

    fn reader() -> Self {
        Self(F::domain().register_thread().expect("a thread has one reader at a time"))
    }

    #[inline(always)]
    fn walk<'a, T: Value>(
        &mut self,
        mut cell: &'a Self::Cell<T>,
        mut step: impl FnMut(&T) -> Option<&'a Self::Cell<T>>,
    ) {
        let guard = self.0.read_lock();
        while let Some(next) = step(cell.read(&guard)) {
            cell = next;
        }
    }

    #[inline]
    fn store<T: Value>((): &mut (), cell: &Self::Cell<T>, value: T) {
        cell.store(value);
    }

    fn flush((): &mut ()) {
        F::domain().barrier();
    }

    #[inline(always)]
    fn quiescent_state(&mut self) {
        self.0.quiescent_state();
    }
}
