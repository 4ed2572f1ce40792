//! Checks that C and Rust share one liburcu, and prints the build metadata.

use urcu_sys::*;

unsafe extern "C" {
    fn lock_called();
    fn lock_inlined();
}

fn main() {
    // SAFETY: the thread is registered while it reads, and its locks and unlocks balance.
    unsafe {
        urcu_memb_register_thread();
        lock_called();
        lock_inlined();
        assert_eq!(urcu_memb_read_ongoing(), 2);
        urcu_memb_read_unlock();
        urcu_memb_read_unlock();
        urcu_memb_unregister_thread();
    }
    assert_eq!((VERSION, &*LINKAGE.to_string()), (env!("VERSION"), env!("LINKAGE")));
    println!("{VERSION} {LINKAGE} poll={} inline={}", env!("POLL"), env!("INLINE"));
    println!("{}", env!("INCLUDE"));
}
