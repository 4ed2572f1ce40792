//! Compiles the C references: the inlined read side once for each liburcu flavor, and the maps.

use std::env;

const SOURCE: &str = "compare/schemes/liburcu.c";
const MAPS: &str = "maps.c";

fn build(source: &str) -> cc::Build {
    println!("cargo::rerun-if-changed={source}");
    let include = env::var_os("DEP_URCU_INCLUDE").unwrap_or_default();
    let mut build = cc::Build::new();
    build
        .file(source)
        .includes(env::split_paths(&include).filter(|path| !path.as_os_str().is_empty()))
        .opt_level(3)
        // As in a C executable: shared-library code reaches thread-locals more slowly.
        .pic(false)
        .flag("-fPIE");
    build
}

fn main() {
    for flavor in ["memb", "qsbr", "bp", "mb"] {
        build(SOURCE)
            .define("FLAVOR", flavor)
            .define("FLAVOR_HEADER", format!("<urcu/urcu-{flavor}.h>").as_str())
            .define("QUIESCENT_STATES", if flavor == "qsbr" { "1" } else { "0" })
            .out_dir(std::path::Path::new(&env::var_os("OUT_DIR").unwrap()).join(flavor))
            .compile(&format!("compare_{flavor}"));
    }
    build(MAPS).compile("compare_maps");
}
