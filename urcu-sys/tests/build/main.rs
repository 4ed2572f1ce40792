//! What a dependent package sees of the build: metadata, one shared liburcu, and failures.
//!
//! These tests run Cargo themselves, and do not depend on how they were built.

#![cfg(feature = "bundled")]

mod project;

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use project::Project;

const BUNDLED: &[&str] = &["memb", "bundled"];

#[test]
fn an_old_system_library_gives_way_to_the_bundled_one() {
    let mut project = Project::new("run", BUNDLED).system_version("0.12.2");
    let (stdout, stderr) = project.succeeds();
    assert_eq!(stdout.lines().next(), Some("0.14.1 bundled poll=1 inline=1"));
    assert!(!stderr.contains("warning"), "{stderr}");
}

#[test]
fn an_unexpected_reader_record_turns_inlining_off() {
    let mut project = Project::new("run", BUNDLED).env("URCU_SYS_INLINE", "0");
    let (tree, stdout) = project.bundled_tree("tree");
    assert_eq!(stdout.lines().next(), Some("0.14.1 bundled poll=1 inline=0"));

    // Moves `registered` to bit 1, which no offset or size reveals.
    let header = tree.join("include/urcu/static/urcu-common.h");
    let text = fs::read_to_string(&header).unwrap();
    fs::write(header, text.replace("registered:1", "other:1, registered:1")).unwrap();

    let mut project = project.env("URCU_SYS_INLINE", "1").env("URCU_SYS_SRC_DIR", tree);
    let (stdout, stderr) = project.succeeds();
    assert_eq!(stdout.lines().next(), Some("0.14.1 bundled poll=1 inline=0"));
    assert!(stderr.contains("unexpected layout"), "{stderr}");
}

#[test]
fn an_incomplete_source_tree_names_what_is_missing() {
    let mut project = Project::new("run", BUNDLED);
    let (tree, _) = project.bundled_tree("incomplete");
    let mut project = project.env("URCU_SYS_SRC_DIR", &tree);
    // An installed liburcu has the last of these too, and must not supply it.
    for file in ["src/wfstack.c", "src/urcu.c", "src/urcu-die.h", "include/urcu/wfcqueue.h"] {
        let (path, text) = (tree.join(file), fs::read(tree.join(file)).unwrap());
        fs::remove_file(&path).unwrap();
        let stderr = project.fails_saying(&["is incomplete", file.split_once('/').unwrap().1]);
        assert!(!stderr.contains("C compiler installed"), "{stderr}");
        fs::write(path, text).unwrap();
    }
}

/// As ccache does with `base_dir`.
#[test]
fn a_compiler_may_respell_the_paths_of_headers() {
    let project = Project::new("run", BUNDLED);
    let compiler = project.dir.join("respelling-cc");
    let script = "#!/bin/sh\nfor word; do shift\n\
        case $word in /*/include) word=/usr/..$word;; esac; set -- \"$@\" \"$word\"\n\
        done\nexec cc \"$@\"\n";
    fs::write(&compiler, script).unwrap();
    fs::set_permissions(&compiler, fs::Permissions::from_mode(0o755)).unwrap();
    project.env("CC", compiler).succeeds();
}

/// The bundled library plays the installed one, under other version numbers.
#[test]
fn an_installation_is_reported_as_what_it_is() {
    let mut project = Project::new("run", BUNDLED);
    let (stdout, _) = project.succeeds();
    let built: Vec<_> = env::split_paths(stdout.lines().nth(1).unwrap()).collect();
    let prefix = project.dir.join("prefix");
    let _ = fs::remove_dir_all(&prefix);
    fs::create_dir_all(prefix.join("urcu")).unwrap();
    fs::copy(built[0].join("urcu/config.h"), prefix.join("urcu/config.h")).unwrap();
    fs::copy(built[0].join("../liburcu_bundled.a"), prefix.join("liburcu-all.a")).unwrap();
    let include = format!("{}:{}", prefix.display(), built[1].display());

    // It has only an archive.
    for (version, inline) in [("0.15.6", 1), ("0.15.7", 0), ("0.16.0-pre", 0)] {
        project = project.installation(version, &include, &prefix);
        let (stdout, stderr) = project.succeeds();
        let summary = format!("{version} system-static poll=1 inline={inline}");
        assert_eq!(stdout.lines().next(), Some(&*summary));
        assert_eq!(stderr.contains("newer than any that saferecl knows"), inline == 0, "{stderr}");
    }

    // With a target, the flag leaves build scripts alone, and those are reused.
    let version = Command::new(env!("CARGO")).arg("-vV").output().unwrap().stdout;
    let version = String::from_utf8(version).unwrap();
    let host = version.lines().find_map(|line| line.strip_prefix("host: ")).unwrap();
    project.cargo.args(["--target", host]);
    fs::write(prefix.join("liburcu-all.so"), "").unwrap();
    let mut project = project
        .installation("0.15.1", &include, &prefix)
        .env("URCU_SYS_LINK", "system")
        .env("RUSTFLAGS", "-Ctarget-feature=+crt-static");
    assert_eq!(project.succeeds().0.lines().next(), Some("0.15.1 system-static poll=1 inline=1"));
    fs::remove_file(prefix.join("liburcu-all.a")).unwrap();
    project.fails_saying(&["`crt-static`", "0.15.1 that pkg-config found has no static archives"]);
}

#[test]
fn a_target_that_is_static_by_default_needs_archives() {
    let project = Project::new("check", BUNDLED);
    let empty = project.dir.join("empty");
    let mut project = project.installation("0.15.1", "/missing", &empty);
    // The build script runs even if the target is not installed.
    project.cargo.args(["--keep-going", "--target=x86_64-unknown-linux-musl"]);
    project
        .env("URCU_SYS_LINK", "system")
        .env("PKG_CONFIG_ALLOW_CROSS", "1")
        .fails_saying(&["`crt-static`"]);
}

#[test]
fn a_different_structure_layout_is_an_error() {
    // Distributions put -flto in CFLAGS, which must not keep the layouts from being measured.
    Project::new("check", BUNDLED)
        .env("CFLAGS", "-DCONFIG_CDS_LFHT_ITER_DEBUG -O0 -flto")
        .fails_saying(&["the size of `cds_lfht_iter` is", "bindings do not match"]);
}

#[test]
fn documentation_needs_no_library_or_compiler() {
    Project::new("check", &["memb"]).env("DOCS_RS", "1").env("CC", "false").succeeds();
}

#[test]
fn no_library_names_both_attempts_and_the_remedy() {
    Project::new("check", &["memb"]).fails_saying(&[
        "System: pkg-config did not run",
        "Bundled: the `bundled` feature is off",
        "liburcu-dev",
    ]);
}

#[test]
fn a_forced_choice_has_no_fallback() {
    Project::new("check", BUNDLED)
        .system_version("0.12.2")
        .env("URCU_SYS_LINK", "system")
        .fails_saying(&["URCU_SYS_LINK=system, but", "0.12.2, which is too old", "liburcu-dev"]);
    Project::new("check", &["memb"])
        .system_version("0.14.0")
        .env("URCU_SYS_LINK", "bundled")
        .fails_saying(&["URCU_SYS_LINK=bundled, but the `bundled` feature is off"]);
}

#[test]
fn bad_settings_are_refused() {
    let no_tree = Path::new(env!("CARGO_MANIFEST_DIR")).to_str().unwrap();
    for (name, value, message) in [
        ("URCU_SYS_LINK", "static", "it must be system or bundled"),
        ("URCU_SYS_INLINE", "no", "it must be 0 or 1"),
        ("URCU_SYS_SRC_DIR", "liburcu", "it must be an absolute path"),
        ("URCU_SYS_SRC_DIR", no_tree, "is not a liburcu source tree"),
        ("CC", "/nonexistent/cc", "is a C compiler installed?"),
    ] {
        Project::new("check", BUNDLED).env(name, value).fails_saying(&[message]);
    }
}

#[test]
fn the_signal_flavor_is_refused_where_it_was_removed() {
    Project::new("check", &["memb", "signal"])
        .system_version("0.15.2")
        .fails_saying(&["liburcu 0.15.2 has no signal flavor", "URCU_SYS_LINK=bundled"]);
}

#[test]
fn other_systems_are_pointed_to_the_native_half() {
    let mut project = Project::new("check", BUNDLED);
    // The build script runs even if the target's standard library is not installed.
    project.cargo.args(["--target=x86_64-unknown-freebsd", "--keep-going"]);
    project.fails_saying(&["only Linux", "`freebsd`", "default-features = false"]);
}
