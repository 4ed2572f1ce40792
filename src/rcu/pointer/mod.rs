//! Typed pointers for building linked structures, on any flavor.
//!
//! | type | is | gives |
//! |---|---|---|
//! | [`Owned`] | an object that is not published yet, like a `Box` | `&mut T` |
//! | [`Atomic`] | a link that threads share, one word in size | a `Shared`, under a guard |
//! | [`Shared`] | what a link held, for as long as the guard lives | `&T` |
//!
//! Loading, following and publishing are safe. Only freeing is `unsafe`, since only the structure
//! knows when an object is unlinked: [`Shared::retire`] while it is shared, and [`Atomic::take`]
//! when it is dropped. An object that is never freed leaks.
//!
//! ```
//! use std::sync::atomic::Ordering::{Acquire, Release};
//!
//! use saferecl::rcu::pointer::{Atomic, Owned, read_lock};
//!
//! struct Node(u32, Atomic<Node>);
//!
//! struct Stack(Atomic<Node>);
//!
//! impl Stack {
//!     fn push(&self, number: u32) {
//!         let guard = read_lock();
//!         let mut node = Owned::new(Node(number, Atomic::null()));
//!         let mut top = self.0.load(Acquire, &guard);
//!         loop {
//!             node.1.set(top);
//!             match self.0.compare_exchange_weak(top, node, Release, Acquire, &guard) {
//!                 Ok(_) => return,
//!                 Err(failed) => (top, node) = (failed.current, failed.new),
//!             }
//!         }
//!     }
//!
//!     fn pop(&self) -> Option<u32> {
//!         let guard = read_lock();
//!         loop {
//!             let top = self.0.load(Acquire, &guard);
//!             let Node(number, next) = top.as_ref()?;
//!             let next = next.load(Acquire, &guard);
//!             if self.0.compare_exchange(top, next, Release, Acquire, &guard).is_ok() {
//!                 // SAFETY: this exchange unlinked the node, and nodes are never pushed again.
//!                 unsafe { top.retire(&guard) };
//!                 return Some(*number);
//!             }
//!         }
//!     }
//! }
//!
//! impl Drop for Stack {
//!     fn drop(&mut self) {
//!         while self.pop().is_some() {}
//!     }
//! }
//!
//! let stack = Stack(Atomic::null());
//! stack.push(1);
//! stack.push(2);
//! assert_eq!([stack.pop(), stack.pop(), stack.pop()], [Some(2), Some(1), None]);
//! ```
//!
//! The `harris_list` example is an ordered set, which also uses tags.
//!
//! # Tags
//!
//! Every pointer, null included, carries a tag in the low bits that alignment leaves unused, so a
//! tag is less than `align_of::<T>()`. One that does not fit panics: raise the alignment with
//! `#[repr(align)]`. Comparisons and exchanges take the tag as part of the pointer.
//!
//! # Orderings
//!
//! Following a pointer is safe because a write that publishes one always releases, and a read that
//! returns one always acquires. An ordering that lacks this gets it added, so `Relaxed` asks for the
//! weakest that is sound, and `SeqCst` is kept. On x86-64 the addition changes no instruction.
//!
//! | operation | is at least |
//! |---|---|
//! | `load`, `fetch_or`, `fetch_and`, `fetch_xor`, an exchange that fails | `Acquire` |
//! | `store`, an exchange that succeeds | `Release` |
//! | `swap` | `AcqRel` |
//!
//! [`Atomic::set`] writes a link of an unpublished object with no ordering at all. For any other
//! access that must be relaxed, there is [`Atomic::as_ptr`].
//!
//! # Stale links
//!
//! Retiring an object changes no link, and loading from any link is safe. So whoever retires must
//! know that no later section loads from one that still points there. These are easily missed:
//!
//! - A second way in, such as the tail of a queue or an upper level of a skip list.
//! - The links of a retired object, in its own `Drop`. What they point to may be gone by then.
//! - The links of an [`Owned`] that outlives the guard under which they were set, as after a failed
//!   exchange. [Set](Atomic::set) them again before it is read or published.
//!
//! # Domains
//!
//! A guard of another flavor does not compile. A link does not know its domain, though, so a
//! structure on [`Srcu`](super::Srcu) or [`Dynamic`](super::Dynamic) takes its guards itself, or
//! compares [`ReadGuard::domain`] of those that it is given with its own.

mod atomic;
mod ordering;
mod owned;
mod shared;
mod tagged;

pub use self::atomic::{Atomic, CompareExchangeError};
pub use self::owned::Owned;
pub use self::shared::Shared;
use self::tagged::Tagged;
use super::{Flavor, Memb};
#[doc(no_inline)]
pub use super::{ReadGuard, read_lock};

/// What an [`Atomic`] can be given: an [`Owned`], which it takes over, or a [`Shared`].
///
/// This trait is sealed.
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait Pointer<T, F: Flavor = Memb>: Sealed<T, F> {}

/// It names the flavor, or other crates could implement [`Pointer`] for one flavor's on another's.
trait Sealed<T, F> {
    /// Null, or an object that lives until it is retired or taken back, once `self` is forgotten.
    fn tagged(&self) -> Tagged<T>;
}

/// Gives up whatever `pointer` owns.
#[inline]
fn release<T, F>(pointer: impl Sealed<T, F>) -> Tagged<T> {
    std::mem::ManuallyDrop::new(pointer).tagged()
}
