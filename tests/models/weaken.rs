//! Weakens one memory ordering at a time, to show that the models notice.

use std::collections::BTreeSet;
use std::path::Path;
use std::{env, fs};

use saferecl::model;

use crate::child::{Outcome, in_child};

const VARIABLE: &str = "SAFERECL_TEST_WEAKEN";
const REACHED: &str = "[reached] ";

/// Lines of the source, each as `path:number`.
pub type Sites = BTreeSet<String>;

/// Whether a model failed for a fault in what it runs, and not for a limit of loom's.
pub fn is_caught(outcome: &Outcome) -> bool {
    let signs = ["Causality violation", "[model]", "deadlock"];
    // Freed memory is poisoned, so following a pointer in it crashes.
    #[cfg(unix)]
    if std::os::unix::process::ExitStatusExt::signal(&outcome.status) == Some(libc::SIGSEGV) {
        return true;
    }
    !outcome.status.success() && signs.iter().any(|sign| outcome.stderr.contains(sign))
}

/// Checks that `models` pass, and that they fail when any one line that they reach in `sources`
/// gets `Relaxed` for its orderings. Returns those lines. Call it once per test.
#[track_caller]
pub fn assert_every_ordering_is_needed(sources: &[&str], models: impl Fn()) -> Sites {
    let run = || {
        if let Ok(request) = env::var(VARIABLE) {
            let [file, line, preemptions] = Vec::from_iter(request.leak().split(':'))[..] else {
                panic!("{VARIABLE} is not `path:line:preemptions`")
            };
            model::weaken((file, line.parse().unwrap()), preemptions.parse().unwrap());
        }
        models();
        model::take_reached().iter().for_each(|(file, line)| eprintln!("{REACHED}{file}:{line}"));
    };
    let unweakened = in_child(|_| (), run);
    unweakened.assert_success();
    print!("{}", unweakened.stderr);
    let reached = unweakened.stderr.lines().filter_map(|line| line.strip_prefix(REACHED));
    let chosen = |site: &&str| sources.iter().any(|source| site.starts_with(source));
    let sites: Sites = reached.filter(chosen).map(String::from).collect();
    assert!(!sites.is_empty(), "the models reach no ordering in {sources:?}");
    let survives = |site: &&String| {
        ![1, 2, usize::MAX].iter().any(|preemptions| {
            is_caught(&in_child(
                |child| _ = child.env(VARIABLE, format!("{site}:{preemptions}")),
                run,
            ))
        })
    };
    let survivors: Vec<_> = sites.iter().filter(survives).collect();
    assert!(survivors.is_empty(), "no model fails with these weakened: {survivors:#?}");
    sites
}

/// The lines that name an ordering other than `Relaxed`, in a file or directory of the library.
pub fn orderings_in(source: &str) -> Sites {
    orderings_with(source, "")
}

/// Those of them that contain `part`.
pub fn orderings_with(source: &str, part: &str) -> Sites {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(source);
    if let Ok(directory) = fs::read_dir(&path) {
        let names = directory.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let source = source.trim_end_matches('/');
        return names.flat_map(|name| orderings_with(&format!("{source}/{name}"), part)).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = (1..).zip(text.lines().map(str::trim_start));
    let orders =
        |code: &str| ["Acquire", "Release", "AcqRel", "SeqCst"].iter().any(|o| code.contains(o));
    lines
        .take_while(|(_, code)| *code != "mod tests {")
        .filter(|(_, code)| orders(code) && !code.starts_with("//") && !code.starts_with("use "))
        .filter(|(_, code)| code.contains(part))
        .map(|(line, _)| format!("{source}:{line}"))
        .collect()
}
