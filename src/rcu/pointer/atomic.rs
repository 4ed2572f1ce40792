//! The link that threads share.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{self, Relaxed};
use std::{error, fmt, mem, ptr};

use super::ordering::{acquiring, releasing};
use super::{Owned, Pointer, Sealed, Shared, Tagged, release};
use crate::platform::sync::atomic::AtomicPtr;
use crate::rcu::{Flavor, Memb, ReadGuard};

/// A link: an atomic pointer to a `T` or null, and a [tag](super#tags), in one word.
///
/// It does not own its object, since other links may point there too. Overwriting or dropping it
/// frees nothing. Its methods add what safety needs to the [orderings](super#orderings) that they
/// are given, and panic on one that the operation cannot have, as `AtomicPtr`'s do.
///
/// ```
/// use std::sync::atomic::Ordering::{Acquire, Release};
///
/// use saferecl::rcu::pointer::{Atomic, Owned, Shared};
///
/// static NAME: Atomic<String> = Atomic::null();
///
/// let guard = saferecl::rcu::read_lock();
/// let claim = |name: &str| {
///     NAME.compare_exchange(Shared::null(), Owned::new(name.into()), Release, Acquire, &guard)
/// };
/// assert!(claim("first").is_ok());
///
/// let failed = claim("second").unwrap_err();
/// assert_eq!(failed.current.as_ref().unwrap(), "first");
/// assert_eq!(failed.new.into_inner(), "second");
/// ```
#[repr(transparent)]
pub struct Atomic<T, F: Flavor = Memb> {
    /// Invariant: what an `acquiring` read finds here may be a `Shared` for as long as both this
    /// link and a section that was open at the read are borrowed. Each pointer came from a `Pointer`
    /// by a `releasing` write or through `&mut self`, and whoever frees an object vouches that it
    /// cannot be found any more.
    ///
    /// The borrow of the link matters where it lies in a retired object, whose own links may point
    /// to what was retired before a second, younger section opened.
    pointer: AtomicPtr<T>,
    shares: PhantomData<(*mut T, F)>,
}

// SAFETY: any thread with the link can get a `&T`, and may end up owning the object.
unsafe impl<T: Send + Sync, F: Flavor> Send for Atomic<T, F> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync, F: Flavor> Sync for Atomic<T, F> {}

impl<T, F: Flavor> Atomic<T, F> {
    /// A null link with tag 0.
    #[inline]
    pub const fn null() -> Self {
        Self { pointer: AtomicPtr::new(ptr::null_mut()), shares: PhantomData }
    }

    /// A link to a [new object](Owned::new).
    #[inline]
    pub fn new(value: T) -> Self {
        Owned::new(value).into()
    }

    #[inline]
    fn to(pointer: impl Pointer<T, F>) -> Self {
        Self { pointer: AtomicPtr::new(release(pointer).0), shares: PhantomData }
    }

    /// # Safety
    ///
    /// An `acquiring` read found `pointer` in this link, or a write put it here, under the guard.
    #[inline]
    unsafe fn protected<'g>(
        &'g self,
        pointer: *mut T,
        _: &'g ReadGuard<'_, F>,
    ) -> Shared<'g, T, F> {
        // SAFETY: by the type's invariant.
        unsafe { Shared::from_tagged(Tagged(pointer)) }
    }

    /// The current pointer.
    #[doc(alias = "rcu_dereference", alias = "load_consume")]
    #[inline]
    pub fn load<'g>(&'g self, order: Ordering, guard: &'g ReadGuard<'_, F>) -> Shared<'g, T, F> {
        // SAFETY: the read acquires.
        unsafe { self.protected(self.pointer.load(acquiring(order)), guard) }
    }

    /// Publishes `new`.
    #[doc(alias = "rcu_assign_pointer")]
    #[inline]
    pub fn store(&self, new: impl Pointer<T, F>, order: Ordering) {
        self.pointer.store(new.tagged().0, releasing(order));
        // Last, so that the panic for an impossible ordering drops the object.
        mem::forget(new);
    }

    /// Writes a link that is not shared, such as one in an [`Owned`] object, with no ordering.
    #[doc(alias = "RCU_INIT_POINTER")]
    #[inline]
    pub fn set(&mut self, new: impl Pointer<T, F>) {
        *self = Self::to(new);
    }

    /// Publishes `new`, and returns the pointer that it replaced.
    #[doc(alias = "rcu_xchg_pointer")]
    #[inline]
    pub fn swap<'g>(
        &'g self,
        new: impl Pointer<T, F>,
        order: Ordering,
        guard: &'g ReadGuard<'_, F>,
    ) -> Shared<'g, T, F> {
        let old = self.pointer.swap(release(new).0, acquiring(releasing(order)));
        // SAFETY: the read acquires.
        unsafe { self.protected(old, guard) }
    }

    /// Publishes `new` if the link holds `current`, tag included, and returns `new` as a `Shared`.
    ///
    /// The guard that `current` borrows keeps its address from being reused, so an equal pointer is
    /// the same object.
    ///
    /// # Errors
    ///
    /// The pointer that was found instead, and `new`.
    #[doc(alias = "rcu_cmpxchg_pointer")]
    #[inline]
    pub fn compare_exchange<'g, P: Pointer<T, F>>(
        &'g self,
        current: Shared<'_, T, F>,
        new: P,
        success: Ordering,
        failure: Ordering,
        guard: &'g ReadGuard<'_, F>,
    ) -> Result<Shared<'g, T, F>, CompareExchangeError<'g, T, P, F>> {
        let (from, to) = (current.tagged().0, new.tagged().0);
        let outcome =
            self.pointer.compare_exchange(from, to, releasing(success), acquiring(failure));
        // SAFETY: a failure acquires.
        unsafe { self.exchanged(outcome, to, new, guard) }
    }

    /// Like [`compare_exchange`](Self::compare_exchange), but may fail although the link holds
    /// `current`, which makes a loop faster on some processors.
    ///
    /// # Errors
    ///
    /// The pointer that was found, and `new`.
    #[inline]
    pub fn compare_exchange_weak<'g, P: Pointer<T, F>>(
        &'g self,
        current: Shared<'_, T, F>,
        new: P,
        success: Ordering,
        failure: Ordering,
        guard: &'g ReadGuard<'_, F>,
    ) -> Result<Shared<'g, T, F>, CompareExchangeError<'g, T, P, F>> {
        let (from, to) = (current.tagged().0, new.tagged().0);
        let outcome =
            self.pointer.compare_exchange_weak(from, to, releasing(success), acquiring(failure));
        // SAFETY: a failure acquires.
        unsafe { self.exchanged(outcome, to, new, guard) }
    }

    /// # Safety
    ///
    /// `outcome` is that of an exchange, under the guard, for `new`, whose pointer is `to`. If it
    /// failed, it was `acquiring`.
    #[inline]
    unsafe fn exchanged<'g, P: Pointer<T, F>>(
        &'g self,
        outcome: Result<*mut T, *mut T>,
        to: *mut T,
        new: P,
        guard: &'g ReadGuard<'_, F>,
    ) -> Result<Shared<'g, T, F>, CompareExchangeError<'g, T, P, F>> {
        // SAFETY: by the caller's contract.
        let protected = |pointer| unsafe { self.protected(pointer, guard) };
        match outcome {
            Ok(_) => {
                mem::forget(new);
                Ok(protected(to))
            }
            Err(found) => Err(CompareExchangeError { current: protected(found), new }),
        }
    }

    /// Publishes what `f` makes of the current pointer, and returns the pointer that it replaced.
    /// `f` runs again whenever the link has changed meanwhile.
    ///
    /// # Errors
    ///
    /// The current pointer, if `f` gives `None` for it.
    #[doc(alias = "try_update")]
    #[inline]
    pub fn fetch_update<'g>(
        &'g self,
        success: Ordering,
        failure: Ordering,
        guard: &'g ReadGuard<'_, F>,
        mut f: impl FnMut(Shared<'g, T, F>) -> Option<Shared<'g, T, F>>,
    ) -> Result<Shared<'g, T, F>, Shared<'g, T, F>> {
        let mut current = self.load(failure, guard);
        while let Some(new) = f(current) {
            match self.compare_exchange_weak(current, new, success, failure, guard) {
                Ok(_) => return Ok(current),
                Err(failed) => current = failed.current,
            }
        }
        Err(current)
    }

    /// Sets the bits of `tag` in the link's tag, and returns the pointer as it was.
    ///
    /// # Panics
    ///
    /// If `tag` [does not fit](super#tags).
    #[inline]
    #[track_caller]
    pub fn fetch_or<'g>(
        &'g self,
        tag: usize,
        order: Ordering,
        guard: &'g ReadGuard<'_, F>,
    ) -> Shared<'g, T, F> {
        Tagged::<T>::assert_fits(tag);
        self.retag(order, guard, |word| word | tag)
    }

    /// Flips the bits of `tag` in the link's tag, and returns the pointer as it was.
    ///
    /// # Panics
    ///
    /// If `tag` [does not fit](super#tags).
    #[inline]
    #[track_caller]
    pub fn fetch_xor<'g>(
        &'g self,
        tag: usize,
        order: Ordering,
        guard: &'g ReadGuard<'_, F>,
    ) -> Shared<'g, T, F> {
        Tagged::<T>::assert_fits(tag);
        self.retag(order, guard, |word| word ^ tag)
    }

    /// Keeps only the bits of `mask` in the link's tag, and returns the pointer as it was. Higher
    /// bits are ignored, so `!1` clears the lowest.
    #[inline]
    pub fn fetch_and<'g>(
        &'g self,
        mask: usize,
        order: Ordering,
        guard: &'g ReadGuard<'_, F>,
    ) -> Shared<'g, T, F> {
        self.retag(order, guard, |word| word & (mask | !Tagged::<T>::MASK))
    }

    /// `change` alters only the tag. A loop, because `AtomicPtr::fetch_or` needs Rust 1.91 and going
    /// through an integer would lose the pointer's provenance.
    #[inline]
    fn retag<'g>(
        &'g self,
        order: Ordering,
        guard: &'g ReadGuard<'_, F>,
        change: impl Fn(usize) -> usize,
    ) -> Shared<'g, T, F> {
        // Relaxed: these reads are only guesses for the exchange.
        let mut guess = self.pointer.load(Relaxed);
        loop {
            let new = guess.map_addr(&change);
            match self.pointer.compare_exchange_weak(guess, new, acquiring(order), Relaxed) {
                // SAFETY: the read acquires.
                Ok(old) => return unsafe { self.protected(old, guard) },
                Err(found) => guess = found,
            }
        }
    }

    /// Takes the object back, with its tag, and leaves the link null. A structure's `Drop` needs no
    /// guard for this, because whatever was loaded from the structure borrows it. What
    /// [`Owned::into_shared`] returned does not.
    ///
    /// # Safety
    ///
    /// The object came from an [`Owned`] and is not retired. No other link, pointer or reference to
    /// it is used again. Unless `T` is `Send`, it was made on this thread.
    #[doc(alias = "into_owned", alias = "unprotected")]
    #[inline]
    pub unsafe fn take(&mut self) -> Option<Owned<T, F>> {
        let pointer = mem::replace(self.pointer.get_mut(), ptr::null_mut());
        // SAFETY: the caller's contract is the callee's.
        unsafe { Owned::from_tagged(Tagged(pointer)) }
    }

    /// Where the tagged pointer is stored: for C, or for `AtomicPtr::from_ptr` and orderings that
    /// this type does not allow. What is written there must be fit for [`Shared::from_ptr`], and
    /// be visible to a thread that acquires it.
    pub fn as_ptr(&self) -> *mut *mut T {
        self.pointer.as_ptr()
    }
}

impl<T, F: Flavor> Default for Atomic<T, F> {
    #[inline]
    fn default() -> Self {
        Self::null()
    }
}

impl<T, F: Flavor> From<Owned<T, F>> for Atomic<T, F> {
    #[inline]
    fn from(object: Owned<T, F>) -> Self {
        Self::to(object)
    }
}

impl<T, F: Flavor> From<Shared<'_, T, F>> for Atomic<T, F> {
    #[inline]
    fn from(pointer: Shared<'_, T, F>) -> Self {
        Self::to(pointer)
    }
}

impl<T, F: Flavor> fmt::Debug for Atomic<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Relaxed: the pointer is not followed.
        Tagged(self.pointer.load(Relaxed)).fmt_as("Atomic", f)
    }
}

/// Why an [exchange](Atomic::compare_exchange) failed, and what it was given.
pub struct CompareExchangeError<'g, T, P, F: Flavor = Memb> {
    /// What the link held.
    pub current: Shared<'g, T, F>,
    /// The pointer that was not published. An [`Owned`] still owns its object.
    pub new: P,
}

impl<T, P, F: Flavor> fmt::Debug for CompareExchangeError<'_, T, P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CompareExchangeError")
            .field("current", &self.current)
            .finish_non_exhaustive()
    }
}

impl<T, P, F: Flavor> fmt::Display for CompareExchangeError<'_, T, P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the link was not exchanged")
    }
}

impl<T, P, F: Flavor> error::Error for CompareExchangeError<'_, T, P, F> {}
