//! Chooses between the system's liburcu and the bundled one.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fmt, fs};

use crate::{Result, out_dir, package_dir, setting};

const INSTALL: &str = "Install pkg-config and liburcu 0.13 or later (liburcu-dev on Debian and \
    Ubuntu, userspace-rcu-devel on Fedora), or set PKG_CONFIG_PATH to where it is.";

/// The liburcu that the crate is built against.
pub struct Library {
    pub version: String,
    pub include: Vec<PathBuf>,
    /// `None` for the bundled library, which tells Cargo about itself as it is compiled.
    system: Option<LinkLine>,
}

#[derive(Default)]
struct LinkLine {
    search: Vec<PathBuf>,
    libraries: Vec<String>,
    /// The archives of `libraries`, if they cannot be linked dynamically. Otherwise empty.
    archives: Vec<PathBuf>,
}

impl LinkLine {
    /// The linker would take archives without saying so, from whichever installation has them.
    fn choose_archives(&mut self, version: &str) -> Result<()> {
        // These include the linker's default directories, which `search` leaves out.
        let dirs = pkg_config("cds", true)?.link_paths;
        let find = |file: String| dirs.iter().map(|dir| dir.join(&file)).find(|path| path.exists());
        let ours = || self.libraries.iter().filter(|name| name.starts_with("urcu"));
        let archives: Option<_> = ours().map(|name| find(format!("lib{name}.a"))).collect();
        if is_crt_static() {
            self.archives = archives.ok_or_else(|| {
                format!(
                    "the program is linked statically (`crt-static`), and the liburcu {version} that \
                     pkg-config found has no static archives in {dirs:?}"
                )
            })?;
        } else if ours().any(|name| find(format!("lib{name}.so")).is_none()) {
            self.archives = archives.unwrap_or_default();
        }
        Ok(())
    }
}

/// Cargo lists the feature only if a flag asks for it, not where it is the default, as with musl.
fn is_crt_static() -> bool {
    let var = |name| env::var(name).unwrap_or_default();
    let by_default = || {
        let mut rustc = Command::new(var("RUSTC"));
        rustc.args(["--print=cfg", "--target", &var("TARGET")]);
        rustc.args(var("CARGO_ENCODED_RUSTFLAGS").split_terminator('\x1f'));
        rustc.output().is_ok_and(|output| {
            String::from_utf8_lossy(&output.stdout).contains(r#"target_feature="crt-static""#)
        })
    };
    var("CARGO_CFG_TARGET_FEATURE").split(',').any(|name| name == "crt-static") || by_default()
}

impl Library {
    pub fn find(flavors: &[&str]) -> Result<Self> {
        let source_dir = setting("URCU_SYS_SRC_DIR");
        let bundled = || Self::bundled(flavors, source_dir.as_deref());
        match setting("URCU_SYS_LINK").as_deref() {
            Some("bundled") => bundled().map_err(|why| format!("URCU_SYS_LINK=bundled, but {why}")),
            Some("system") => Self::system(flavors)?.map_err(|why| {
                format!("URCU_SYS_LINK=system, but {why}\n{INSTALL}\nOr unset URCU_SYS_LINK.")
            }),
            Some(other) => Err(format!("URCU_SYS_LINK is `{other}`; it must be system or bundled")),
            None => match Self::system(flavors)? {
                Ok(library) => {
                    if source_dir.is_some() {
                        println!(
                            "cargo::warning=URCU_SYS_SRC_DIR is ignored in favor of {library}; \
                             set URCU_SYS_LINK=bundled to use it"
                        );
                    }
                    Ok(library)
                }
                Err(system) => bundled().map_err(|bundled| {
                    format!("no usable liburcu\nSystem: {system}\nBundled: {bundled}\n{INSTALL}")
                }),
            },
        }
    }

    /// Stands for the bundled library where nothing is compiled or linked.
    pub fn placeholder() -> Self {
        Self { version: "0.14.1".into(), include: Vec::new(), system: None }
    }

    /// The inner error says why there is no system library. The outer one rules out a fallback,
    /// which would give C code that links the system library a second, unrelated set of domains.
    fn system(flavors: &[&str]) -> Result<Result<Self>> {
        let cds = match pkg_config("cds", false) {
            Ok(cds) => cds,
            Err(why) => return Ok(Err(why)),
        };
        if series(&cds.version) < (0, 13) {
            return Ok(Err(format!("pkg-config found liburcu {}, which is too old", cds.version)));
        }
        check_flavors(&cds.version, flavors)?;
        let version = cds.version.clone();
        let mut parts = vec![cds];
        for flavor in flavors {
            match pkg_config(flavor, false) {
                Ok(part) if part.version == version => parts.push(part),
                Ok(part) => {
                    return Err(format!(
                        "pkg-config found liburcu-cds {version} but liburcu-{flavor} {}\n\
                         Set PKG_CONFIG_PATH to one complete installation.",
                        part.version
                    ));
                }
                Err(why) => return Ok(Err(why)),
            }
        }

        let (mut include, mut link) = (Vec::new(), LinkLine::default());
        for part in parts {
            extend_unique(&mut include, part.include_paths);
            extend_unique(&mut link.search, part.link_paths);
            extend_unique(&mut link.libraries, part.libs);
        }
        // The others depend on it, which matters where the whole program is linked statically.
        link.libraries.sort_by_key(|name| name == "urcu-common");
        if let Err(why) = link.choose_archives(&version) {
            return Ok(Err(why));
        }
        if include.is_empty() {
            // Dependents would split an empty list into one empty path.
            let dir = pkg_config::get_variable("liburcu-cds", "includedir");
            include.extend(dir.ok().map(PathBuf::from));
        }
        // An upgrade can change the version and the layouts.
        for config in include.iter().map(|dir| dir.join("urcu/config.h")).filter(|h| h.exists()) {
            println!("cargo::rerun-if-changed={}", config.display());
        }
        Ok(Ok(Self { version, include, system: Some(link) }))
    }

    #[cfg(feature = "bundled")]
    fn bundled(flavors: &[&str], source_dir: Option<&str>) -> Result<Self> {
        use urcu_vendor::Source;

        let out_dir = out_dir().join("liburcu");
        let source = match source_dir {
            // Cargo runs build scripts in their own package, not where the user is.
            Some(dir) if !dir.starts_with('/') => {
                return Err(format!("URCU_SYS_SRC_DIR is `{dir}`; it must be an absolute path"));
            }
            Some(dir) => {
                let source =
                    Source::open(dir.as_ref()).map_err(|why| format!("URCU_SYS_SRC_DIR: {why}"))?;
                for part in ["configure.ac", "include", "src"] {
                    println!("cargo::rerun-if-changed={}", source.root().join(part).display());
                }
                source
            }
            None => Source::bundled(&out_dir)?,
        };
        let version = source.version();
        check_flavors(&version, flavors)?;
        Ok(Self { version, include: source.build(flavors, &out_dir)?, system: None })
    }

    #[cfg(not(feature = "bundled"))]
    fn bundled(_: &[&str], _: Option<&str>) -> Result<Self> {
        Err("the `bundled` feature is off; enable it to build liburcu from source".into())
    }

    /// The major and minor version.
    pub fn series(&self) -> (u32, u32) {
        series(&self.version)
    }

    pub fn release(&self) -> [u32; 3] {
        release(&self.version)
    }

    pub fn linkage(&self) -> &'static str {
        match &self.system {
            None => "bundled",
            Some(link) if link.archives.is_empty() => "system",
            Some(_) => "system-static",
        }
    }

    /// A compiler for the files in `csrc`.
    pub fn compiler(&self) -> cc::Build {
        let mut build = cc::Build::new();
        build.include(package_dir().join("csrc")).includes(&self.include);
        build.std("gnu11").opt_level(2).warnings(false).flag("-w");
        build
    }

    /// Tells Cargo to link a system library. It must follow the shims, which refer to it.
    pub fn link(&self) -> Result<()> {
        let Some(link) = &self.system else { return Ok(()) };
        for dir in &link.search {
            println!("cargo::rustc-link-search=native={}", dir.display());
        }
        // Under names of their own, so that no other directory's archives can stand in for them.
        for (index, archive) in link.archives.iter().enumerate() {
            fs::read(archive)
                .and_then(|bytes| {
                    fs::write(out_dir().join(format!("liburcu_sys_{index}.a")), bytes)
                })
                .map_err(|error| format!("cannot copy {}: {error}", archive.display()))?;
            println!("cargo::rerun-if-changed={}", archive.display());
            println!("cargo::rustc-link-lib=static=urcu_sys_{index}");
        }
        for name in &link.libraries {
            if link.archives.is_empty() || !name.starts_with("urcu") {
                println!("cargo::rustc-link-lib={name}");
            }
        }
        Ok(())
    }
}

impl fmt::Display for Library {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {} liburcu {}", self.linkage(), self.version)
    }
}

fn pkg_config(part: &str, default_dirs: bool) -> Result<pkg_config::Library> {
    let name = format!("liburcu-{part}");
    let mut config = pkg_config::Config::new();
    config.cargo_metadata(false).env_metadata(true).print_system_libs(default_dirs);
    config.probe(&name).map_err(|error| match error {
        pkg_config::Error::ProbeFailure { .. } => format!("pkg-config did not find {name}"),
        pkg_config::Error::Command { cause, .. } => format!("pkg-config did not run: {cause}"),
        pkg_config::Error::CrossCompilation => {
            "pkg-config is not set up for cross-compiling (see PKG_CONFIG_SYSROOT_DIR)".into()
        }
        other => format!("pkg-config failed for {name}: {other}"),
    })
}

fn check_flavors(version: &str, flavors: &[&str]) -> Result<()> {
    if flavors.contains(&"signal") && series(version) >= (0, 15) {
        return Err(format!(
            "the `signal` feature is on, and liburcu {version} has no signal flavor: 0.15 removed it\n\
             Use the memb flavor instead, or build the bundled 0.14 with URCU_SYS_LINK=bundled \
             and no URCU_SYS_SRC_DIR."
        ));
    }
    Ok(())
}

fn series(version: &str) -> (u32, u32) {
    let [major, minor, _] = release(version);
    (major, minor)
}

fn release(version: &str) -> [u32; 3] {
    let mut parts = version.split(|c: char| !c.is_ascii_digit());
    [(); 3].map(|()| parts.next().and_then(|part| part.parse().ok()).unwrap_or(0))
}

fn extend_unique<T: PartialEq>(list: &mut Vec<T>, items: Vec<T>) {
    for item in items {
        if !list.contains(&item) {
            list.push(item);
        }
    }
}
