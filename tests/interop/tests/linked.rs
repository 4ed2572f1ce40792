//! A C library that is linked with the program, and depends on a shared liburcu.

use saferecl::rcu::Memb;
use saferecl::rcu::c::{check_one_copy, memb};
use saferecl_interop_tests as _;

#[link(name = "plugin_called")]
unsafe extern "C" {
    safe fn plugin_read(callback: extern "C" fn());
}

/// The linker binds the library to the bundled liburcu, so the shared one is loaded and idle.
#[test]
fn a_library_bound_to_our_copy_raises_no_alarm() {
    extern "C" fn in_the_librarys_section() {
        assert!(memb::rcu_read_ongoing());
    }
    plugin_read(in_the_librarys_section);
    assert!(std::fs::read_to_string("/proc/self/maps").unwrap().contains("/liburcu-"));
    assert_eq!(check_one_copy::<Memb>(), Ok(()));
}
