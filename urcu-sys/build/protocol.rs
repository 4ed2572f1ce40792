//! Decides whether Rust may perform the reader protocol on liburcu's own records.

use std::env;

use crate::library::Library;
use crate::package_dir;
use crate::probe::Object;

/// The last release whose reader protocol was compared with saferecl's. saferecl's `loader.rs` has
/// the number of its shared libraries.
const NEWEST: [u32; 3] = [0, 15, 6];

/// Where the known versions keep the fields of a reader record that follow its counter.
pub struct Offsets {
    cache_line: usize,
    pub registered: usize,
    pub qsbr_waiting: usize,
    pub qsbr_registered: usize,
}

impl Offsets {
    pub fn expected(cache_line: usize) -> Self {
        let word = if target("POINTER_WIDTH") == "64" { 8 } else { 4 };
        // The second cache line starts with a list node of two words.
        Self {
            cache_line,
            registered: cache_line + 3 * word,
            qsbr_waiting: cache_line + 2 * word,
            qsbr_registered: cache_line + 4 * word,
        }
    }
}

/// Whether the protocol of this version is known, and its headers agree with `offsets`.
pub fn confirm(library: &Library, offsets: &Offsets) -> bool {
    if target("ENDIAN") != "little" {
        return false;
    }
    if library.release() > NEWEST {
        println!(
            "cargo::warning={library} is newer than any that saferecl knows, \
             so read-side sections will call the library, which is slower"
        );
        return false;
    }
    let mut build = library.compiler();
    build.define("POINTER_BITS", &*target("POINTER_WIDTH"));
    build.define("QSBR_WAITING_OFFSET", &*offsets.qsbr_waiting.to_string());
    let confirmed =
        Object::compile(&build, &package_dir().join("csrc/protocol.c")).is_ok_and(|object| {
            // C cannot assert where a bit-field is, so look at records in which only that one is set.
            let is_bit_0 = |marker, offset: usize| {
                object.bytes(marker, offsets.cache_line + offset, 1) == Some(&[1])
            };
            is_bit_0("urcu-sys reader:", offsets.registered)
                && is_bit_0("urcu-sys qsbr reader:", offsets.qsbr_registered)
        });
    if !confirmed {
        println!(
            "cargo::warning=the reader records of {library} have an unexpected layout, \
             so read-side sections will call the library, which is slower"
        );
    }
    confirmed
}

fn target(key: &str) -> String {
    env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default()
}
