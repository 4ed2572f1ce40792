//! Reclaiming when `membarrier` is refused.

use saferecl::fence::{self, Backend};
use saferecl::hazard::{Global, HazardCell};

use crate::on_drop;
use crate::support::{Drops, in_child, sandbox};

#[test]
fn a_refusal_from_the_start_changes_nothing_but_speed() {
    let body = || {
        let drops = Drops::new();
        let cell = HazardCell::new(drops.make(0));
        let held = cell.load();
        (1..5000).for_each(|i| cell.store(drops.make(i)));
        Global.clean_up();
        assert_eq!((held.get(), drops.live(), fence::backend()), (0, 2, Backend::Symmetric));
    };
    in_child(|child| sandbox::refuse_membarrier_from_start(child, libc::EPERM), body)
        .assert_success();
}

#[test]
fn a_later_refusal_stops_the_process_before_anything_is_freed() {
    if fence::backend() == Backend::Membarrier {
        let body = || {
            Global.set_threshold(usize::MAX);
            let cell = HazardCell::new(on_drop(|| eprintln!("[freed]")));
            cell.store(on_drop(|| ()));
            sandbox::refuse_now(&[libc::SYS_membarrier], libc::EPERM);
            Global.clean_up();
        };
        let outcome = in_child(|_| (), body);
        outcome.assert_aborted("membarrier");
        assert!(!outcome.stderr.contains("[freed]"));
    }
}
