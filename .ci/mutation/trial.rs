//! Which tests reach a mutant, and whether one of them catches it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, io};

use crate::list::Mutant;
use crate::report::Verdict;
use crate::run::Run;

/// For a run without a mutant. It is longer than the tests' own deadline.
const DEADLINE: Duration = Duration::from_secs(150);
/// What each of the two attempts gets, beyond three times the test's usual time.
const PATIENCE: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(3)];

#[derive(Default)]
pub struct Test {
    /// The flag that selects its suite.
    pub suite: String,
    pub program: PathBuf,
    pub name: String,
    /// It has failed without a mutant, and so catches nothing. A hint that orders nothing.
    pub unreliable: AtomicBool,
    pub time: Duration,
    /// For each mutant, whether the test passes its switch.
    pub reaches: Vec<bool>,
    /// How many mutants it has caught in each file.
    pub catches: Mutex<HashMap<String, u32>>,
}

impl Test {
    fn start(&self, variable: Option<(&str, String)>) -> io::Result<Run> {
        let mut command = Command::new(&self.program);
        command.args([&self.name, "--exact"]).envs(variable).env("RUST_BACKTRACE", "0");
        Run::start(command.env("PROPTEST_RNG_SEED", "1").env("PROPTEST_MAX_SHRINK_ITERS", "0"))
    }

    fn passes_unmutated(&self, variable: Option<(&str, String)>) -> io::Result<bool> {
        let passed = self.start(variable)?.wait(DEADLINE) == Some(true);
        self.unreliable.fetch_or(!passed, Relaxed);
        Ok(passed)
    }

    /// Runs the test without a mutant, to see how long it takes and which of `mutants` it reaches.
    pub fn measure(&mut self, mutants: usize, file: String) -> io::Result<()> {
        fs::write(&file, vec![0; mutants])?;
        let start = Instant::now();
        self.passes_unmutated(Some(("SAFERECL_REACHED", file.clone())))?;
        self.time = start.elapsed();
        self.reaches = fs::read(&file)?.into_iter().map(|byte| byte != 0).collect();
        fs::remove_file(file)
    }

    /// The test must fail or hang twice with the mutant, and after each time pass without it.
    fn catches(&self, id: usize) -> io::Result<Option<Verdict>> {
        let mut hung = false;
        for patience in PATIENCE {
            let run = self.start(Some(("SAFERECL_MUTANT", id.to_string())))?;
            let mut passed = run.wait(patience + 3 * self.time);
            // Load stretches these controls too, so a run that is merely starved ends among them.
            for _ in 0..3 {
                if passed == Some(true) || !self.passes_unmutated(None)? {
                    return Ok(None);
                }
                passed = passed.or_else(|| run.wait(Duration::ZERO));
                if passed == Some(false) {
                    break;
                }
            }
            if passed == Some(true) {
                return Ok(None);
            }
            hung = passed.is_none();
        }
        let by = format!("{} {}", self.suite, self.name);
        Ok(Some(if hung { Verdict::Hung(by) } else { Verdict::Failed(by) }))
    }
}

pub fn judge(id: usize, mutant: &Mutant, tests: &[Test]) -> io::Result<Verdict> {
    let suites = mutant.area().suites;
    let is_own = |test: &&Test| test.suite == "--lib" || suites.contains(&&*test.suite);
    let mut tests = Vec::from_iter(tests.iter().filter(is_own).filter(|test| test.reaches[id]));
    if tests.is_empty() {
        return Ok(Verdict::Unreached);
    }
    // The order only saves time. First come the tests that are quick or have done well in this file,
    // and a test's other flavors wait until each test has run on one.
    tests.sort_by_cached_key(|test| {
        test.time / (1 + 4 * test.catches.lock().unwrap().get(&mutant.file).unwrap_or(&0))
    });
    let mut flavors = HashMap::new();
    tests.sort_by_cached_key(|test| {
        *flavors.entry(test.name.rsplit("::").next()).and_modify(|seen| *seen += 1).or_insert(0)
    });
    for test in tests.into_iter().filter(|test| !test.unreliable.load(Relaxed)) {
        if let Some(verdict) = test.catches(id)? {
            *test.catches.lock().unwrap().entry(mutant.file.clone()).or_default() += 1;
            return Ok(verdict);
        }
    }
    Ok(Verdict::Survived)
}

#[test]
fn only_a_repeated_failure_that_needs_the_mutant_is_a_catch() {
    let folder = std::env::temp_dir().join(format!("saferecl-mutate-{}", std::process::id()));
    fs::create_dir(&folder).unwrap();
    let verdict = |name: &str, script: &str| {
        let name = folder.join(name).display().to_string();
        fs::write(&name, script).unwrap();
        Test { program: "sh".into(), name, ..Test::default() }.catches(7).unwrap()
    };
    let mutated = |script| format!("[ \"$SAFERECL_MUTANT\" != 7 ] || {{ {script}; }}");
    assert!(matches!(verdict("fails", &mutated("false")), Some(Verdict::Failed(_))));
    assert!(matches!(verdict("hangs", &mutated("sleep 600")), Some(Verdict::Hung(_))));
    assert!(verdict("passes", "true").is_none());
    assert!(verdict("always_fails", "false").is_none());
    assert!(verdict("fails_once", &mutated("! mkdir \"$0.failed\"")).is_none());
    // As on a machine that has become busy: the run outlasts both of its limits.
    assert!(verdict("is_slow", "sleep 3.5").is_none());
    fs::remove_dir_all(folder).unwrap();
}
