//! Learns values from the C compiler without running anything, so cross-compiling works.
//!
//! A probe defines constants that start with a marker; their bytes are read from the object file.

use std::fs;
use std::path::Path;

use crate::{Result, out_dir};

/// The bytes of an object file.
pub struct Object(Vec<u8>);

impl Object {
    pub fn compile(build: &cc::Build, source: &Path) -> Result<Self> {
        let object = out_dir().join("probe.o");
        let mut command = build.try_get_compiler().map_err(|error| error.to_string())?.to_command();
        // With LTO the file would not hold the target's bytes. This follows CFLAGS, to override it.
        command.args(["-fno-lto", "-g0", "-c"]).arg(source).arg("-o").arg(&object);
        let output =
            command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into_owned());
        }
        fs::read(&object).map(Self).map_err(|error| format!("{object:?}: {error}"))
    }

    /// The `len` bytes at `offset` in the constant that starts with `marker`.
    pub fn bytes(&self, marker: &str, offset: usize, len: usize) -> Option<&[u8]> {
        let start = self.0.windows(marker.len()).position(|bytes| bytes == marker.as_bytes())?;
        self.0.get(start + offset..)?.get(..len)
    }
}
