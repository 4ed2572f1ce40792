//! The list.

mod cursor;
mod iter;
mod links;
mod traits;

use std::panic::{RefUnwindSafe, UnwindSafe};

pub use self::cursor::RcuListCursor;
pub use self::iter::{RcuListIntoIter, RcuListIter};
use self::links::{Links, Node};
use crate::rcu::{Flavor, RcuDomain, ReadGuard, Srcu};
use crate::synchronized::lock::{Held, Lock};

/// A linked list that readers iterate without waiting, while writers edit it in place.
///
/// ```
/// use saferecl::collections::RcuList;
///
/// let rules: RcuList<&str> = ["allow lan", "deny all"].into_iter().collect();
///
/// let guard = saferecl::rcu::read_lock();
/// let mut reader = rules.iter(&guard);
/// assert_eq!(reader.next(), Some(&"allow lan"));
///
/// rules.retain(|rule| !rule.ends_with("lan"));
/// rules.push_front("allow vpn");
///
/// assert_eq!(reader.next(), Some(&"deny all")); // It goes on from the removed value.
/// assert!(rules.iter(&guard).eq(&["allow vpn", "deny all"]));
/// ```
///
/// # Writers
///
/// Writers take turns through a lock, inside a read section or not. A [cursor](RcuListCursor) holds
/// it for several edits, and predicates run under it. If one panics, the edits made so far stand and
/// the list stays usable. As with any locks, threads that edit one list while holding another's
/// must agree on an order.
///
/// A removed value is dropped after a grace period, as a deleter, and may then use the list.
/// [Dropping](super#dropping) the list drops the values that it still holds at once.
///
/// # Panics
///
/// A method that takes a guard panics if that belongs to another domain of the same flavor.
///
/// A thread that holds a cursor or is running a predicate may read the list. It panics if it edits
/// the list by other means, or waits for a grace period of the list's domain. [`Srcu`] cannot refuse
/// that wait: there it works, unless a reader or a deleter that it waits for is waiting to edit the
/// list.
#[doc(alias = "rculist", alias = "cds_list_head")]
pub struct RcuList<T, F: Flavor = crate::rcu::Memb> {
    /// Invariant: through `&self`, it is edited only under `writers`, and a node that is unlinked
    /// lives on for a grace period of `domain`. Its atomic pointers make the list invariant in `T`.
    links: Links<T>,
    writers: Lock,
    domain: RcuDomain<F>,
    /// Whether waiting for a grace period inside a read section panics. With `Srcu` it hangs.
    refuses_waits: bool,
}

// No user code runs in the middle of an edit.
impl<T: UnwindSafe, F: Flavor> UnwindSafe for RcuList<T, F> {}
impl<T: RefUnwindSafe, F: Flavor> RefUnwindSafe for RcuList<T, F> {}

impl<T: Send + Sync + 'static, F: Flavor> RcuList<T, F> {
    /// An empty list in the flavor's global domain.
    pub fn new() -> Self {
        Self::new_in(RcuDomain::global())
    }

    /// An empty list in `domain`, which it keeps alive.
    pub fn new_in(domain: &RcuDomain<F>) -> Self {
        let refuses_waits = domain.flavor_name() != Srcu::NAME;
        Self { links: Links::new(), writers: Lock::new(), domain: domain.clone(), refuses_waits }
    }

    /// The domain whose guards this list accepts.
    pub fn domain(&self) -> &RcuDomain<F> {
        &self.domain
    }

    /// The number of values. Other threads may change it at once.
    pub fn len(&self) -> usize {
        self.links.len()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The values, from front to back.
    ///
    /// This is not a snapshot. A value that stays in the list throughout is seen once, and in its
    /// order. One that is inserted or removed meanwhile may be seen or not.
    #[doc(alias = "cds_list_for_each_entry_rcu")]
    #[inline]
    #[track_caller]
    pub fn iter<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuListIter<'a, T> {
        guard.assert_protects(&self.domain);
        // SAFETY: by the type's invariant the nodes outlive this section and this borrow.
        unsafe { RcuListIter::new(&self.links) }
    }

    /// The first value.
    #[inline]
    #[track_caller]
    pub fn front<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Option<&'a T> {
        self.iter(guard).next()
    }

    /// Inserts `value` at the front.
    #[doc(alias = "cds_list_add_rcu")]
    #[track_caller]
    pub fn push_front(&self, value: T) {
        let node = Node::new(value, &self.domain);
        let _held = self.lock();
        // SAFETY: we hold the lock, and name no node.
        unsafe { self.links.insert_after(None, node) }
    }

    /// Inserts `value` at the back.
    #[doc(alias = "cds_list_add_tail_rcu")]
    #[track_caller]
    pub fn push_back(&self, value: T) {
        let node = Node::new(value, &self.domain);
        let _held = self.lock();
        // SAFETY: we hold the lock, and name no node.
        unsafe { self.links.insert_before(None, node) }
    }

    /// Inserts `value` before the first value that satisfies `predicate`, or else at the back.
    ///
    /// ```
    /// use saferecl::{collections::RcuList, rcu::Srcu};
    ///
    /// let sorted = RcuList::<_, Srcu>::new();
    /// for new in [20, 30, 10] {
    ///     sorted.insert_before(|&old| old > new, new);
    /// }
    /// assert!(sorted.into_iter().eq([10, 20, 30]));
    /// ```
    #[track_caller]
    pub fn insert_before(&self, mut predicate: impl FnMut(&T) -> bool, value: T) {
        let mut cursor = self.cursor_front();
        cursor.seek(&mut predicate);
        cursor.insert_before(value);
    }

    /// Removes the first value, and returns it.
    #[track_caller]
    pub fn pop_front<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Option<&'a T> {
        self.remove(|_| true, guard)
    }

    /// Removes the last value, and returns it.
    #[track_caller]
    pub fn pop_back<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Option<&'a T> {
        let mut cursor = self.cursor_back();
        let old = cursor.current_under(guard);
        cursor.remove_current();
        old
    }

    /// Removes the first value that satisfies `predicate`, and returns it.
    #[doc(alias = "cds_list_del_rcu")]
    #[track_caller]
    pub fn remove<'a>(
        &'a self,
        mut predicate: impl FnMut(&T) -> bool,
        guard: &'a ReadGuard<'_, F>,
    ) -> Option<&'a T> {
        let mut cursor = self.cursor_front();
        cursor.seek(&mut predicate);
        let old = cursor.current_under(guard);
        cursor.remove_current();
        old
    }

    /// Replaces the first value that satisfies `predicate`, and returns it. A reader that passes
    /// that position sees exactly one of the two values.
    ///
    /// To compute the new value from the old, use a [cursor](RcuListCursor).
    ///
    /// # Errors
    ///
    /// `value`, if there is no such value.
    #[doc(alias = "cds_list_replace_rcu")]
    #[track_caller]
    pub fn replace<'a>(
        &'a self,
        mut predicate: impl FnMut(&T) -> bool,
        value: T,
        guard: &'a ReadGuard<'_, F>,
    ) -> Result<&'a T, T> {
        let mut cursor = self.cursor_front();
        cursor.seek(&mut predicate);
        let Some(old) = cursor.current_under(guard) else { return Err(value) };
        cursor.replace_current(value).map(|_| old)
    }

    /// Removes the values for which `keep` returns `false`, from front to back.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool) {
        let mut cursor = self.cursor_front();
        while cursor.seek(|value| !keep(value)).is_some() {
            cursor.remove_current();
        }
    }

    /// Removes every value in one step. Readers that are under way finish the old list.
    #[track_caller]
    pub fn clear(&self) {
        RcuListCursor::new(self).clear();
    }

    /// Waits for other writers, and returns a cursor on the first value, if there is one.
    #[inline]
    #[track_caller]
    pub fn cursor_front(&self) -> RcuListCursor<'_, T, F> {
        let mut cursor = RcuListCursor::new(self);
        cursor.move_next();
        cursor
    }

    /// Waits for other writers, and returns a cursor on the last value, if there is one.
    #[inline]
    #[track_caller]
    pub fn cursor_back(&self) -> RcuListCursor<'_, T, F> {
        let mut cursor = RcuListCursor::new(self);
        cursor.move_prev();
        cursor
    }

    #[inline]
    #[track_caller]
    fn lock(&self) -> Held<'_> {
        self.writers.lock().expect(
            "this thread is already editing this `RcuList`, in a predicate or through a cursor: \
             make the edit with that cursor, or after it is done",
        )
    }
}
