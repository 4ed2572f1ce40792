//! Misuse that must not compile.
//!
//! Each file in `cases` holds blocks of functions. A `misuse` is under `#[cfg(E0277)]`, or whichever
//! error code it must give (`no_code` for an error without one). Its `twin` differs as little as
//! possible and compiles, so the misuse fails for its own reason. A file under `#![cfg(liburcu)]` is
//! skipped where memb and QSBR are not liburcu's.
//!
//! Only codes and places are compared: the wording of errors changes with the compiler.

mod compiler;

use std::collections::BTreeMap;
use std::fs;
use std::ops::RangeInclusive;
use std::path::Path;

use self::compiler::Compiler;

/// The lines of each misuse, by the code that it expects.
fn misuses(source: &str) -> BTreeMap<&str, Vec<RangeInclusive<usize>>> {
    let lines: Vec<&str> = source.lines().collect();
    let mut found = BTreeMap::<_, Vec<_>>::new();
    for (at, line) in lines.iter().enumerate() {
        if let Some(code) = line.strip_prefix("    #[cfg(").and_then(|c| c.strip_suffix(")]")) {
            let length = lines[at..].iter().position(|line| *line == "    }");
            found.entry(code).or_default().push(at + 1..=at + 1 + length.expect("a function"));
        }
    }
    found
}

/// What is wrong with one file of cases.
fn faults(compiler: &Compiler, file: &Path) -> Vec<String> {
    let source = fs::read_to_string(file).unwrap();
    if source.contains("#![cfg(liburcu)]") && !cfg!(all(urcu_memb, urcu_qsbr)) {
        return Vec::new();
    }
    let misuses = misuses(&source);
    let mut faults: Vec<_> = compiler.errors(file, "twins").into_iter().map(|e| e.text).collect();
    let lacks_twin = |case: &str| case.contains("fn misuse") && !case.contains("fn twin");
    if misuses.is_empty() || source.split("\n}").any(lacks_twin) {
        faults.push(format!("{}: a misuse or its twin is missing", file.display()));
    }
    for (code, places) in misuses {
        let errors = compiler.errors(file, code);
        for lines in places {
            if !errors.iter().any(|error| error.code == code && error.is_within(&lines)) {
                let found: String = errors.iter().map(|error| error.text.as_str()).collect();
                faults.push(format!("{}:{}: no {code} in\n{found}", file.display(), lines.start()));
            }
        }
    }
    faults
}

#[test]
fn each_misuse_fails_for_its_reason_and_each_twin_compiles() {
    let compiler = Compiler::new();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compile_fail/cases");
    let files: Vec<_> = fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    let faults: Vec<_> = files.iter().flat_map(|file| faults(&compiler, file)).collect();
    assert!(!files.is_empty() && faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_misuse_that_compiles_a_wrong_code_and_a_broken_twin_are_noticed() {
    let case = |code, misuse, twin| {
        let misuse = format!("    #[cfg({code})]\n    fn misuse() {{\n        {misuse}\n    }}");
        format!("const _: () = {{\n{misuse}\n    fn twin() {{ {twin} }}\n}};\n")
    };
    let (good, bad) = ("let _: u8 = 1;", "let _: u8 = ();");
    let compiler = Compiler::new();
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join("control.rs");
    for (source, expected) in [
        (case("E0308", bad, good), 0),
        (case("E0308", good, good), 1),
        (case("E0277", bad, good), 1),
        (case("E0308", bad, bad), 1),
    ] {
        fs::write(&file, &source).unwrap();
        assert_eq!(faults(&compiler, &file).len(), expected, "{source}");
    }
}
