//! Lists what the bindings declare, so that no check can miss a new item.

use std::fs;
use std::path::Path;

use crate::library::Library;
use crate::{Result, package_dir};

/// The items that exist in this configuration, under their Rust names.
#[derive(Default)]
pub struct Declarations {
    /// Structures that have public fields, and those fields.
    pub structs: Vec<(String, Vec<String>)>,
    functions: Vec<String>,
    statics: Vec<String>,
}

impl Declarations {
    pub fn read(library: &Library, flavors: &[&str], bindings: &Path) -> Result<Self> {
        let generated = flavors.iter().chain(&["common"]).map(|n| bindings.join(format!("{n}.rs")));
        let mut declarations = Self::default();
        for path in generated.chain([package_dir().join("src/types.rs")]) {
            let text = fs::read_to_string(&path).map_err(|error| format!("{path:?}: {error}"))?;
            declarations.scan(&text, library.series() >= (0, 14));
        }
        declarations.structs.retain(|(_, fields)| !fields.is_empty());
        Ok(declarations)
    }

    /// Relies on formatted source, where each item and field starts a line.
    fn scan(&mut self, text: &str, has_0_14: bool) {
        let (mut in_struct, mut absent) = (false, false);
        for line in text.lines() {
            in_struct &= line != "}";
            absent |= line.trim() == "#[cfg(urcu_0_14)]" && !has_0_14;
            let Some(item) = line.trim().strip_prefix("pub ") else { continue };
            if std::mem::take(&mut absent) {
                continue;
            }
            let mut words = item.split([' ', '(', ':']).filter(|w| *w != "mut").map(String::from);
            let (Some(first), Some(second)) = (words.next(), words.next()) else { continue };
            match (first.as_str(), self.structs.last_mut()) {
                ("fn", _) => self.functions.push(second),
                ("static", _) => self.statics.push(second),
                ("struct", _) => {
                    self.structs.push((second, Vec::new()));
                    in_struct = true;
                }
                (_, Some((_, fields))) if in_struct => fields.push(first),
                _ => {}
            }
        }
    }

    /// An expression that names and takes the address of every symbol, for the linking test.
    pub fn symbol_table(&self) -> String {
        let functions = self.functions.iter().map(|f| format!("({f:?}, {f} as *const ()),\n"));
        let statics = self.statics.iter().map(|s| format!("({s:?}, (&raw const {s}).cast()),\n"));
        format!("&[\n{}]\n", functions.chain(statics).collect::<String>())
    }
}
