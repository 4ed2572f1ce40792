//! Atomics whose histories loom keeps. Their own memory holds the latest value.

use std::ops::{BitAnd, BitOr, BitXor};
use std::panic::Location;
use std::sync::atomic as real;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, ptr};

pub use real::Ordering;

use super::execution::{leave, try_leave, with_state};
pub use super::fence::{compiler_fence, fence};
use super::weaken::granted;

/// Loom's side of an atomic.
#[derive(Clone, Copy)]
pub(super) struct Word {
    /// Starts at zero, so each value in it is XORed with `initial`.
    history: &'static loom::sync::atomic::AtomicU64,
    initial: u64,
    /// If the memory holds anything else, it has been made into a new atomic.
    latest: u64,
}

#[derive(Clone, Copy)]
enum Operation<'a> {
    Load,
    Store(u64),
    Exchange { expected: u64, new: u64, failure: Ordering },
    Update(&'a dyn Fn(u64) -> u64),
}

impl Operation<'_> {
    /// What it writes once it has read `old`.
    fn result(self, old: u64) -> Option<u64> {
        match self {
            Self::Load => None,
            Self::Store(new) => Some(new),
            Self::Exchange { expected, new, .. } => (old == expected).then_some(new),
            Self::Update(f) => Some(f(old)),
        }
    }
}

impl Word {
    /// Returns what the operation read. Other threads may run first.
    fn perform(self, operation: Operation<'_>, order: Ordering) -> u64 {
        let Self { history, initial, latest } = self;
        let exchange = |expected: u64, new: u64, failure| {
            let outcome =
                history.compare_exchange(expected ^ initial, new ^ initial, order, failure);
            outcome.unwrap_or_else(|found| found) ^ initial
        };
        match operation {
            Operation::Load => history.load(order) ^ initial,
            Operation::Store(new) => {
                history.store(new ^ initial, order);
                latest
            }
            Operation::Exchange { expected, new, failure } => exchange(expected, new, failure),
            Operation::Update(f) => {
                let mut guess = latest;
                loop {
                    match exchange(guess, f(guess), Relaxed) {
                        found if found == guess => return found,
                        found => guess = found,
                    }
                }
            }
        }
    }
}

/// An atomic's own memory.
trait Memory: Sized {
    const IS_POINTER: bool;

    fn get(&self) -> u64;

    fn set(&self, bits: u64);

    /// Returns what the operation read.
    #[track_caller]
    fn perform(&self, mut operation: Operation<'_>, mut order: Ordering) -> u64 {
        let (site, address) = (Location::caller(), ptr::from_ref(self).addr());
        leave(|thread| {
            let word = with_state(|execution| {
                let watched = execution.watches(thread, site);
                execution.heap.note_use(address, watched);
                let (words, latest) = (&mut execution.words, self.get());
                if words.get(&address).is_some_and(|word| word.latest != latest) {
                    words.remove(&address);
                }
                if !watched {
                    return words.get(&address).copied();
                }
                order = granted(order, site);
                if let Operation::Exchange { failure, .. } = &mut operation {
                    *failure = granted(*failure, site);
                }
                let new =
                    || Word { history: execution.spare_words.take(), initial: latest, latest };
                Some(*words.entry(address).or_insert_with(new))
            });
            let old = word.map_or_else(|| self.get(), |word| word.perform(operation, order));
            if let Some(new) = operation.result(old) {
                with_state(|execution| {
                    execution.before_changing(self);
                    self.set(new);
                    match execution.words.get_mut(&address) {
                        Some(word) => word.latest = new,
                        None if Self::IS_POINTER => execution.heap.note_unwatched_store(new),
                        None => {}
                    }
                });
            }
            old
        })
    }
}

macro_rules! atomic {
    (
        $name:ident $(<$t:ident>)?: $value:ty, $to_bits:expr, $from_bits:expr;
        $($method:ident: $combine:expr),*
    ) => {
        #[repr(transparent)]
        pub struct $name$(<$t>)?(real::$name$(<$t>)?);

        impl$(<$t>)? Memory for $name$(<$t>)? {
            const IS_POINTER: bool = matches!(stringify!($name).as_bytes(), b"AtomicPtr");

            fn get(&self) -> u64 {
                Self::encode(self.0.load(Relaxed))
            }

            fn set(&self, bits: u64) {
                self.0.store(Self::decode(bits), Relaxed);
            }
        }

        impl$(<$t>)? $name$(<$t>)? {
            fn encode(value: $value) -> u64 {
                let to_bits: fn($value) -> u64 = $to_bits;
                to_bits(value)
            }

            fn decode(bits: u64) -> $value {
                let from_bits: fn(u64) -> $value = $from_bits;
                from_bits(bits)
            }

            pub const fn new(value: $value) -> Self {
                Self(real::$name::new(value))
            }

            pub const unsafe fn from_ptr<'a>(place: *mut $value) -> &'a Self {
                // SAFETY: the caller's promises are those for `std`'s, whose layout this has.
                unsafe { &*place.cast() }
            }

            pub const fn as_ptr(&self) -> *mut $value {
                self.0.as_ptr()
            }

            pub const fn into_inner(self) -> $value {
                self.0.into_inner()
            }

            /// The newest value, for a model's assertions. Looking at it has no effect.
            pub fn latest(&self) -> $value {
                self.0.load(Relaxed)
            }

            pub fn get_mut(&mut self) -> &mut $value {
                let address = self.as_ptr().addr();
                try_leave(|_| with_state(|execution| execution.words.remove(&address)));
                self.0.get_mut()
            }

            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                Self::decode(self.perform(Operation::Load, order))
            }

            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                self.perform(Operation::Store(Self::encode(value)), order);
            }

            #[track_caller]
            pub fn swap(&self, value: $value, order: Ordering) -> $value {
                self.combine(order, |_| value)
            }

            #[track_caller]
            fn combine(&self, order: Ordering, f: impl Fn($value) -> $value) -> $value {
                let update = |bits| Self::encode(f(Self::decode(bits)));
                Self::decode(self.perform(Operation::Update(&update), order))
            }

            #[track_caller]
            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                let (expected, new) = (Self::encode(current), Self::encode(new));
                let found = self.perform(Operation::Exchange { expected, new, failure }, success);
                if found == expected { Ok(current) } else { Err(Self::decode(found)) }
            }

            #[track_caller]
            pub fn compare_exchange_weak(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.compare_exchange(current, new, success, failure)
            }

            #[track_caller]
            pub fn fetch_update(
                &self,
                success: Ordering,
                failure: Ordering,
                mut f: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut old = self.load(failure);
                loop {
                    match self.compare_exchange(old, f(old).ok_or(old)?, success, failure) {
                        Ok(old) => return Ok(old),
                        Err(found) => old = found,
                    }
                }
            }

            $(#[track_caller]
            pub fn $method(&self, value: $value, order: Ordering) -> $value {
                self.combine(order, |old| $combine(old, value))
            })*
        }

        impl$(<$t>)? Default for $name$(<$t>)? {
            fn default() -> Self {
                Self::new(Self::decode(0))
            }
        }

        impl$(<$t>)? From<$value> for $name$(<$t>)? {
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        impl$(<$t>)? fmt::Debug for $name$(<$t>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
    (integers $($name:ident: $integer:ty),*) => {$(
        atomic! {
            $name: $integer, |value| value as _, |bits| bits as _;
            fetch_add: <$integer>::wrapping_add, fetch_sub: <$integer>::wrapping_sub,
            fetch_and: BitAnd::bitand, fetch_or: BitOr::bitor, fetch_xor: BitXor::bitxor,
            fetch_max: Ord::max, fetch_min: Ord::min
        }
    )*};
}

atomic!(integers AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);
atomic!(integers AtomicI32: i32, AtomicI64: i64, AtomicIsize: isize);
atomic! {
    AtomicBool: bool, u64::from, |bits| bits != 0;
    fetch_and: BitAnd::bitand, fetch_or: BitOr::bitor, fetch_xor: BitXor::bitxor
}
atomic! {
    AtomicPtr<T>: *mut T, |pointer| pointer.expose_provenance() as u64,
    |bits| ptr::with_exposed_provenance_mut(bits as usize);
}
