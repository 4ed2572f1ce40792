//! The value that the tool's workloads read and replace. It shows whether it has been dropped,
//! and its drops are counted.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

type Counter = CachePadded<AtomicU64>;

/// One drop counter for each thread, so that counting adds no contention.
static COUNTERS: Mutex<Vec<&'static Counter>> = Mutex::new(Vec::new());
/// The stamp of the node whose drop is awaited, or zero.
static WATCHED: Counter = CachePadded::new(AtomicU64::new(0));

thread_local! {
    static COUNTER: Cell<Option<&'static Counter>> = const { Cell::new(None) };
}

/// One version of one key's entry. `liburcu.c` mirrors the fields up to `next`.
///
/// `seal` is `!stamp` until the node is dropped. Both are atomic only so that each check loads
/// them again; the scheme under test does all the ordering.
#[derive(Debug)]
#[repr(C)]
pub struct Node {
    stamp: AtomicU64,
    seal: AtomicU64,
    /// The index of the cell that holds this node.
    pub key: u32,
    /// The index of the next cell in the chain; past the end if there is none.
    pub next: u32,
    payload: Box<[u8]>,
}

impl Node {
    /// A node that owns `payload` more bytes. `stamp` is not zero and tells versions apart.
    #[inline]
    pub fn new(stamp: u64, key: u32, next: u32, payload: usize) -> Self {
        let payload = match payload {
            // An empty `memset` on a dangling pointer takes 70 ns on some processors.
            0 => Box::default(),
            // Not zeros, which the allocator could supply without touching memory.
            _ => vec![0xa5; payload].into_boxed_slice(),
        };
        Self { stamp: stamp.into(), seal: (!stamp).into(), key, next, payload }
    }

    /// Which version this is.
    #[inline(always)]
    pub fn stamp(&self) -> u64 {
        self.stamp.load(Relaxed)
    }

    /// Whether the node has not been dropped.
    #[inline(always)]
    pub fn is_intact(&self) -> bool {
        self.seal.load(Relaxed) == !self.stamp()
    }

    /// Whether the node is neither dropped nor recycled while `wait` runs.
    #[inline]
    pub fn survives(&self, wait: impl FnOnce()) -> bool {
        let stamp = self.stamp();
        wait();
        self.is_intact() && self.stamp() == stamp
    }

    /// Returns a test of whether this node has been dropped. One node is watched at a time.
    pub fn watch(&self) -> impl Fn() -> bool + use<> {
        WATCHED.store(self.stamp(), Relaxed);
        || WATCHED.load(Relaxed) == 0
    }

    /// How many nodes the process has dropped.
    pub fn dropped() -> u64 {
        COUNTERS.lock().unwrap().iter().map(|counter| counter.load(Relaxed)).sum()
    }
}

impl Drop for Node {
    #[inline]
    fn drop(&mut self) {
        assert!(self.is_intact(), "a value was dropped twice");
        let stamp = self.stamp();
        // SAFETY: the field is borrowed exclusively. Volatile, because a store to memory that is
        // about to be freed would be optimised away.
        unsafe { self.seal.as_ptr().write_volatile(stamp) };
        if WATCHED.load(Relaxed) == stamp {
            WATCHED.store(0, Relaxed);
        }
        let counter = COUNTER.get().unwrap_or_else(new_counter);
        counter.store(counter.load(Relaxed) + 1, Relaxed);
    }
}

#[cold]
fn new_counter() -> &'static Counter {
    let counter = Box::leak(Box::default());
    COUNTERS.lock().unwrap().push(counter);
    COUNTER.set(Some(counter));
    counter
}
