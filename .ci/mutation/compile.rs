//! Builds the suites once, with every mutant that compiles.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde::Deserialize;

use crate::list::{Mutant, Sources};
use crate::report::Verdict;
use crate::{Result, output, switch};

/// A line of Cargo's JSON.
#[derive(Deserialize)]
struct Line {
    message: Option<Diagnostic>,
    target: Option<Target>,
    executable: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Diagnostic {
    level: String,
    code: Option<Code>,
    spans: Vec<Span>,
    rendered: String,
}

#[derive(Deserialize)]
struct Code {
    code: String,
}

#[derive(Deserialize)]
struct Span {
    file_name: String,
    byte_start: usize,
    byte_end: usize,
    is_primary: bool,
    expansion: Option<Box<Expansion>>,
}

#[derive(Deserialize)]
struct Expansion {
    span: Span,
}

#[derive(Deserialize)]
struct Target {
    name: String,
    kind: Vec<String>,
}

fn cargo(command: &str, liburcu: bool) -> Command {
    let mut cargo = Command::new("cargo");
    cargo.args([command, "--quiet", "--locked", "--package=saferecl", "--lib"]);
    cargo.args((!liburcu).then_some("--no-default-features"));
    cargo.env("RUSTFLAGS", "--cap-lints=allow");
    cargo
}

fn lines(json: &str) -> impl Iterator<Item = serde_json::Result<Line>> {
    json.lines().map(serde_json::from_str)
}

pub fn add_runtime() -> Result<()> {
    fs::write("src/mutant.rs", include_str!("runtime.rs"))?;
    Ok(fs::write("src/lib.rs", fs::read_to_string("src/lib.rs")? + "mod mutant;\n")?)
}

/// Leaves switches for `mutants` in the sources, except for those that it returns a verdict on.
pub fn add_switches(
    sources: &Sources,
    mutants: &[(usize, &Mutant)],
    liburcu: bool,
) -> Result<HashMap<usize, Verdict>> {
    let mut files = BTreeMap::new();
    for (file, source) in sources {
        let own = mutants.iter().copied().filter(|(_, mutant)| mutant.file == *file);
        files.insert(file, switch::switches(source, own)?);
    }
    let mut verdicts = HashMap::new();
    // Some errors hide others, so this takes a few rounds.
    loop {
        let mut places = HashMap::new();
        for (&file, switches) in &mut files {
            switches.retain(|switch| !verdicts.contains_key(&switch.id));
            let (text, placed) = switch::insert(&sources[file], switches);
            fs::write(file, text)?;
            places.insert(file, placed);
        }
        let innermost_switch = |mut span: &Span| {
            while let Some(expansion) = &span.expansion {
                span = &expansion.span;
            }
            let mut places = places.get(&span.file_name)?.iter();
            places.find(|(_, at)| at.start <= span.byte_start && span.byte_end <= at.end)
        };
        let check = cargo("rustc", liburcu)
            .args(["--profile=check", "--message-format=json-diagnostic-short"])
            .args(["--", "--force-warn=deprecated"])
            .stderr(Stdio::piped())
            .output()?;

        let (before, mut compiled, mut errors) = (verdicts.len(), HashSet::new(), String::new());
        for line in lines(str::from_utf8(&check.stdout)?) {
            let Some(Diagnostic { level, code, mut spans, rendered }) = line?.message else {
                continue;
            };
            spans.sort_by_key(|span| !span.is_primary);
            match (spans.iter().find_map(innermost_switch), &*level) {
                // E0015 is a call in a constant or a `const fn`.
                (Some(&(id, _)), "error") if code.is_some_and(|code| code.code == "E0015") => {
                    verdicts.insert(id, Verdict::Skipped);
                }
                (Some(&(id, _)), "error") => _ = verdicts.insert(id, Verdict::DidNotBuild),
                (Some(&(id, _)), _) => _ = compiled.insert(id),
                (None, _) => errors += &rendered,
            }
        }
        if check.status.success() {
            for (id, _) in mutants.iter().filter(|(id, _)| !compiled.contains(id)) {
                verdicts.entry(*id).or_insert(Verdict::Skipped);
            }
            return Ok(verdicts);
        }
        if verdicts.len() == before {
            let cargo = String::from_utf8_lossy(&check.stderr);
            return Err(format!("no mutant explains these errors:\n{errors}{cargo}").into());
        }
    }
}

/// The programs of the unit tests and of `suites`, each with the flag that selects it.
pub fn build(suites: &BTreeSet<&str>, liburcu: bool) -> Result<Vec<(String, PathBuf)>> {
    let flags = ["--no-run", "--message-format=json-render-diagnostics"];
    let mut programs = Vec::new();
    for line in lines(&output(cargo("test", liburcu).args(flags).args(suites))?) {
        if let Line { target: Some(Target { name, kind }), executable: Some(program), .. } = line? {
            let flag = match &*kind[0] {
                "lib" => "--lib".into(),
                kind => format!("--{kind}={name}"),
            };
            programs.push((flag, program));
        }
    }
    programs.sort();
    Ok(programs)
}
