//! An `OwnedLfht` that is dropped while the process exits.
#![cfg(not(sanitized))] // The tables are left, which is a leak.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::mem::offset_of;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use saferecl::rcu::c::{CBox, OwnedLfht, memb};
use saferecl::rcu::{self, Memb};
use saferecl_interop_tests::Item;

use crate::support::{in_child, wait_until};

static LAST_WORDS: Mutex<Option<Box<dyn FnOnce() + Send>>> = Mutex::new(None);

/// Its priority puts it after the bundled liburcu's destructor.
#[used]
#[unsafe(link_section = ".fini_array.00101")]
static LAST: extern "C" fn() = last;

extern "C" fn last() {
    if let Some(last_words) = LAST_WORDS.lock().unwrap().take() {
        last_words();
        rcu::barrier();
        eprintln!("reclaimed={}.", rcu::default_domain().stats().reclaimed);
    }
}

/// Runs `body` in a child, and what it returns at the end of the child's exit. Gives how many
/// objects were retired in all.
fn reclaimed_by_the_end<W: FnOnce() + Send + 'static>(body: impl FnOnce() -> W) -> u64 {
    let outcome = in_child(|_| (), || *LAST_WORDS.lock().unwrap() = Some(Box::new(body())));
    outcome.assert_success();
    let count = outcome.stderr.split_once("reclaimed=").and_then(|(_, rest)| rest.split_once('.'));
    count.expect(&outcome.stderr).0.parse().unwrap()
}

fn table(buckets: usize) -> OwnedLfht<CBox<Item>, Memb> {
    // SAFETY: this is the link's offset.
    unsafe { OwnedLfht::new(buckets, offset_of!(Item, node)) }
}

/// Emptying it would shrink it.
fn full_table() -> OwnedLfht<CBox<Item>, Memb> {
    let full = table(1 << 15);
    for key in 0..50_000 {
        full.add(key as _, Item::boxed(key, 0), &rcu::read_lock());
    }
    full
}

#[test]
fn a_table_is_not_destroyed_after_liburcus_own_destructor() {
    let reclaimed = reclaimed_by_the_end(|| {
        // SAFETY: the section is not nested, and is ended below, on this thread.
        unsafe { memb::rcu_read_lock() };
        drop(table(1));
        let full = full_table();
        rcu::defer(|| drop(full));
        // SAFETY: it ends the section above.
        || unsafe { memb::rcu_read_unlock() }
    });
    assert_eq!(reclaimed, 2);
}

thread_local! {
    static PAUSE_NEXT: Cell<bool> = const { Cell::new(false) };
}
static PAUSED: AtomicBool = AtomicBool::new(false);

/// Holds a thread that asks for it in its next allocation, until `PAUSED` is cleared.
struct Pausing;

#[global_allocator]
static ALLOCATOR: Pausing = Pausing;

// SAFETY: the system allocator does the work.
unsafe impl GlobalAlloc for Pausing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if PAUSE_NEXT.take() {
            PAUSED.store(true, SeqCst);
            while PAUSED.load(SeqCst) {
                thread::sleep(Duration::from_millis(1));
            }
        }
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[test]
fn emptying_a_table_stops_when_the_process_exits() {
    let reclaimed = reclaimed_by_the_end(|| {
        let full = full_table();
        let dropper = thread::spawn(move || {
            // From here on, the first allocation is for the first retirement.
            drop(rcu::read_lock());
            PAUSE_NEXT.set(true);
            drop(full);
        });
        wait_until("the first node is removed", || PAUSED.load(SeqCst));
        || {
            PAUSED.store(false, SeqCst);
            dropper.join().unwrap();
        }
    });
    // That node, and the deleter that leaves the table.
    assert_eq!(reclaimed, 2);
}
