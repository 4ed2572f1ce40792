//! Finds or builds liburcu, compiles the shims against it and checks its layouts.

mod declarations;
#[cfg(feature = "bindgen")]
mod generate;
mod layout;
mod library;
mod probe;
mod protocol;

use std::path::{Path, PathBuf};
use std::{env, fs, process};

use declarations::Declarations;
use library::Library;
use protocol::Offsets;

/// The error is a message for whoever runs the build.
type Result<T> = std::result::Result<T, String>;

const FLAVORS: [&str; 5] = ["memb", "qsbr", "bp", "mb", "signal"];

fn main() {
    if let Err(message) = run() {
        message.lines().for_each(|line| println!("cargo::error={line}"));
        process::exit(1);
    }
}

fn run() -> Result<()> {
    for input in ["csrc", "src/bindings", "src/types.rs"] {
        println!("cargo::rerun-if-changed={input}");
    }
    println!("cargo::rustc-check-cfg=cfg(urcu_0_14)");
    if setting("DOCS_RS").is_some() {
        return document();
    }
    let os = env::var("CARGO_CFG_TARGET_OS").unwrap_or_default();
    if os != "linux" {
        return Err(format!(
            "the liburcu bindings support only Linux, and the target is `{os}`\n\
             Depend on them under `[target.'cfg(target_os = \"linux\")'.dependencies]`. \
             saferecl itself needs no liburcu elsewhere, or with `default-features = false`."
        ));
    }
    let allow_inline = match setting("URCU_SYS_INLINE").as_deref() {
        None | Some("1") => true,
        Some("0") => false,
        Some(other) => return Err(format!("URCU_SYS_INLINE is `{other}`; it must be 0 or 1")),
    };

    let enabled = |name: &&str| env::var(format!("CARGO_FEATURE_{}", name.to_uppercase())).is_ok();
    let flavors: Vec<&str> = FLAVORS.into_iter().filter(enabled).collect();
    let library = Library::find(&flavors)?;
    #[cfg(feature = "bindgen")]
    let bindings = generate::bindings(&library, &flavors)?;
    #[cfg(not(feature = "bindgen"))]
    let bindings = committed_bindings();

    compile_shims(&library, &flavors, &bindings)?;
    library.link()?;

    let declarations = Declarations::read(&library, &flavors, &bindings)?;
    write("symbols.rs", &declarations.symbol_table())?;
    let layout = layout::measure(&library, &declarations)?;
    write("layout.rs", &layout.assertions)?;
    let offsets = Offsets::expected(layout.cache_line);
    let inline = allow_inline && protocol::confirm(&library, &offsets);
    publish(&library, &bindings, &offsets, inline)
}

/// Prepares for rustdoc, which links nothing: no library is looked for and no C is compiled.
fn document() -> Result<()> {
    write("layout.rs", "")?;
    write("symbols.rs", &Declarations::default().symbol_table())?;
    publish(&Library::placeholder(), &committed_bindings(), &Offsets::expected(128), false)
}

fn committed_bindings() -> PathBuf {
    package_dir().join("src/bindings")
}

fn compile_shims(library: &Library, flavors: &[&str], bindings: &Path) -> Result<()> {
    let mut build = library.compiler();
    build.file(bindings.join("inline.c"));
    // An object for each flavor, so that a program links only those it uses.
    for flavor in flavors {
        let stub = format!(
            "#define FLAVOR {flavor}\n#define FLAVOR_{flavor}\n\
             #define FLAVOR_HEADER <urcu/urcu-{flavor}.h>\n#include \"shim.h\"\n"
        );
        build.file(write(&format!("shim-{flavor}.c"), &stub)?);
    }
    build.try_compile("urcu_sys_shims").map_err(|error| {
        format!(
            "cannot compile against the headers of {library}; is a C compiler installed?\n{error}"
        )
    })
}

/// Passes the findings to this crate and to the build scripts of its dependents.
fn publish(library: &Library, bindings: &Path, offsets: &Offsets, inline: bool) -> Result<()> {
    let include = env::join_paths(&library.include)
        .map_err(|error| format!("cannot list the include path {:?}: {error}", library.include))?;
    let poll = library.series() >= (0, 14);
    println!("cargo::metadata=version={}", library.version);
    println!("cargo::metadata=include={}", include.to_string_lossy());
    println!("cargo::metadata=linkage={}", library.linkage());
    println!("cargo::metadata=poll={}", u8::from(poll));
    println!("cargo::metadata=inline={}", u8::from(inline));
    if poll {
        println!("cargo::rustc-cfg=urcu_0_14");
    }
    println!("cargo::rustc-env=URCU_SYS_BINDINGS={}", bindings.display());

    let Offsets { registered, qsbr_waiting, qsbr_registered, .. } = offsets;
    let linkage = match library.linkage() {
        "bundled" => "Bundled",
        "system" => "System",
        _ => "SystemStatic",
    };
    let found = format!(
        "pub const VERSION: &str = {:?};\n\
         pub const LINKAGE: crate::Linkage = crate::Linkage::{linkage};\n\
         pub const INLINE: bool = {inline};\n\
         pub const REGISTERED: usize = {registered};\n\
         pub const QSBR_WAITING: usize = {qsbr_waiting};\n\
         pub const QSBR_REGISTERED: usize = {qsbr_registered};\n",
        library.version,
    );
    write("found.rs", &found).map(drop)
}

/// Reads an environment variable that steers the build. Empty counts as unset.
fn setting(name: &str) -> Option<String> {
    println!("cargo::rerun-if-env-changed={name}");
    env::var_os(name).filter(|value| !value.is_empty()).map(|value| value.to_string_lossy().into())
}

fn package_dir() -> PathBuf {
    env::var_os("CARGO_MANIFEST_DIR").expect("Cargo sets CARGO_MANIFEST_DIR").into()
}

fn out_dir() -> PathBuf {
    env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR").into()
}

/// Writes a file in `OUT_DIR` and returns its path.
fn write(name: &str, text: &str) -> Result<PathBuf> {
    let path = out_dir().join(name);
    fs::write(&path, text).map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    Ok(path)
}
