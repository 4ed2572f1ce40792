//! Learns values from the C compiler without running anything, so cross-compiling works.
//!
//! A probe defines constants that start with a marker; their bytes are read from the object file.

use std::fs;
use std::path::Path;

use crate::Result;

/// The bytes of an object file.
pub struct Object(Vec<u8>);

impl Object {
    pub fn compile(mut build: cc::Build, source: &Path) -> Result<Self> {
        // With LTO the file would hold the compiler's own encoding, not the target's bytes.
        build.file(source).flag("-fno-lto").debug(false);
        let objects = build.try_compile_intermediates().map_err(|error| error.to_string())?;
        fs::read(&objects[0]).map(Self).map_err(|error| format!("{:?}: {error}", objects[0]))
    }

    /// The `len` bytes at `offset` in the constant that starts with `marker`.
    pub fn bytes(&self, marker: &str, offset: usize, len: usize) -> Option<&[u8]> {
        let start = self.0.windows(marker.len()).position(|bytes| bytes == marker.as_bytes())?;
        self.0.get(start + offset..)?.get(..len)
    }
}
