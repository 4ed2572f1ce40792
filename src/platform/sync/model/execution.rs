//! One run of a model, and the boundary between the model's code and loom's.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::panic::{self, Location};
use std::sync::{Arc, Mutex, Once};
use std::{process, ptr, slice};

use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicU64;

use super::atomic::Word;
use super::heap::Heap;
use super::thread::{self, MOST_THREADS, Threads};
use super::weaken::MOST_PREEMPTIONS;

type Byte = MaybeUninit<u8>;

/// The model's thread whose code is running.
#[derive(Clone, Copy)]
pub(super) struct Running {
    pub(super) index: usize,
    pub(super) unwatched: bool,
}

// Loom runs all the threads of a model on one real thread.
std::thread_local! {
    /// Empty outside models, and while loom or this module is at work.
    pub(super) static RUNNING: Cell<Option<Running>> = const { Cell::new(None) };
    /// Invariant: borrowed only while `RUNNING` is empty, and never across a switch of threads.
    static EXECUTION: RefCell<Option<Execution>> = const { RefCell::new(None) };
    static CHECKING: Cell<bool> = const { Cell::new(false) };
}

/// Loom takes the making of an object for a write to it, which the first user of a shared atomic
/// has not done. So objects are made before any thread starts, and handed out on first use.
pub(super) struct Stock<T: 'static> {
    spare: Vec<&'static T>,
    used: usize,
}

impl<T: Default> Stock<T> {
    fn new(heap: &mut Heap, count: usize) -> Self {
        Self { spare: (0..count).map(|_| heap.keep(T::default())).collect(), used: 0 }
    }

    pub(super) fn take(&mut self) -> &'static T {
        self.used += 1;
        self.spare.pop().expect("this execution uses far more locations than those before it")
    }
}

pub(super) struct Execution {
    watched: &'static [&'static str],
    pub(super) heap: Heap,
    pub(super) threads: Threads,
    pub(super) stacks: Vec<Range<usize>>,
    pub(super) spare_words: Stock<AtomicU64>,
    pub(super) spare_cells: Stock<UnsafeCell<()>>,
    pub(super) words: BTreeMap<usize, Word>,
    pub(super) cells: BTreeMap<usize, &'static UnsafeCell<()>>,
    pub(super) mutexes: BTreeMap<usize, &'static loom::sync::Mutex<()>>,
    pub(super) condvars: BTreeMap<usize, &'static loom::sync::Condvar>,
    pub(super) mailboxes: &'static [AtomicU64; MOST_THREADS],
    pub(super) fences: &'static AtomicU64,
    /// What memory that outlives the execution held before it.
    originals: Vec<(*mut Byte, Box<[Byte]>)>,
}

impl Execution {
    fn new(watched: &'static [&'static str], locations: usize) -> Self {
        let mut heap = Heap::new();
        Self {
            watched,
            threads: Threads::default(),
            stacks: Vec::new(),
            spare_words: Stock::new(&mut heap, locations),
            spare_cells: Stock::new(&mut heap, locations),
            words: BTreeMap::new(),
            cells: BTreeMap::new(),
            mutexes: BTreeMap::new(),
            condvars: BTreeMap::new(),
            mailboxes: heap.keep(Default::default()),
            fences: heap.keep(Default::default()),
            originals: Vec::new(),
            heap,
        }
    }

    /// Whether loom is to see what `thread` does at `site`.
    pub(super) fn watches(&self, thread: Running, site: &Location<'_>) -> bool {
        let mut prefixes = self.watched.iter().chain(&["tests/"]);
        !thread.unwatched && prefixes.any(|prefix| site.file().starts_with(prefix))
    }

    /// Has `place` put back when the execution ends, if it is still there by then.
    pub(super) fn before_changing<T>(&mut self, place: &T) {
        let start = ptr::from_ref(place).cast::<Byte>().cast_mut();
        let passing =
            Heap::holds(start.addr()) || self.stacks.iter().any(|s| s.contains(&start.addr()));
        let saved = self.originals.iter().any(|o| (o.0, o.1.len()) == (start, size_of::<T>()));
        if !passing && !saved {
            // SAFETY: these are the bytes of `place`, and no other thread is running.
            let bytes = unsafe { slice::from_raw_parts(start, size_of::<T>()) };
            self.originals.push((start, bytes.into()));
        }
    }

    /// Returns how many locations it used.
    fn end(self) -> usize {
        for (place, bytes) in self.originals.iter().rev() {
            // SAFETY: the place is a static or the like, with interior mutability, and is unused.
            unsafe { place.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        }
        self.spare_words.used.max(self.spare_cells.used)
    }
}

/// Leaves the model's code for `f`, which may call loom. Returns `None` outside models.
pub(super) fn try_leave<R>(f: impl FnOnce(Running) -> R) -> Option<R> {
    let thread = RUNNING.take()?;
    let result = f(thread);
    RUNNING.set(Some(thread));
    Some(result)
}

pub(super) fn leave<R>(f: impl FnOnce(Running) -> R) -> R {
    try_leave(f).expect("built with `--cfg saferecl_loom`, the library works only inside a model")
}

/// For use within [`leave`]. `f` must not switch threads.
pub(super) fn with_state<R>(f: impl FnOnce(&mut Execution) -> R) -> R {
    EXECUTION.with_borrow_mut(|execution| f(execution.as_mut().expect("a model is running")))
}

/// Runs `f` out of loom's sight, apart from the atomics and locks that it has already seen. What
/// `f` writes counts as having always been there, which suits a model's setting up.
pub fn unwatched<R>(f: impl FnOnce() -> R) -> R {
    let before = RUNNING.get();
    RUNNING.set(before.map(|thread| Running { unwatched: true, ..thread }));
    let result = f();
    RUNNING.set(before);
    result
}

/// Runs `body` in every way that has at most `preemptions` preemptions, and returns how many those
/// were. A panic in it aborts the process, since the library would contain it and loom cannot
/// unwind.
///
/// Loom sees the tests, and the source files whose paths start with one of `watched`. Elsewhere an
/// atomic, a lock or a fence takes effect at once, orders nothing and switches no threads, unless
/// a watched file has used that same atomic or lock.
#[track_caller]
pub fn check(
    preemptions: usize,
    watched: &'static [&'static str],
    body: impl Fn() + Send + Sync + 'static,
) -> usize {
    // Models share the library's statics.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    abort_on_panics();
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions.min(MOST_PREEMPTIONS.get()));
    builder.max_branches = 10_000;
    // The executions so far, and the most locations that one used.
    let shared = Arc::new((body, Mutex::new((0, None))));
    let model = shared.clone();
    CHECKING.set(true);
    builder.check(move || {
        let (executions, most) = &mut *model.1.lock().unwrap();
        *executions += 1;
        *most = (*most).max(EXECUTION.take().map(Execution::end));
        EXECUTION.set(Some(Execution::new(watched, most.map_or(4096, |most| 2 * most + 32))));
        // Loom's first thread has a small stack, so it only starts the model's.
        let model = model.clone();
        thread::start(Box::new(move || (model.0)()));
    });
    CHECKING.set(false);
    EXECUTION.take().map(Execution::end);
    let executions = shared.1.lock().unwrap().0;
    eprintln!("{executions} executions of the model at {}", Location::caller());
    executions
}

fn abort_on_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if CHECKING.get() {
                RUNNING.take();
                // Not `eprintln!`, whose output the test harness would keep to itself.
                let _ = writeln!(io::stderr(), "a model {panic}");
                process::abort();
            }
            report(panic);
        }));
    });
}
