//! The mutants, as cargo-mutants lists them.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use serde::Deserialize;

use crate::areas::{Area, area_of};
use crate::{Result, output};

/// The text of each file, by its path.
pub type Sources = BTreeMap<String, String>;

#[derive(Deserialize)]
pub struct Mutant {
    pub name: String,
    pub file: String,
    pub genre: Genre,
    pub span: Span,
    pub replacement: String,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq, Hash)]
pub enum Genre {
    FnValue,
    BinaryOperator,
    UnaryOperator,
    MatchArm,
    MatchArmGuard,
    StructField,
}

#[derive(Deserialize)]
pub struct Span {
    pub start: Position,
    pub end: Position,
}

/// Both count from one, and a column is a character.
#[derive(Deserialize)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

impl Position {
    pub fn offset_in(&self, source: &str) -> usize {
        let line: usize = source.split_inclusive('\n').take(self.line - 1).map(str::len).sum();
        line + source[line..].chars().take(self.column - 1).map(char::len_utf8).sum::<usize>()
    }
}

impl Mutant {
    pub fn area(&self) -> &'static Area {
        area_of(&self.file).expect("only the areas' files are listed")
    }

    /// Its place in an order that looks random, and is the same everywhere.
    fn rank(&self) -> u64 {
        let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.name.bytes().fold(0, |hash, byte| mix(hash, byte).rotate_left(29))
    }
}

pub struct Listing {
    pub mutants: Vec<Mutant>,
    /// The names of those that no pattern of `.cargo/mutants.toml` matches.
    pub unexplained: HashSet<String>,
}

/// Adds the Rust files at or under `path` to `sources`.
pub fn read_sources(path: &Path, sources: &mut Sources) -> Result<()> {
    if path.is_dir() {
        return path.read_dir()?.try_for_each(|entry| read_sources(&entry?.path(), sources));
    }
    let text = fs::read_to_string(path).map_err(|error| format!("{}: {error}", path.display()))?;
    sources.insert(path.display().to_string(), text);
    Ok(())
}

pub fn list(sources: &Sources) -> Result<Listing> {
    // cargo-mutants skips every `unsafe fn`. Blanks in place of the word keep the positions.
    for (file, text) in sources {
        let text = text.replace("unsafe fn ", "       fn ");
        fs::write(file, text.replace("unsafe extern \"C\" fn ", "       extern \"C\" fn "))?;
    }
    let program = env::var_os("CARGO_MUTANTS").ok_or("start this program through .ci/mutate")?;
    let list = |flags: &[&str]| {
        let mut command = Command::new(&program);
        command.args(["mutants", "--list", "--package=saferecl", "--colors=never"]).args(flags);
        output(command.args(sources.keys().map(|file| format!("--file={file}"))))
    };
    let mut mutants: Vec<Mutant> = serde_json::from_str(&list(&["--json", "--no-config"])?)?;
    let unexplained = list(&[])?.lines().map(String::from).collect();
    for (file, text) in sources {
        fs::write(file, text)?;
    }
    mutants.sort_by_cached_key(Mutant::rank);
    Ok(Listing { mutants, unexplained })
}
