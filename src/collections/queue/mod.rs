//! The queue.

mod chain;
mod segment;

use std::fmt;
use std::iter::FusedIterator;
use std::panic::{RefUnwindSafe, UnwindSafe};

use self::chain::Chain;
use super::teardown;

/// An unbounded first-in, first-out queue for any number of producers and consumers.
///
/// Values move in and out, so they need only be `Send`, and cannot be looked at in between.
///
/// ```
/// use saferecl::collections::Queue;
///
/// let jobs = Queue::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| jobs.push("compile"));
///     scope.spawn(|| jobs.push("link"));
/// });
/// assert_eq!(jobs.len(), 2);
/// while let Some(job) = jobs.pop() {
///     println!("{job}");
/// }
/// ```
///
/// # Progress and memory
///
/// The algorithm is lock-free: consumers pass a producer that stalls halfway through a push. Only
/// getting and giving back memory can take a lock, in the allocator or in the hazard domain.
///
/// Values are kept in segments that grow to 16 KiB, or to one value if that is larger. Used
/// segments are freed in batches of 32 or fewer, through [hazard pointers](crate::hazard) of a
/// private domain. So `pop` runs no destructor, and a thread holds back at most three segments
/// however long it stalls or idles.
///
/// [Dropping](super#dropping) the queue drops its values at once.
///
/// # Serde
///
/// With the `serde` feature it deserializes from a sequence, oldest value first. It is not
/// `Serialize`, since a value could be popped while it is being read: collect it into a `Vec`.
#[doc(alias = "cds_lfq_queue_rcu", alias = "cds_wfcq", alias = "SegQueue", alias = "mpmc")]
pub struct Queue<T> {
    chain: Chain<T>,
}

// SAFETY: a shared queue moves values between threads, and never shares one.
unsafe impl<T: Send> Sync for Queue<T> {}
// No user code runs in the middle of an operation.
impl<T> UnwindSafe for Queue<T> {}
impl<T> RefUnwindSafe for Queue<T> {}

impl<T> Queue<T> {
    /// An empty queue. It allocates nothing until the first push.
    pub const fn new() -> Self {
        Self { chain: Chain::new() }
    }

    /// Adds `value` at the back.
    #[doc(alias = "enqueue", alias = "cds_lfq_enqueue_rcu")]
    #[inline]
    pub fn push(&self, value: T) {
        self.chain.push(value);
    }

    /// Takes the value at the front, or returns `None` if the queue is empty.
    #[doc(alias = "dequeue", alias = "cds_lfq_dequeue_rcu")]
    #[inline]
    pub fn pop(&self) -> Option<T> {
        self.chain.pop()
    }

    /// The number of values. It may be too high while other threads push or pop.
    pub fn len(&self) -> usize {
        self.chain.len()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T> Drop for Queue<T> {
    fn drop(&mut self) {
        teardown::drop_all(|| self.chain.pop_exclusive());
    }
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Queue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Queue").field("len", &self.len()).finish_non_exhaustive()
    }
}

/// Pushes the values one by one, so those of other threads may come between them.
impl<T> Extend<T> for &Queue<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        values.into_iter().for_each(|value| self.push(value));
    }
}

impl<T> Extend<T> for Queue<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        (&*self).extend(values);
    }
}

impl<T> FromIterator<T> for Queue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut queue = Self::new();
        queue.extend(values);
        queue
    }
}

impl<T> IntoIterator for Queue<T> {
    type Item = T;
    type IntoIter = QueueIntoIter<T>;

    fn into_iter(self) -> QueueIntoIter<T> {
        QueueIntoIter(self)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for Queue<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}

/// The values of a [`Queue`], from front to back.
pub struct QueueIntoIter<T>(Queue<T>);

impl<T> Iterator for QueueIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.chain.pop_exclusive()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.0.len();
        (len, Some(len))
    }
}

impl<T> ExactSizeIterator for QueueIntoIter<T> {}
impl<T> FusedIterator for QueueIntoIter<T> {}

impl<T> fmt::Debug for QueueIntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("QueueIntoIter").field(&self.0).finish()
    }
}
