use std::env;

fn main() {
    for key in ["VERSION", "LINKAGE", "POLL", "INLINE", "INCLUDE"] {
        println!("cargo::rustc-env={key}={}", env::var(format!("DEP_URCU_{key}")).unwrap());
    }
    if env::var_os("DOCS_RS").is_some() {
        return;
    }
    let include = env::var_os("DEP_URCU_INCLUDE").unwrap();
    for (name, macro_name) in [("called", "CALLED"), ("inlined", "_LGPL_SOURCE")] {
        cc::Build::new()
            .file("reader.c")
            .includes(env::split_paths(&include))
            .define(macro_name, None)
            .define("LOCK", &*format!("lock_{name}"))
            .compile(name);
    }
}
