//! C libraries that take `cds_lfht` from a shared liburcu, beside the copy in the program.
#![cfg(bundled)]

use std::ffi::CString;

use saferecl::rcu::c::{Lfht, check_one_copy, sys};
use saferecl::rcu::{Memb, Qsbr};

#[link(name = "tables_making")]
unsafe extern "C" {
    fn tables_new(flavor: *const sys::rcu_flavor_struct) -> *mut Lfht;
}

/// The linker exports from our copy what the linked library needs, and nothing else.
#[test]
fn a_library_that_gets_part_of_each_copy_is_reported() {
    // SAFETY: the flavor is static, and the table is empty.
    unsafe {
        let table = tables_new(&raw const sys::urcu_memb_flavor);
        assert_eq!(sys::cds_lfht_destroy(table.cast(), std::ptr::null_mut()), 0);
    }
    assert_eq!(check_one_copy::<Memb>(), Ok(()));

    // With a flavor of its own in the process, the second could be keeping its tables to itself.
    for name in ["liburcu-second.so", "libtables_destroying.so"] {
        let path = CString::new(format!("{}/{name}", env!("OUT_DIR"))).unwrap();
        // SAFETY: the build script made the library.
        assert!(!unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_LAZY) }.is_null());
    }
    let error = check_one_copy::<Qsbr>().unwrap_err();
    assert!(matches!(error.files(), [file] if file.ends_with("liburcu-cds-second.so")), "{error}");
    assert!(error.to_string().contains("second copy of liburcu's cds_lfht"), "{error}");
}
