//! Each flavor through its raw interface.

#![cfg(any(
    feature = "memb",
    feature = "qsbr",
    feature = "bp",
    feature = "mb",
    feature = "signal"
))]
#![allow(clippy::undocumented_unsafe_blocks, reason = "every line is a call into liburcu")]

use std::ffi::{c_int, c_ulong, c_void};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{mem, ptr, thread};

use urcu_sys::*;

/// Runs `body` on a new thread, which is not registered yet, and fails if it hangs.
fn on_new_thread(body: fn()) {
    let (done, finished) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _done = done;
        body();
    });
    let outcome = finished.recv_timeout(Duration::from_secs(60));
    assert_eq!(outcome, Err(RecvTimeoutError::Disconnected), "the test hangs");
    thread.join().unwrap();
}

#[repr(C)]
struct Callback {
    head: rcu_head,
    /// The thread that it ran on, or 0.
    ran_on: AtomicUsize,
}

impl Callback {
    fn new() -> Self {
        unsafe { mem::zeroed() }
    }

    unsafe extern "C" fn run(head: *mut rcu_head) {
        unsafe { (*head.cast::<Self>()).ran_on.store(libc::pthread_self() as usize, SeqCst) };
    }
}

unsafe extern "C" fn count(counter: *mut c_void) {
    unsafe { (*counter.cast::<AtomicUsize>()).fetch_add(1, SeqCst) };
}

#[repr(C)]
struct Entry {
    node: cds_lfht_node,
    key: c_ulong,
}

unsafe extern "C" fn has_key(node: *mut cds_lfht_node, key: *const c_void) -> c_int {
    unsafe { c_int::from((*node.cast::<Entry>()).key == *key.cast::<c_ulong>()) }
}

/// Tests one flavor. Its functions are named as in C's flavor-independent interface.
macro_rules! flavor_tests {
    ($flavor:ident, registered_at: $registered_at:expr, membarrier: $membarrier:expr) => {
        pastey::paste! { mod $flavor {
            use super::*;
            use urcu_sys::{
                [<urcu_ $flavor _barrier>] as barrier,
                [<urcu_ $flavor _call_rcu>] as call_rcu,
                [<urcu_ $flavor _flavor>] as FLAVOR,
                [<urcu_ $flavor _read_lock>] as read_lock,
                [<urcu_ $flavor _read_ongoing>] as read_ongoing,
                [<urcu_ $flavor _read_unlock>] as read_unlock,
                [<urcu_ $flavor _register_thread>] as register_thread,
                [<urcu_ $flavor _synchronize_rcu>] as synchronize_rcu,
                [<urcu_ $flavor _thread_offline>] as thread_offline,
                [<urcu_ $flavor _thread_online>] as thread_online,
                [<urcu_ $flavor _unregister_thread>] as unregister_thread,
                [<urcu_sys_ $flavor _is_registered>] as is_registered,
                [<urcu_sys_ $flavor _reader>] as reader,
            };

            #[test]
            fn registration_shows_in_the_record() {
                on_new_thread(|| unsafe {
                    // bp has no flag, and no record until it registers.
                    let registered_at: Option<usize> = $registered_at;
                    let flag = || match registered_at {
                        Some(offset) if abi::INLINE => *reader().cast::<u8>().add(offset) & 1 == 1,
                        Some(_) => is_registered(),
                        None => !reader().is_null(),
                    };
                    assert!(!is_registered() && !flag());
                    register_thread();
                    assert!(is_registered() && flag());
                    assert_eq!([<urcu_sys_ $flavor _has_membarrier>](), $membarrier);
                    unregister_thread();
                    let stays = registered_at.is_none();
                    assert_eq!((is_registered(), flag()), (stays, stays));
                });
            }

            #[test]
            fn a_section_shows_in_the_record() {
                on_new_thread(|| unsafe {
                    let lower_half = c_ulong::MAX >> (c_ulong::BITS / 2);
                    let depth = || *reader().cast::<c_ulong>() & lower_half;
                    register_thread();
                    read_lock();
                    assert!(read_ongoing() != 0 && depth() % 2 == 1);
                    read_unlock();
                    thread_offline();
                    assert_eq!((read_ongoing(), depth()), (0, 0));
                    unregister_thread();
                });
            }

            #[test]
            fn synchronize_waits_for_a_reader() {
                on_new_thread(|| unsafe {
                    static LEFT: AtomicBool = AtomicBool::new(false);
                    register_thread();
                    read_lock();
                    let (done, finished) = mpsc::channel();
                    let writer = thread::spawn(move || {
                        synchronize_rcu();
                        done.send(LEFT.load(SeqCst)).unwrap();
                    });
                    let early = finished.recv_timeout(Duration::from_millis(50));
                    LEFT.store(true, SeqCst);
                    read_unlock();
                    unregister_thread();
                    assert_eq!(early, Err(RecvTimeoutError::Timeout));
                    assert_eq!(finished.recv(), Ok(true));
                    writer.join().unwrap();
                });
            }

            #[test]
            fn barrier_waits_for_callbacks_on_each_worker() {
                on_new_thread(|| unsafe {
                    register_thread();
                    let own = [<urcu_ $flavor _create_call_rcu_data>](URCU_CALL_RCU_RT, -1);
                    let default = [<urcu_ $flavor _get_default_call_rcu_data>]();
                    for (chosen, worker) in [(own, own), (ptr::null_mut(), default)] {
                        [<urcu_ $flavor _set_thread_call_rcu_data>](chosen);
                        assert_eq!([<urcu_ $flavor _get_thread_call_rcu_data>](), chosen);
                        let mut callback = Callback::new();
                        call_rcu((&raw mut callback).cast(), Some(Callback::run));
                        barrier();
                        let thread = [<urcu_ $flavor _get_call_rcu_thread>](worker);
                        assert_eq!(callback.ran_on.load(SeqCst), thread as usize);
                    }
                    unregister_thread();
                    [<urcu_ $flavor _call_rcu_data_free>](own);
                });
            }

            #[test]
            fn deferred_calls_run_once() {
                on_new_thread(|| unsafe {
                    let calls = AtomicUsize::new(0);
                    assert_eq!([<urcu_ $flavor _defer_register_thread>](), 0);
                    for _ in 0..3 {
                        [<urcu_ $flavor _defer_rcu>](Some(count), calls.as_ptr().cast());
                    }
                    [<urcu_ $flavor _defer_barrier>]();
                    let after_barrier = calls.load(SeqCst);
                    [<urcu_ $flavor _defer_unregister_thread>]();
                    assert_eq!((after_barrier, calls.load(SeqCst)), (3, 3));
                });
            }

            #[test]
            #[cfg(urcu_0_14)]
            fn polling_completes_only_after_the_reader_leaves() {
                on_new_thread(|| unsafe {
                    register_thread();
                    read_lock();
                    let state = [<urcu_ $flavor _start_poll_synchronize_rcu>]();
                    thread::sleep(Duration::from_millis(30));
                    let early = [<urcu_ $flavor _poll_state_synchronize_rcu>](state);
                    read_unlock();
                    unregister_thread();
                    assert!(!early);
                    while !FLAVOR.update_poll_state_synchronize_rcu.unwrap()(state) {
                        thread::sleep(Duration::from_millis(1));
                    }
                });
            }

            #[test]
            fn a_hash_table_keeps_its_entries_across_a_resize() {
                on_new_thread(|| unsafe {
                    let entries = (0..100).map(|key| Entry { node: mem::zeroed(), key });
                    let mut entries: Vec<_> = entries.collect();
                    let entries: Vec<_> = entries.iter_mut().map(ptr::from_mut).collect();
                    let flags = CDS_LFHT_ACCOUNTING;
                    let table = cds_lfht_new_flavor(1, 1, 0, flags, &FLAVOR, ptr::null_mut());
                    register_thread();
                    read_lock();
                    for &entry in &entries {
                        let (node, hash) = (entry.cast(), (*entry).key % 7);
                        let key = (&raw const (*entry).key).cast();
                        assert_eq!(cds_lfht_add_unique(table, hash, Some(has_key), key, node), node);
                    }
                    read_unlock();
                    thread_offline();
                    cds_lfht_resize(table, 64);
                    assert_eq!(cds_lfht_destroy(table, ptr::null_mut()), -libc::EPERM);
                    thread_online();

                    read_lock();
                    let find = |key: c_ulong| {
                        let mut iter = mem::zeroed();
                        let (hash, key) = (key % 7, (&raw const key).cast());
                        cds_lfht_lookup(table, hash, Some(has_key), key, &mut iter);
                        cds_lfht_iter_get_node(&mut iter)
                    };
                    for &entry in &entries {
                        assert_eq!(find((*entry).key), entry.cast());
                        assert_eq!(cds_lfht_del(table, entry.cast()), 0);
                        assert!(find((*entry).key).is_null());
                    }
                    read_unlock();
                    unregister_thread();
                    assert_eq!(cds_lfht_destroy(table, ptr::null_mut()), 0);
                });
            }

            #[test]
            fn the_lock_free_queue_is_first_in_first_out() {
                on_new_thread(|| unsafe {
                    let mut storage: (cds_lfq_queue_rcu, [cds_lfq_node_rcu; 2]) = mem::zeroed();
                    let queue = &raw mut storage.0;
                    let nodes = storage.1.each_mut().map(ptr::from_mut);
                    cds_lfq_init_rcu(queue, FLAVOR.update_call_rcu);
                    register_thread();
                    read_lock();
                    for node in nodes {
                        cds_lfq_node_init_rcu(node);
                        cds_lfq_enqueue_rcu(queue, node);
                    }
                    let dequeued = [(); 3].map(|()| cds_lfq_dequeue_rcu(queue));
                    read_unlock();
                    barrier();
                    unregister_thread();
                    assert_eq!(dequeued, [nodes[0], nodes[1], ptr::null_mut()]);
                    assert_eq!(cds_lfq_destroy_rcu(queue), 0);
                });
            }
        } }
    };
}

/// Whether the kernel offers one of the `membarrier` commands in `mask`.
#[cfg(any(feature = "memb", feature = "bp"))]
fn kernel_offers(mask: c_int) -> bool {
    let offered = unsafe { libc::syscall(libc::SYS_membarrier, libc::MEMBARRIER_CMD_QUERY, 0) };
    offered > 0 && offered as c_int & mask != 0
}

#[cfg(feature = "memb")]
flavor_tests!(memb, registered_at: Some(abi::REGISTERED_OFFSET),
    membarrier: kernel_offers(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED | libc::MEMBARRIER_CMD_GLOBAL));
#[cfg(feature = "bp")]
flavor_tests!(bp, registered_at: None,
    membarrier: kernel_offers(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED));
#[cfg(feature = "qsbr")]
flavor_tests!(qsbr, registered_at: Some(abi::QSBR_REGISTERED_OFFSET), membarrier: false);
#[cfg(feature = "mb")]
flavor_tests!(mb, registered_at: Some(abi::REGISTERED_OFFSET), membarrier: false);
#[cfg(feature = "signal")]
flavor_tests!(signal, registered_at: Some(abi::REGISTERED_OFFSET), membarrier: false);

#[test]
#[cfg(feature = "qsbr")]
fn a_sleeping_qsbr_writer_shows_in_waiting_and_the_futex() {
    use std::sync::atomic::AtomicI32;

    if !abi::INLINE {
        return;
    }
    on_new_thread(|| unsafe {
        urcu_qsbr_register_thread();
        let waiting = urcu_sys_qsbr_reader().byte_add(abi::QSBR_WAITING_OFFSET);
        let waiting = AtomicI32::from_ptr(waiting.cast());
        let futex = AtomicI32::from_ptr(&raw mut urcu_qsbr_gp.futex);
        let writer = thread::spawn(|| urcu_qsbr_synchronize_rcu());
        while (waiting.load(SeqCst), futex.load(SeqCst)) != (1, -1) {
            thread::yield_now();
        }
        urcu_qsbr_unregister_thread();
        writer.join().unwrap();
    });
}
