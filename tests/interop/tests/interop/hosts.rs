//! This crate as a plugin of a C program, and under a loader that has other ideas.
#![cfg(not(sanitized))] // A sanitizer's runtime is part of the program, and the host has none.

use std::env;
use std::os::unix::process::CommandExt;
use std::process::Command;

use saferecl::rcu::Memb;
use saferecl::rcu::c::{PerCpuWorkers, Wakeup};
use saferecl_interop_tests::plugin::USES;

use crate::support::in_child;

fn built(name: &str) -> String {
    format!("{}/{name}", env!("OUT_DIR"))
}

/// c/host.c, about to make one use of the plugin.
fn host(what: &str) -> Command {
    let mut host = Command::new(built("host"));
    host.arg(env::current_exe().unwrap().with_file_name("libsaferecl_interop_tests.so")).arg(what);
    let deadline = || {
        // SAFETY: it is allowed between `fork` and `exec`, and the alarm lasts through the latter.
        unsafe { libc::alarm(60) };
        Ok(())
    };
    // SAFETY: as above.
    unsafe { host.pre_exec(deadline) };
    host
}

#[track_caller]
fn stderr_of(host: &mut Command) -> String {
    let output = host.output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{host:?} ended with {}:\n{stderr}", output.status);
    stderr
}

#[test]
fn a_thread_outlives_the_unloading_of_the_plugin_that_it_used() {
    for (what, _) in USES {
        assert_eq!(stderr_of(&mut host(what)), "");
    }
}

#[test]
fn a_constructor_can_wait_for_the_first_use() {
    for (what, _) in USES {
        assert_eq!(stderr_of(host("memb").env("PLUGIN_FIRST_USE", what)), "constructed\n");
    }
}

#[test]
fn a_first_use_under_a_constructor_still_reports_a_second_copy() {
    let mut host = host("memb");
    host.args(["local", &built("libplugin_plain.so")]).env("PLUGIN_FIRST_USE", "memb");
    let stderr = stderr_of(&mut host);
    assert!(stderr.contains("second copy") && stderr.ends_with("constructed\n"), "{stderr}");
}

#[test]
fn plain_lurcu_is_named_as_another_copy() {
    let stderr = stderr_of(host("check").args(["local", &built("libplugin_plain.so")]));
    assert!(stderr.starts_with("shared=false: this process holds a second copy"), "{stderr}");
    assert!(stderr.contains("link the C code with `-lurcu-memb`"), "{stderr}");
    assert_eq!(stderr.contains("URCU_SYS_LINK=system"), cfg!(bundled), "{stderr}");
}

#[test]
#[cfg(not(bundled))]
fn each_remedy_for_plain_lurcu_works() {
    let (plain, relinked) = (built("libplugin_plain.so"), built("libplugin_called.so"));
    for host in [
        host("check").args(["local", &relinked]),
        host("check").args(["global", &relinked, "local", &plain]),
        host("check").args(["global", &plain]),
        host("check").args(["local", &plain]).env("LD_PRELOAD", "liburcu-memb.so.8"),
    ] {
        assert_eq!(stderr_of(host), "shared=true: one copy\n");
    }
}

/// As when a C library is linked with `-lurcu` only for its queues.
#[test]
#[cfg(not(bundled))]
fn a_plain_lurcu_that_no_reader_is_bound_to_is_not_reported() {
    let mut host = host("check");
    host.args(["local", "liburcu.so.8", "local", &built("libplugin_called.so")]);
    assert_eq!(stderr_of(&mut host), "shared=true: one copy\n");
}

#[test]
fn cpu_workers_do_not_trust_the_c_librarys_count() {
    let preload = |child: &mut Command| _ = child.env("LD_PRELOAD", built("libpreload.so"));
    let outcome = in_child(preload, || {
        let possible = std::fs::read_to_string("/sys/devices/system/cpu/possible").unwrap();
        let last: u32 = possible.trim().rsplit([',', '-']).next().unwrap().parse().unwrap();
        let _workers = PerCpuWorkers::<Memb>::new(Wakeup::Futex).unwrap();
        // SAFETY: the result is only compared.
        assert!(!unsafe { urcu_sys::urcu_memb_get_cpu_call_rcu_data(last as i32) }.is_null());
    });
    outcome.assert_success();
}

/// Runs readers on the system's liburcu, with its memb library renumbered to `number`.
#[cfg(not(bundled))]
fn assert_inlined_with(number: &str, inlined: bool) {
    use std::{fs, path::Path};

    use saferecl::rcu::{self, Bp, Qsbr, RcuDomain, liburcu};

    use crate::assert_holds_off;

    let substitute = |child: &mut Command| {
        let maps = fs::read_to_string("/proc/self/maps").unwrap();
        let real = maps.split_whitespace().find(|word| word.contains("/liburcu-memb.so")).unwrap();
        let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("liburcu-{number}"));
        let _ = fs::remove_dir_all(&dir);
        fs::create_dir_all(&dir).unwrap();
        let file = format!("liburcu-memb.so.{number}");
        fs::copy(real, dir.join(&file)).unwrap();
        std::os::unix::fs::symlink(file, dir.join("liburcu-memb.so.8")).unwrap();
        let path = format!("{}:{}", dir.display(), env::var("LD_LIBRARY_PATH").unwrap_or_default());
        child.env("LD_LIBRARY_PATH", path).env("LD_PRELOAD", built("libpreload.so"));
    };
    let outcome = in_child(substitute, || {
        let guard = rcu::read_lock();
        assert_holds_off(rcu::synchronize, || drop(guard));
        let guard = RcuDomain::<Bp>::global().read_lock();
        assert_holds_off(|| RcuDomain::<Bp>::global().synchronize(), || drop(guard));
        let mut thread = RcuDomain::<Qsbr>::global().register_thread().unwrap();
        let announce_and_leave = move || thread.quiescent_state();
        assert_holds_off(|| RcuDomain::<Qsbr>::global().synchronize(), announce_and_leave);
    });
    outcome.assert_success();
    for call in ["[urcu_memb_read_lock]", "[urcu_bp_read_lock]", "[urcu_qsbr_quiescent_state]"] {
        let expected = !(inlined && liburcu::read_side_is_inlined());
        assert_eq!(outcome.stderr.contains(call), expected, "{call}: {}", outcome.stderr);
    }
}

#[test]
#[cfg(not(bundled))]
fn a_known_substitute_is_inlined() {
    assert_inlined_with("8.1.0", true);
}

#[test]
#[cfg(not(bundled))]
fn a_newer_substitute_is_called() {
    assert_inlined_with("8.2.0", false);
}
