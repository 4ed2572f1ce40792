//! Turns what `urcu-sys` found, the target and the sanitizer in use into cfgs.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let found = |key: &str| env::var(key).is_ok_and(|value| value == "1");
    let sanitizers = env::var("CARGO_CFG_SANITIZE").unwrap_or_default();
    let urcu = env::var_os("DEP_URCU_VERSION").is_some();
    let target = |key: &str| env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    // Sanitizers, loom and Miri cannot see into assembly.
    let assembly = |arch: &str, vectors: &str| {
        target("ARCH") == arch
            && target("FEATURE").split(',').any(|feature| feature == vectors)
            && target("POINTER_WIDTH") == "64"
            && target("ENDIAN") == "little"
            && sanitizers.is_empty()
            && env::var_os("CARGO_CFG_SAFERECL_LOOM").is_none()
            && env::var_os("CARGO_CFG_MIRI").is_none()
    };
    let cfgs = [
        // Some liburcu flavor is linked.
        ("urcu", urcu),
        // Its reader records have the layout that the inlined read side relies on.
        ("urcu_inline", found("DEP_URCU_INLINE")),
        // The bytewise copies are in this processor's assembly.
        ("bytewise_x86_64", assembly("x86_64", "sse2")),
        ("bytewise_aarch64", assembly("aarch64", "neon")),
        // Batches shrink, so that a short run reaches reclamation.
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
