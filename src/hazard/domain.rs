//! The public face of a domain.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::raw::{self, Core, Counts, Link};
use super::{Allocator, HazardHead, HazardObject, boxed};

/// A set of hazard pointers, and the retired objects that they may be protecting.
///
/// Most programs need only the [`global`](Self::global) one. A domain of your own keeps its
/// garbage and its threshold apart, and reclaims all that is left when it is dropped. If the last
/// is all that you need, a [`Cohort`](super::Cohort) is much smaller.
///
/// # When it scans
///
/// A scan reclaims every retired object that is not protected. A retirement (or `store`) scans if
/// it reaches the [threshold](Self::set_threshold). Until one is set, it also scans if it comes
/// rarely. Each domain spends about a 64th of one thread's time on that, or a scan a millisecond if
/// that is more, and saves up eight scans.
///
/// A thread that retires flat out checks the time only once in 64 retirements of the burst's types,
/// so that many may pass before it notices that the burst is over. What a burst leaves, or a reader
/// was holding, waits for the next scan. A [`Sweeper`](super::Sweeper) makes sure that one comes.
///
/// # Deleters
///
/// Deleters run in the thread that scans, whichever thread retired their objects, and there is no
/// background thread unless you start a sweeper. So do not retire while holding a lock that a
/// deleter takes. If a deleter panics, the panic is counted in [`Stats`] and goes no further.
///
/// A deleter may read and retire. A chain in which each retires the next keeps up with a thread's
/// other retirements, at the price of a heavy fence for each node, which [`Linked`](super::Linked)
/// avoids.
///
/// A global allocator may read and retire too, even when the domain is what called it.
///
/// # The bound
///
/// Whatever readers do, at most `T × (R + H + 64 T)` objects are retired and not yet reclaimed,
/// where `T` is the number of threads that retire, clean up or sweep, `H` the most hazard pointers
/// and guards alive at once, and `R` the highest threshold since the last
/// [`clean_up`](Self::clean_up). What deleters and the global allocator retire comes on top, until
/// a scan takes it.
///
/// # Examples
///
/// ```
/// use saferecl::hazard::{HazardCell, HazardDomain};
///
/// let domain = HazardDomain::new();
/// domain.set_threshold(2); // The values are large, so keep few.
/// let frame = HazardCell::new_in(vec![0u8; 1 << 20], &domain);
/// for shade in 1..10 {
///     frame.store(vec![shade; 1 << 20]);
///     assert!(domain.stats().backlog < 2);
/// }
/// ```
#[doc(alias = "hazard_pointer_domain", alias = "hazptr_domain")]
pub struct HazardDomain {
    pub(super) core: Core,
}

static GLOBAL: HazardDomain = HazardDomain::new();

impl HazardDomain {
    /// Makes an empty domain, without allocating.
    pub const fn new() -> Self {
        Self { core: Core::new(None) }
    }

    /// Makes a domain for memory that has no destructor to run, so that rare retirements wait for
    /// the threshold like any others.
    pub(crate) const fn for_spent_memory() -> Self {
        Self { core: Core::with_pace(None, false) }
    }

    /// Makes a domain that takes all the memory for its hazard pointers from `allocator`.
    /// [`HazardPointer::try_new_in`](super::HazardPointer::try_new_in) reports its failure.
    ///
    /// The global allocator still supplies a box for `allocator` itself, the values in cells and the
    /// lists behind [`retire`](Self::retire). [`retire_intrusive`](Self::retire_intrusive) uses
    /// neither.
    pub fn with_allocator(allocator: impl Allocator + Send + Sync + 'static) -> Self {
        Self { core: Core::new(Some(Box::new(allocator))) }
    }

    /// The default domain. It is never dropped, so deleters that have not run when the process
    /// exits do not run.
    #[doc(alias = "hazard_pointer_default_domain")]
    #[inline]
    pub const fn global() -> &'static Self {
        &GLOBAL
    }

    /// Calls `deleter(ptr)` some time after no hazard pointer of this domain protects `ptr`.
    ///
    /// Objects are told apart by address, so zero-sized ones that share an address are protected
    /// together. `T` may be a slice or a `dyn Trait`. A deleter is boxed if it captures more than
    /// two words, or for such a `T`, anything. The call may run [deleters](Self#deleters).
    ///
    /// # Safety
    ///
    /// - `ptr` has no tag, and is retired once.
    /// - The object was unlinked before this call: a reader that protects it from now on finds
    ///   that it is no longer in its source.
    /// - Readers protect it with hazard pointers of this domain.
    /// - `deleter(ptr)` is sound on any thread, at any time until the domain has been dropped.
    ///
    /// # Examples
    ///
    /// ```
    /// use saferecl::hazard::HazardDomain;
    /// use std::sync::atomic::{AtomicPtr, Ordering::AcqRel};
    ///
    /// let source = AtomicPtr::new(Box::into_raw(Box::new(1)));
    /// let old = source.swap(std::ptr::null_mut(), AcqRel);
    /// // SAFETY: the swap unlinked the box, and gave it to this thread alone.
    /// unsafe { HazardDomain::global().retire(old, |old| drop(Box::from_raw(old))) };
    /// ```
    #[inline]
    pub unsafe fn retire<T: ?Sized>(
        &self,
        ptr: *mut T,
        deleter: impl FnOnce(*mut T) + Send + 'static,
    ) {
        // SAFETY: the caller's promises.
        unsafe { self.core.retire(ptr, deleter) }
    }

    /// Like [`retire`](Self::retire) with [`HazardObject::reclaim`] as the deleter, but never
    /// allocates.
    ///
    /// # Safety
    ///
    /// As for `retire`. Also, `ptr` points to a live object, and nothing moves it or borrows its
    /// head mutably until it is reclaimed.
    #[inline]
    pub unsafe fn retire_intrusive<T: HazardObject>(&self, ptr: *mut T) {
        const {
            let fits = T::HEAD_OFFSET + size_of::<HazardHead>() <= size_of::<T>();
            assert!(fits, "HEAD_OFFSET is not that of a HazardHead inside the type");
        }
        unsafe fn reclaim<T: HazardObject>(object: *mut (), _: *mut Link) {
            // SAFETY: the domain calls this once, on the unused `T` that was retired.
            unsafe { T::reclaim(object.cast()) }
        }
        // SAFETY: the trait puts a head, which is a `Link`, at that offset. The caller does the rest.
        unsafe {
            self.core.retire_linked(ptr.cast(), ptr.byte_add(T::HEAD_OFFSET).cast(), reclaim::<T>);
        }
    }

    /// Reclaims every object that any thread retired before this call and that is not protected.
    ///
    /// It waits for deleters that other threads are running, but never for readers. After two
    /// seconds it names those threads on standard error, and goes on waiting. What the deleters
    /// retire is reclaimed too, until they retire no more: it does not return while each of them
    /// retires a successor, and reports that too.
    ///
    /// # Panics
    ///
    /// In a deleter of any hazard domain, where it could wait for itself.
    #[doc(alias = "hazard_pointer_clean_up", alias = "hazptr_cleanup", alias = "barrier")]
    #[track_caller]
    pub fn clean_up(&self) {
        assert!(
            !raw::in_deleter(),
            "`clean_up` was called from a deleter, where it could wait for itself; \
             call it outside the destructors of retired objects"
        );
        self.core.clean_up();
        boxed::release_spares();
    }

    /// How many retirements set off a scan.
    pub fn threshold(&self) -> usize {
        self.core.threshold()
    }

    /// Fixes the threshold, after which [rare retirements](Self#when-it-scans) wait for it like any
    /// others. Lower it for large objects: with 1 (or 0), every retirement scans.
    ///
    /// A scan costs a [heavy fence](crate::fence::heavy) and a read of every hazard pointer. So
    /// until this is called, the threshold is the greatest of 2,000, twice the hazard pointers
    /// that protected something at the last scan, and a sixteenth of [`Stats::slots`].
    pub fn set_threshold(&self, retirements: usize) {
        self.core.set_threshold(retirements);
    }

    /// The domain's counters. A scan in progress adds to them once its deleters have run.
    pub fn stats(&self) -> Stats {
        let Counts { retired, reclaimed, deleter_panics, scans } = self.core.counts();
        let (slots, hazard_pointers) = self.core.pool.slots().fold((0, 0), |(all, held), slot| {
            (all + 1, held + u64::from(slot.protected().is_some()))
        });
        // A cohort can reclaim what a running deleter has retired, which is not counted yet.
        let retired = retired.max(reclaimed);
        let backlog = retired - reclaimed;
        Stats { retired, reclaimed, backlog, deleter_panics, scans, hazard_pointers, slots }
    }
}

impl Default for HazardDomain {
    fn default() -> Self {
        Self::new()
    }
}

// No user code runs while the domain is in the middle of a change.
impl UnwindSafe for HazardDomain {}
impl RefUnwindSafe for HazardDomain {}

impl fmt::Debug for HazardDomain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HazardDomain")
            .field("threshold", &self.threshold())
            .field("stats", &self.stats())
            .finish()
    }
}

/// What a [`HazardDomain`] has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Objects retired.
    pub retired: u64,
    /// Objects whose deleters have run, or panicked.
    pub reclaimed: u64,
    /// Objects retired and not yet reclaimed.
    pub backlog: u64,
    /// Deleters that panicked.
    pub deleter_panics: u64,
    /// Times that the hazard pointers were read, each after a heavy fence.
    pub scans: u64,
    /// Hazard pointers and guards that exist now.
    pub hazard_pointers: u64,
    /// Hazard pointers that the domain has memory for. It reuses them until it is dropped.
    pub slots: u64,
}
