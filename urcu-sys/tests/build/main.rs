//! What a dependent package sees of the build: metadata, one shared liburcu, and failures.
//!
//! These tests run Cargo themselves, and do not depend on how they were built.

#![cfg(feature = "bundled")]

mod project;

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
    let (stdout, _) = project.succeeds();
    let (summary, include) = stdout.trim_end().split_once('\n').unwrap();
    assert_eq!(summary, "0.14.1 bundled poll=1 inline=0");

    let original = env::split_paths(include).last().unwrap().join("..");
    let tree = project.dir.join("tree");
    fs::create_dir_all(&tree).unwrap();
    let parts = ["configure.ac", "include", "src"].map(|part| original.join(part));
    assert!(Command::new("cp").arg("-R").args(parts).arg(&tree).status().unwrap().success());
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
