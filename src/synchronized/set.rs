//! Locking several values at once.

use std::{ptr, thread};

use super::lock::{Held, Lock};
use super::{SynchronizedValue, already_held};
use sealed::Lend;

/// Locks all of `values`, calls `f` on them, unlocks them, and returns what `f` returned.
///
/// `values` is a `&SynchronizedValue<T>`, for which `f` gets a `&mut T`, or a tuple of up to twelve
/// such references, for which it gets a tuple of `&mut`s.
///
/// The call never waits for one of the values while it holds another. So it cannot deadlock with
/// any other call, whatever the order of their arguments, unless it is itself nested in an `apply`.
///
/// If `f` panics, all the values are unlocked and stay as `f` left them.
///
/// # Panics
///
/// If a value appears twice, or this thread is already inside an `apply` on one of them. `f` is
/// not called, and the call leaves nothing locked.
///
/// # Examples
///
/// ```
/// use saferecl::{SynchronizedValue, apply};
///
/// let stock = SynchronizedValue::new(5);
/// let orders = SynchronizedValue::new(Vec::new());
/// let left = apply((&stock, &orders), |(stock, orders)| {
///     *stock -= 2;
///     orders.push("two kettles");
///     *stock
/// });
/// assert_eq!(left, 3);
/// ```
#[inline]
#[track_caller]
#[doc(alias = "scoped_lock")]
pub fn apply<S: SynchronizedSet, R>(
    values: S,
    f: impl for<'a> FnOnce(<S as Lend<'a>>::Borrowed) -> R,
) -> R {
    values.lock_and_call(f)
}

/// What [`apply`] takes: a `&SynchronizedValue<T>`, or a tuple of one to twelve of them.
///
/// The trait is sealed.
#[diagnostic::on_unimplemented(
    note = "`apply` takes `&value` or `(&first, &second, ..)`, each a `&SynchronizedValue<_>`",
    note = "for a value in an `Arc` or a `Box`, write `&*value`"
)]
pub trait SynchronizedSet: sealed::Set {}

mod sealed {
    /// `Outlives` limits `for<'a>` to lifetimes that the values outlive. A generic associated type
    /// would demand `'static` of them.
    pub trait Lend<'a, Outlives = &'a Self> {
        type Borrowed;
    }

    pub trait Set: for<'a> Lend<'a> {
        #[doc(hidden)]
        fn lock_and_call<R>(self, f: impl for<'a> FnOnce(<Self as Lend<'a>>::Borrowed) -> R) -> R;
    }
}

impl<T: ?Sized> SynchronizedSet for &SynchronizedValue<T> {}

impl<'a, T: ?Sized> Lend<'a> for &SynchronizedValue<T> {
    type Borrowed = &'a mut T;
}

impl<T: ?Sized> sealed::Set for &SynchronizedValue<T> {
    #[inline]
    #[track_caller]
    fn lock_and_call<R>(self, f: impl for<'a> FnOnce(<Self as Lend<'a>>::Borrowed) -> R) -> R {
        self.apply(f)
    }
}

/// Implements the traits for the tuple of all the given elements and for each shorter one.
macro_rules! tuples {
    () => {};
    ($first:ident $First:ident $($rest:ident $Rest:ident)*) => {
        tuples!(@one $first $First $($rest $Rest)*);
        tuples!($($rest $Rest)*);
    };
    (@one $($value:ident $T:ident)+) => {
        impl<$($T: ?Sized),+> SynchronizedSet for ($(&SynchronizedValue<$T>,)+) {}

        impl<'a, $($T: ?Sized),+> Lend<'a> for ($(&SynchronizedValue<$T>,)+) {
            type Borrowed = ($(&'a mut $T,)+);
        }

        impl<$($T: ?Sized),+> sealed::Set for ($(&SynchronizedValue<$T>,)+) {
            #[inline]
            #[track_caller]
            fn lock_and_call<R>(
                self,
                call: impl for<'a> FnOnce(<Self as Lend<'a>>::Borrowed) -> R,
            ) -> R {
                let ($($value,)+) = self;
                let _held = lock_all([$(&$value.lock),+]);
                // SAFETY: every lock is held, which also proves the values distinct, and the
                // borrows cannot outlive the call.
                call(unsafe { ($(&mut *$value.value.get(),)+) })
            }
        }
    };
}

tuples!(a A b B c C d D e E f F g G h H i I j J k K l L);

/// Takes every lock. All the results are `Some`.
#[inline(always)]
#[track_caller]
fn lock_all<const N: usize>(locks: [&Lock; N]) -> [Option<Held<'_>>; N] {
    match try_lock_rest(locks, [const { None }; N]) {
        Ok(held) => held,
        // Misuse always ends up here, so the fast path need not look for it.
        Err(busy) => wait_for_all(locks, busy),
    }
}

/// Fills the gaps in `held`, or else unlocks everything and says which lock is busy.
#[inline(always)]
fn try_lock_rest<'a, const N: usize>(
    locks: [&'a Lock; N],
    mut held: [Option<Held<'a>>; N],
) -> Result<[Option<Held<'a>>; N], usize> {
    for i in 0..N {
        if held[i].is_none() {
            held[i] = Some(locks[i].try_lock().ok_or(i)?);
        }
    }
    Ok(held)
}

/// Waits for the busy lock with empty hands, then tries the others, until all are had at once.
///
/// Locking in address order would deadlock with a thread that nests two calls the other way.
#[cold]
#[track_caller]
fn wait_for_all<const N: usize>(locks: [&Lock; N], mut busy: usize) -> [Option<Held<'_>>; N] {
    refuse_misuse(&locks);
    loop {
        let mut held = [const { None }; N];
        held[busy] = locks[busy].lock();
        match try_lock_rest(locks, held) {
            Ok(held) => return held,
            Err(next) => busy = next,
        }
        // Two threads that keep taking each other's locks must fall out of step.
        thread::yield_now();
    }
}

#[track_caller]
fn refuse_misuse(locks: &[&Lock]) {
    for (second, &lock) in locks.iter().enumerate() {
        // A lock has a size, so its address identifies it even if its value has none.
        if let Some(first) = locks[..second].iter().position(|&other| ptr::eq(other, lock)) {
            panic!(
                "`apply` was given the same SynchronizedValue twice, as elements {first} and \
                 {second}: pass each value once"
            );
        }
        if lock.is_held_by_this_thread() {
            already_held();
        }
    }
}
