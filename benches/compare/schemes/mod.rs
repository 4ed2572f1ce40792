//! One adapter for each reclamation scheme.

mod arc_swap;
mod batch;
mod controls;
mod crossbeam;
mod haphazard;
mod hazarc;
mod hazard;
mod kovan;
pub mod liburcu;
mod rcu;
mod rwlock;
mod seize;

use std::hint::black_box;

pub use self::arc_swap::ArcSwap;
pub use self::controls::{Broken, Harness};
pub use self::crossbeam::CrossbeamEpoch;
pub use self::haphazard::Haphazard;
pub use self::hazarc::Hazarc;
pub use self::hazard::Hazard;
pub use self::kovan::Kovan;
pub use self::liburcu::InlinedC;
pub use self::rcu::{Rcu, SharedDomain};
pub use self::rwlock::RwLock;
pub use self::seize::Seize;
use crate::lookups::Lookups;
use crate::node::Node;
use crate::{UNROLL, unrolled};

/// The reads in [`Scheme::read_batch`].
pub const BATCH: u64 = 1024;

/// What a cell can hold.
pub trait Value: Send + Sync + 'static {}

impl<T: Send + Sync + 'static> Value for T {}

/// A way to replace shared values while others read them.
///
/// A value of the implementing type is one reader thread's state. A thread has at most one reader
/// or writer at a time.
pub trait Scheme: Sized {
    /// A pointer to a heap-allocated value. Dropping a cell may leak its last value.
    type Cell<T: Value>: Send + Sync;

    /// One writer thread's state.
    type Writer: Default;

    /// Whether readers must call [`quiescent_state`](Self::quiescent_state).
    const QUIESCENT_STATES: bool = false;

    /// Waits for a grace period, if the scheme has a call for that.
    const SYNCHRONIZE: Option<fn(&mut Self::Writer)> = None;

    /// A cell that holds `value`.
    fn cell<T: Value>(value: T) -> Self::Cell<T>;

    /// Makes the calling thread a reader.
    fn reader() -> Self;

    /// In one read section, gives `step` the value of `cell` and of each cell that `step` returns.
    fn walk<'a, T: Value>(
        &mut self,
        cell: &'a Self::Cell<T>,
        step: impl FnMut(&T) -> Option<&'a Self::Cell<T>>,
    );

    /// Replaces the value of `cell` and retires the old one.
    fn store<T: Value>(writer: &mut Self::Writer, cell: &Self::Cell<T>, value: T);

    /// Reclaims what this thread has retired, as far as the scheme lets a thread ask for that.
    fn flush(_writer: &mut Self::Writer) {}

    /// Announces that this reader holds no reference.
    #[inline(always)]
    fn quiescent_state(&mut self) {}

    /// Runs `wait`, which blocks, without this writer holding up reclamation.
    fn idle(_writer: &mut Self::Writer, wait: impl FnOnce()) {
        wait();
    }

    /// Gives `look` the value of `cell`, in a read section of its own.
    #[inline(always)]
    fn read<T: Value, R: Default>(
        &mut self,
        cell: &Self::Cell<T>,
        mut look: impl FnMut(&T) -> R,
    ) -> R {
        let mut result = R::default();
        self.walk(cell, |value| {
            result = look(value);
            None
        });
        result
    }

    /// Reads `cell` [`BATCH`] times, and announces a quiescent state.
    #[inline]
    fn read_batch(&mut self, cell: &Self::Cell<u64>) {
        for _ in 0..BATCH / u64::from(UNROLL) {
            unrolled!(black_box(self.read(black_box(cell), |value| *value)));
        }
        self.quiescent_state();
    }

    /// Runs a batch of `lookups`. Only a scheme whose loop is not in Rust overrides this.
    fn look_up(&mut self, cells: &[Self::Cell<Node>], lookups: &mut Lookups) -> bool {
        lookups.run(self, cells)
    }
}
