//! Libraries that are loaded at run time, and bring a liburcu.

use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use saferecl::fork;
use saferecl::rcu::c::{check_one_copy, memb};
use saferecl::rcu::{self, Memb, Qsbr};

use crate::assert_holds_off;
use crate::support::{in_child, isolated};

/// Loads a plugin, and returns whether Rust's liburcu knows of the plugin's read sections.
fn load(name: &str) -> bool {
    static SHARED: AtomicBool = AtomicBool::new(false);
    extern "C" fn in_section() {
        SHARED.store(memb::rcu_read_ongoing(), SeqCst);
    }
    let path = CString::new(format!("{}/libplugin_{name}.so", env!("OUT_DIR"))).unwrap();
    // SAFETY: the build script made the library, which has this function.
    let read: extern "C" fn(extern "C" fn()) = unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null(), "cannot load {path:?}");
        std::mem::transmute(libc::dlsym(library, c"plugin_read".as_ptr()))
    };
    std::thread::spawn(move || read(in_section)).join().unwrap();
    SHARED.load(SeqCst)
}

fn assert_verdict_matches_the_facts(plugin: &str, holder: &str) {
    assert_eq!(check_one_copy::<Memb>(), Ok(()));
    let shared = load(plugin);
    assert_eq!(shared, !cfg!(bundled));
    match check_one_copy::<Memb>() {
        Ok(()) => assert!(shared),
        Err(error) => {
            assert!(!shared);
            assert!(matches!(error.files(), [file] if file.ends_with(holder)), "{error}");
        }
    }
    assert_eq!(check_one_copy::<Qsbr>(), Ok(()));
}

#[test]
fn a_plugin_that_calls_a_shared_liburcu() {
    isolated(|| assert_verdict_matches_the_facts("called", "liburcu-second.so"));
}

#[test]
fn a_plugin_that_inlines_a_shared_liburcu() {
    isolated(|| assert_verdict_matches_the_facts("inlined", "liburcu-second.so"));
}

#[test]
#[cfg(bundled)]
fn a_plugin_that_contains_liburcu() {
    isolated(|| assert_verdict_matches_the_facts("embedded", "libplugin_embedded.so"));
}

fn assert_reported_once(first_use: fn()) {
    let outcome = in_child(
        |_| (),
        || {
            load("called");
            first_use();
            std::thread::spawn(first_use).join().unwrap();
        },
    );
    outcome.assert_success();
    let reports = outcome.stderr.matches("second copy of liburcu's memb flavor").count();
    assert_eq!(reports, usize::from(cfg!(bundled)), "{}", outcome.stderr);
}

#[test]
fn a_first_read_reports_it() {
    assert_reported_once(|| drop(rcu::read_lock()));
}

#[test]
fn a_first_wait_reports_it() {
    assert_reported_once(rcu::synchronize);
}

/// The search holds a lock of the loader's, which glibc does not release in a child.
#[test]
fn no_search_is_under_way_at_a_fork() {
    isolated(|| {
        // SAFETY: this thread does not use the crate between the two handlers.
        unsafe {
            fork::before().unwrap();
            assert_holds_off(|| check_one_copy::<Memb>().unwrap(), || fork::after_in_parent());
        }
    });
}

#[test]
#[cfg(bundled)]
fn other_tables_are_reported_unless_they_can_have_another_flavor() {
    isolated(|| {
        let path = concat!(env!("OUT_DIR"), "/libtables_destroying.so\0");
        // SAFETY: the build script made the library.
        assert!(!unsafe { libc::dlopen(path.as_ptr().cast(), libc::RTLD_LAZY) }.is_null());
        let error = check_one_copy::<Qsbr>().unwrap_err();
        assert!(error.to_string().contains("second copy of liburcu's cds_lfht"), "{error}");
        load("called");
        assert_eq!(check_one_copy::<Qsbr>(), Ok(()));
    });
}
