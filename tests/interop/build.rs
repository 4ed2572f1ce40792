//! Compiles the C fixtures against the liburcu that `urcu-sys` chose.

use std::ffi::OsString;
use std::path::PathBuf;
use std::{env, fs};

/// The two ways to compile a user of liburcu, each with the macro that selects it.
const STYLES: [(&str, &str); 2] = [("called", "CALLED"), ("inlined", "_LGPL_SOURCE")];

fn main() {
    // `c/saferecl.h` is a link to the header, so that the package builds on its own.
    println!("cargo::rerun-if-changed=c");
    println!("cargo::rustc-check-cfg=cfg(sanitized)");
    if env::var("CARGO_CFG_SANITIZE").is_ok_and(|names| !names.is_empty()) {
        println!("cargo::rustc-cfg=sanitized");
    }
    let include: Vec<_> = env::split_paths(&env::var_os("DEP_URCU_INCLUDE").unwrap()).collect();
    for flavor in ["memb", "qsbr", "bp"] {
        for (style, style_macro) in STYLES {
            let name = format!("{flavor}_{style}");
            compiler(&include)
                .include("c")
                .file("c/program.c")
                .define("FLAVOR_HEADER", &*format!("<urcu/urcu-{flavor}.h>"))
                .define("PROGRAM", &*name.to_uppercase())
                .define(style_macro, None)
                .compile(&name);
        }
    }
    for (style, style_macro) in STYLES {
        let name = format!("queues_{style}");
        let mut build = compiler(&include);
        build.file("c/queues.c").define("QUEUES", &*name.to_uppercase()).define(style_macro, None);
        build.compile(&name);
    }
    compiler(&["c".into()])
        .file("c/hazard.c")
        .std("c11")
        .flag("-pedantic")
        .warnings_into_errors(true)
        .compile("hazard");
    plugins(&include);
}

fn compiler(include: &[PathBuf]) -> cc::Build {
    let mut build = cc::Build::new();
    build.includes(include).opt_level(2).pic(true).extra_warnings(false);
    if env::var("CARGO_CFG_SANITIZE").is_ok_and(|names| names.contains("address")) {
        // rustc links the runtime.
        build.flag("-fsanitize=address");
    }
    build
}

/// Builds C libraries that bring a shared liburcu, or one of their own, into the process, and a
/// program that loads them.
fn plugins(include: &[PathBuf]) {
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap());
    let link = |name: &str, arguments: &[OsString]| {
        let mut command = cc::Build::new().includes(include).get_compiler().to_command();
        // A sanitizer would bring a second runtime with it.
        command.arg("-fno-sanitize=all");
        command.args(["-fPIC", "-w", "-pthread", "-o"]).arg(out.join(name));
        command.args(name.ends_with(".so").then_some("-shared"));
        command.args(arguments).arg("-L").arg(&out).arg("-Wl,-rpath,$ORIGIN");
        assert!(command.status().unwrap().success(), "{command:?} failed");
    };

    println!("cargo::rustc-check-cfg=cfg(bundled)");
    let liburcu: Vec<OsString> = if env::var("DEP_URCU_LINKAGE").unwrap() == "bundled" {
        println!("cargo::rustc-cfg=bundled");
        let mut source = bundled_source(include, &MEMB_FILES);
        link("liburcu-second.so", &source);
        fs::copy(out.join("liburcu-second.so"), out.join("liburcu.so")).unwrap();
        source.push("c/plugin.c".into());
        link("libplugin_embedded.so", &source);
        link("liburcu-cds-second.so", &bundled_source(include, &TABLE_FILES));
        let tables = ["-DDESTROYS", "c/tables.c", "-lurcu-cds-second"].map(OsString::from);
        link("libtables_making.so", &tables[1..]);
        link("libtables_destroying.so", &tables);
        vec!["-lurcu-second".into()]
    } else {
        // A bundled build may have left it, and it would hide the system's.
        let _ = fs::remove_file(out.join("liburcu.so"));
        let found = pkg_config::Config::new().cargo_metadata(false).probe("liburcu-memb").unwrap();
        let paths = found.link_paths.iter().map(|path| format!("-L{}", path.display()));
        paths.chain(found.libs.iter().map(|name| format!("-l{name}"))).map(Into::into).collect()
    };
    for (style, style_macro) in STYLES {
        let own = [format!("-D{style_macro}").into(), "c/plugin.c".into()];
        link(&format!("libplugin_{style}.so"), &[&own[..], &liburcu].concat());
    }
    let paths = liburcu.iter().filter(|argument| argument.as_encoded_bytes().starts_with(b"-L"));
    let plain = ["c/plugin.c", "-lurcu"].map(OsString::from).into_iter().chain(paths.cloned());
    link("libplugin_plain.so", &Vec::from_iter(plain));
    link("libpreload.so", &["c/preload.c".into(), "-ldl".into()]);
    link("host", &["c/host.c".into(), "-ldl".into()]);
    println!("cargo::rustc-link-arg-tests=-Wl,-rpath,{}", out.display());
}

const MEMB_FILES: [&str; 3] = ["urcu.c", "urcu-pointer.c", "wfcqueue.c"];
const TABLE_FILES: [&str; 5] = [
    "rculfhash.c",
    "rculfhash-mm-chunk.c",
    "rculfhash-mm-mmap.c",
    "rculfhash-mm-order.c",
    "workqueue.c",
];

/// The compiler arguments for part of liburcu, from the source beside the bundled headers.
fn bundled_source(include: &[PathBuf], files: &[&str]) -> Vec<OsString> {
    let beside = |headers: &PathBuf| headers.with_file_name("src");
    let src = include.iter().map(beside).find(|src| src.join("urcu.c").exists()).unwrap();
    let files = files.iter().chain(&["compat_arch.c", "compat_futex.c"]);
    let flags = ["-DRCU_MEMBARRIER", "-D_GNU_SOURCE", "-include", "urcu/config.h", "-I"];
    let paths = [src.clone()].into_iter().chain(files.map(|file| src.join(file)));
    flags.map(OsString::from).into_iter().chain(paths.map(Into::into)).collect()
}
