//! What this crate offers as a shared library, for c/host.c to load.

use std::ffi::{CStr, c_char, c_void};
use std::mem::offset_of;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use saferecl::collections::{RcuBTreeMap, RcuHashMap};
use saferecl::hazard::HazardCell;
use saferecl::rcu::c::{CBox, ListHead, ListView, OwnedLfht, Wakeup, Worker, check_one_copy, memb};
use saferecl::rcu::{self, Bp, Memb, Qsbr, RcuCell, RcuDomain, Srcu};

use crate::Item;

/// Each way for a thread to be the first that uses the crate.
pub const USES: [(&str, fn()); 13] = [
    ("memb", || drop(rcu::read_lock())),
    ("qsbr", || drop(RcuDomain::<Qsbr>::global().read_lock())),
    ("bp", || drop(RcuDomain::<Bp>::global().read_lock())),
    ("srcu", || drop(RcuDomain::<Srcu>::global().read_lock())),
    ("hazard read", || assert_eq!(*HazardCell::new(1).load(), 1)),
    ("hazard store", || HazardCell::new(1).store(2)),
    ("synchronize", rcu::synchronize),
    ("store", || {
        RcuCell::<_, Memb>::new(1).store(2);
        rcu::barrier();
    }),
    ("hash map", || _ = RcuHashMap::<_, _>::new().insert(1, 1, &rcu::read_lock())),
    ("ordered map", || _ = RcuBTreeMap::<_, _>::new().insert(1, 1, &rcu::read_lock())),
    ("worker", || drop(Worker::<Memb>::new(Wakeup::Polling))),
    ("list", || {
        static mut HEAD: ListHead = ListHead::empty_at(&raw const HEAD);
        static mut LOCK: libc::pthread_mutex_t = libc::PTHREAD_MUTEX_INITIALIZER;
        // SAFETY: only this view uses the list.
        let list: ListView<CBox<Item>, Memb> =
            unsafe { ListView::from_raw(&raw mut HEAD, offset_of!(Item, list), &raw mut LOCK) };
        list.lock().push_back(Item::boxed(1, 1));
    }),
    ("table", || {
        // SAFETY: this is the link's offset.
        std::mem::forget(unsafe { OwnedLfht::<CBox<Item>, Memb>::new(1, offset_of!(Item, node)) });
    }),
];

/// `plugin_read` of c/plugin.c.
type Reader = extern "C" fn(callback: extern "C" fn());

/// Makes one of the `USES`, or for `check` prints whether `c_reader` shares our liburcu, and what
/// `check_one_copy` says of that.
#[unsafe(no_mangle)]
unsafe extern "C" fn plugin_use(what: *const c_char, c_reader: Option<Reader>) {
    static SHARED: AtomicBool = AtomicBool::new(false);
    extern "C" fn in_section() {
        SHARED.store(memb::rcu_read_ongoing(), SeqCst);
    }

    // SAFETY: the caller passes a string.
    let what = unsafe { CStr::from_ptr(what) }.to_str().unwrap();
    if what != "check" {
        return USES.iter().find(|(name, _)| *name == what).unwrap().1();
    }
    let before_binding = check_one_copy::<Memb>();
    c_reader.unwrap()(in_section);
    assert_eq!(check_one_copy::<Memb>(), before_binding);
    let verdict = before_binding.map_or_else(|error| error.to_string(), |()| "one copy".into());
    eprintln!("shared={}: {verdict}", SHARED.load(SeqCst));
}

#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = construct;

/// Waits for a thread that makes the use named in the environment, with the loader's lock held.
extern "C" fn construct() {
    extern "C" fn user(what: *mut c_void) -> *mut c_void {
        // SAFETY: this is the string below.
        unsafe { plugin_use(what.cast(), None) };
        ptr::null_mut()
    }

    // SAFETY: nothing changes the environment, and the thread is joined once. It is not one of
    // std's, which cannot start until the loader's lock is free.
    unsafe {
        let (what, mut thread) = (libc::getenv(c"PLUGIN_FIRST_USE".as_ptr()), 0);
        if !what.is_null() {
            assert_eq!(libc::pthread_create(&mut thread, ptr::null(), user, what.cast()), 0);
            assert_eq!(libc::pthread_join(thread, ptr::null_mut()), 0);
            eprintln!("constructed");
        }
    }
}
