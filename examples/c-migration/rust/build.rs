//! Tells the Makefile which liburcu headers to compile the C against.

use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-env-changed=URCU_CFLAGS_FILE");
    let Some(file) = env::var_os("URCU_CFLAGS_FILE") else { return };
    let include = env::var_os("DEP_URCU_INCLUDE").expect("saferecl-urcu-sys sets it");
    let directories = env::split_paths(&include).filter(|path| path.is_dir());
    let flags: String = directories.map(|path| format!("-I{path:?}\n")).collect();
    fs::write(file, flags).expect("cannot write the compiler flags");
}
