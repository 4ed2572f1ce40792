//! Turns what `urcu-sys` found, and the sanitizer in use, into cfgs.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let found = |key: &str| env::var(key).is_ok_and(|value| value == "1");
    let sanitizers = env::var("CARGO_CFG_SANITIZE").unwrap_or_default();
    let urcu = env::var_os("DEP_URCU_VERSION").is_some();
    let cfgs = [
        // Some liburcu flavor is linked.
        ("urcu", urcu),
        // Its reader records have the layout that the inlined read side relies on.
        ("urcu_inline", found("DEP_URCU_INLINE")),
        // Batches shrink and memory is not recycled, so that a sanitizer sees every free.
        ("sanitized", !sanitizers.is_empty()),
        ("asan", sanitizers.split(',').any(|name| name == "address")),
        // Ordering that ThreadSanitizer cannot see is spelled out for it.
        ("tsan", sanitizers.split(',').any(|name| name == "thread")),
    ];
    for (name, enabled) in cfgs {
        set(name, enabled);
    }
    // A flavor's feature does nothing where there is no liburcu.
    for flavor in ["memb", "qsbr", "bp", "mb", "signal"] {
        let wanted = env::var_os(format!("CARGO_FEATURE_{}", flavor.to_uppercase())).is_some();
        set(&format!("urcu_{flavor}"), urcu && wanted);
    }
    // Set from outside, to run the models.
    set("saferecl_loom", false);
}

fn set(name: &str, enabled: bool) {
    println!("cargo::rustc-check-cfg=cfg({name})");
    if enabled {
        println!("cargo::rustc-cfg={name}");
    }
}
