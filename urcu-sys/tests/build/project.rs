//! A package that depends on this one, and a way to build it in a chosen environment.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{env, fs};

/// The builds share a target directory, so they take turns.
static TURN: Mutex<()> = Mutex::new(());

pub struct Project {
    pub dir: PathBuf,
    pub cargo: Command,
    _turn: MutexGuard<'static, ()>,
}

impl Project {
    /// Prepares `cargo SUBCOMMAND` as on a machine with no pkg-config.
    pub fn new(subcommand: &str, features: &[&str]) -> Self {
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join("downstream");
        fs::create_dir_all(&dir).unwrap();
        let manifest = format!(
            "[package]\nname = 'downstream'\nedition = '2024'\n[workspace]\n\
             [[bin]]\nname = 'downstream'\npath = 'main.rs'\n[build-dependencies]\ncc = '1'\n\
             [dependencies.saferecl-urcu-sys]\npath = {:?}\ndefault-features = false\n\
             features = {features:?}\n[profile.dev]\ndebug = false\n",
            env!("CARGO_MANIFEST_DIR")
        );
        for (name, text) in [
            ("Cargo.toml", &*manifest),
            ("build.rs", include_str!("downstream/build.rs")),
            ("main.rs", include_str!("downstream/main.rs")),
            ("reader.c", include_str!("downstream/reader.c")),
        ] {
            fs::write(dir.join(name), text).unwrap();
        }

        let mut cargo = Command::new(env!("CARGO"));
        cargo.args([subcommand, "--offline", "--color=never", "--target-dir=target"]);
        cargo.current_dir(&dir).env("PKG_CONFIG", dir.join("missing"));
        for (name, _) in env::vars_os() {
            let text = name.to_string_lossy();
            if text.starts_with("URCU_SYS_") || text.ends_with("FLAGS") || text.ends_with("TARGET")
            {
                cargo.env_remove(&name);
            }
        }
        Self { dir, cargo, _turn: turn }
    }

    pub fn env(mut self, name: &str, value: impl AsRef<std::ffi::OsStr>) -> Self {
        self.cargo.env(name, value);
        self
    }

    /// Supplies a pkg-config that reports `version` for every package.
    pub fn system_version(self, version: &str) -> Self {
        self.pkg_config(version, "")
    }

    /// Supplies a pkg-config that finds liburcu `version`, with its libraries in `lib`.
    pub fn installation(self, version: &str, include: &str, lib: &Path) -> Self {
        let include = env::split_paths(include).map(|dir| format!("-I{} ", dir.display()));
        let flags = format!("{} -L{} -lurcu-all", String::from_iter(include), lib.display());
        self.pkg_config(version, &format!("*) echo {flags};;"))
    }

    fn pkg_config(self, version: &str, other_cases: &str) -> Self {
        let cases = format!("*--modversion*) echo {version};; {other_cases}");
        let path = self.dir.join(format!("pkg-config-{version}"));
        fs::write(&path, format!("#!/bin/sh\ncase \"$*\" in {cases} esac\n")).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
        self.env("PKG_CONFIG", path)
    }

    /// Copies the bundled source, and returns the copy's root and what the program prints.
    pub fn bundled_tree(&mut self, name: &str) -> (PathBuf, String) {
        let (stdout, _) = self.succeeds();
        let include = stdout.lines().nth(1).unwrap();
        let original = env::split_paths(include).last().unwrap().join("..");
        let tree = self.dir.join(name);
        let _ = fs::remove_dir_all(&tree);
        fs::create_dir_all(&tree).unwrap();
        let parts = ["configure.ac", "include", "src"].map(|part| original.join(part));
        assert!(Command::new("cp").arg("-R").args(parts).arg(&tree).status().unwrap().success());
        (tree, stdout)
    }

    /// Returns standard output and standard error.
    #[track_caller]
    pub fn succeeds(&mut self) -> (String, String) {
        let output = self.cargo.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{stderr}");
        (String::from_utf8(output.stdout).unwrap(), stderr)
    }

    /// Returns standard error.
    #[track_caller]
    pub fn fails_saying(&mut self, phrases: &[&str]) -> String {
        let output = self.cargo.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success(), "the build succeeded:\n{stderr}");
        for phrase in phrases {
            assert!(stderr.contains(phrase), "no `{phrase}` in:\n{stderr}");
        }
        stderr.into_owned()
    }
}
