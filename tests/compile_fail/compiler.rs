//! Compiling a file against the library, as this test was.

use std::ops::RangeInclusive;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

pub struct Error {
    pub code: String,
    pub text: String,
    /// The lines of the compiled file that it or its notes point at.
    lines: Vec<usize>,
}

impl Error {
    pub fn is_within(&self, lines: &RangeInclusive<usize>) -> bool {
        self.lines.iter().any(|line| lines.contains(line))
    }
}

pub struct Compiler {
    /// The arguments that make saferecl and its dependencies available.
    libraries: Vec<String>,
}

fn messages(output: &[u8]) -> impl Iterator<Item = Value> {
    output.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok())
}

impl Compiler {
    /// Asks cargo where the libraries are. It has built them already.
    pub fn new() -> Self {
        let features = [
            ("memb", cfg!(feature = "memb")),
            ("qsbr", cfg!(feature = "qsbr")),
            ("bp", cfg!(feature = "bp")),
            ("mb", cfg!(feature = "mb")),
            ("signal", cfg!(feature = "signal")),
            ("bundled", cfg!(feature = "bundled")),
            ("serde", cfg!(feature = "serde")),
            ("capi", cfg!(feature = "capi")),
            ("default", cfg!(feature = "default")),
        ];
        let output = Command::new(env!("CARGO"))
            .args(["build", "--package=saferecl", "--test=compile_fail", "--message-format=json"])
            .arg("--no-default-features")
            .args(features.iter().filter(|(_, on)| *on).flat_map(|(name, _)| ["--features", name]))
            .arg("--target-dir")
            .arg(Path::new(SCRATCH).parent().unwrap())
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

        let mut libraries = Vec::new();
        for artifact in messages(&output.stdout) {
            if let Some(name @ ("saferecl" | "bytemuck")) = artifact["target"]["name"].as_str() {
                // Warnings name their target too, and have no files.
                let Some(file) = artifact["filenames"][0].as_str() else { continue };
                let folder = Path::new(file).parent().unwrap().display();
                libraries.extend([format!("--extern={name}={file}"), format!("-L{folder}")]);
            }
        }
        Self { libraries }
    }

    /// The errors of `file` under `--cfg cfg`.
    pub fn errors(&self, file: &Path, cfg: &str) -> Vec<Error> {
        // An assertion in a generic constant fails only once code is generated for its caller.
        let emit = if cfg == "E0080" || cfg == "twins" { "--emit=obj" } else { "--emit=metadata" };
        let output = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()))
            .args(["--edition=2024", "--crate-type=lib", "--error-format=json", "-Awarnings"])
            .args([emit, "-Clink-dead-code", "--cfg=liburcu", "--cfg", cfg, "--out-dir", SCRATCH])
            .args(&self.libraries)
            .arg(file)
            .output()
            .unwrap();
        let messages: Vec<_> = messages(&output.stderr).collect();
        let lines = |message: &Value| -> Vec<usize> {
            let spans = message["spans"].as_array().unwrap().iter();
            let spans = spans.filter(|span| span["file_name"].as_str() == file.to_str());
            spans.map(|span| span["line_start"].as_u64().unwrap() as usize).collect()
        };
        let mut errors: Vec<Error> = Vec::new();
        for message in &messages {
            let text = message["rendered"].as_str().unwrap().to_owned();
            if message["level"] == "error" && !text.contains("aborting due to") {
                let code = message["code"]["code"].as_str().unwrap_or("no_code").to_owned();
                errors.push(Error { code, text, lines: lines(message) });
            } else if let (Some(error), true) = (errors.last_mut(), message["level"] == "note") {
                error.lines.extend(lines(message));
            }
        }
        assert_eq!(output.status.success(), errors.is_empty(), "{output:?}");
        errors
    }
}
