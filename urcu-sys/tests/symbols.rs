//! Every declared function and static exists in the library that was linked.

use std::hint::black_box;

use urcu_sys::*;

#[test]
fn every_declaration_links() {
    // The build script lists them from the bindings. A missing one fails the link.
    let symbols: &[(&str, *const ())] = include!(concat!(env!("OUT_DIR"), "/symbols.rs"));
    assert!(black_box(symbols).iter().all(|(_, address)| !address.is_null()));

    let listed = |wanted: &str| symbols.iter().any(|(name, _)| *name == wanted);
    assert!(listed("cds_lfht_add") && listed("cds_list_add_rcu") && listed("cds_lfht_mm_order"));
    assert_eq!(listed("urcu_memb_call_rcu"), cfg!(feature = "memb"));
    assert_eq!(
        listed("urcu_bp_poll_state_synchronize_rcu"),
        cfg!(feature = "bp") && !VERSION.starts_with("0.13.")
    );
}
