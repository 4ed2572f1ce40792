//! Compiles the C reference: the inlined read side, once for each liburcu flavor.

use std::env;
use std::path::Path;

const SOURCE: &str = "compare/schemes/liburcu.c";

fn main() {
    println!("cargo::rerun-if-changed={SOURCE}");
    let include = env::var_os("DEP_URCU_INCLUDE").unwrap_or_default();
    for flavor in ["memb", "qsbr", "bp", "mb"] {
        cc::Build::new()
            .file(SOURCE)
            .includes(env::split_paths(&include).filter(|path| !path.as_os_str().is_empty()))
            .opt_level(3)
            // As in a C executable: shared-library code reaches thread-locals more slowly.
            .pic(false)
            .flag("-fPIE")
            .define("FLAVOR", flavor)
            .define("FLAVOR_HEADER", format!("<urcu/urcu-{flavor}.h>").as_str())
            .define("QUIESCENT_STATES", if flavor == "qsbr" { "1" } else { "0" })
            .out_dir(Path::new(&env::var_os("OUT_DIR").unwrap()).join(flavor))
            .compile(&format!("compare_{flavor}"));
    }
}
