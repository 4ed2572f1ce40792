//! Tries cargo-mutants' mutants without building for each. It rewrites the sources in its working
//! directory, so `.ci/mutate` starts it in a copy.

mod areas;
mod compile;
mod list;
mod report;
mod run;
#[cfg(test)]
#[expect(dead_code, clippy::collapsible_if, reason = "only checked here, and must suit Rust 1.85")]
mod runtime;
mod switch;
mod trial;

use std::collections::{BTreeSet, HashMap};
use std::io::Write;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use self::areas::{AREAS, area_of};
use self::list::{Listing, Mutant, Sources};
use self::trial::Test;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str = "usage: .ci/mutate [--sample N] [--skip N] [--minutes N] [AREA | PATH]...

Tries the mutants of the areas, files and folders, or of all areas, in a fixed shuffled order.

  --sample N    only N of them
  --skip N      not the first N
  --minutes N   start no further mutant after N minutes, which include the build";

struct Options {
    sources: Sources,
    sample: usize,
    skip: usize,
    time: Duration,
}

/// `None` asks for help.
fn options() -> Result<Option<Options>> {
    let (mut sample, mut skip, mut time) = (usize::MAX, 0, Duration::MAX);
    let (mut arguments, mut selection) = (env::args().skip(1), Vec::new());
    while let Some(argument) = arguments.next() {
        let mut number = || {
            let number = arguments.next().and_then(|number| number.parse::<u32>().ok());
            number.ok_or(format!("{argument} takes a whole number"))
        };
        match &*argument {
            "--help" | "-h" => return Ok(None),
            "--sample" => sample = number()? as usize,
            "--skip" => skip = number()? as usize,
            "--minutes" => time = Duration::from_secs(60) * number()?,
            _ => selection.push(argument),
        }
    }
    let mut all = Sources::new();
    for path in AREAS.iter().flat_map(|area| area.paths) {
        list::read_sources(Path::new(path), &mut all)?;
    }
    let selects = |wanted: &String, file: &str| {
        Path::new(file).starts_with(wanted) || area_of(file).is_some_and(|area| area.name == wanted)
    };
    if let Some(wrong) = selection.iter().find(|s| !all.keys().any(|file| selects(s, file))) {
        return Err(format!("`{wrong}` is neither an area nor a path in one: see --help").into());
    }
    all.retain(|file, _| selection.is_empty() || selection.iter().any(|s| selects(s, file)));
    Ok(Some(Options { sources: all, sample, skip, time }))
}

fn output(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(format!("{:?} ended with {}", command.get_program(), output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// Uses three threads for each core, since tests wait much of the time.
fn in_parallel<T>(
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    let (items, threads) = (Mutex::new(items), 3 * thread::available_parallelism()?.get());
    let worker = || std::iter::from_fn(|| items.lock().unwrap().next()).try_for_each(&work);
    thread::scope(|scope| {
        let workers = Vec::from_iter((0..threads).map(|_| scope.spawn(worker)));
        workers.into_iter().try_for_each(|worker| worker.join().unwrap())
    })
}

/// Builds and lists the tests for `mutants`.
fn tests(mutants: &[(usize, &Mutant)], liburcu: bool) -> Result<Vec<Test>> {
    let suites = mutants.iter().flat_map(|(_, mutant)| mutant.area().suites).copied().collect();
    // Of the unit tests, only those of the modules that hold an area.
    let paths = AREAS.iter().flat_map(|area| area.paths);
    let modules = BTreeSet::from_iter(paths.filter_map(|path| path.split('/').nth(1)));
    let mut tests = Vec::new();
    for (suite, program) in compile::build(&suites, liburcu)? {
        let filters = modules.iter().filter(|_| suite == "--lib");
        let list = output(Command::new(&program).args(["--list", "--format=terse"]).args(filters))?;
        for name in list.lines().filter_map(|line| line.strip_suffix(": test")) {
            let (suite, program, name) = (suite.clone(), program.clone(), name.into());
            tests.push(Test { suite, program, name, ..Test::default() });
        }
    }
    Ok(tests)
}

fn mutate(Options { sources, sample, skip, time }: Options) -> Result<()> {
    let start = Instant::now();
    let progress = |text: String| eprintln!("{:4} s  {text}", start.elapsed().as_secs());
    let Listing { mutants: listed, unexplained } = list::list(&sources)?;
    let mutants = Vec::from_iter(listed.iter().skip(skip).take(sample).enumerate());
    progress(format!("took {} of {} mutants", mutants.len(), listed.len()));

    compile::add_runtime()?;
    let (mut unbuilt, mut builds) = (HashMap::new(), HashMap::new());
    for liburcu in BTreeSet::from_iter(mutants.iter().map(|(_, mutant)| mutant.area().liburcu)) {
        let mut own = mutants.clone();
        own.retain(|(_, mutant)| mutant.area().liburcu == liburcu);
        unbuilt.extend(compile::add_switches(&sources, &own, liburcu)?);
        own.retain(|(id, _)| !unbuilt.contains_key(id));
        progress(format!(
            "{} compile {} liburcu",
            own.len(),
            if liburcu { "with" } else { "without" }
        ));
        builds.insert(liburcu, tests(&own, liburcu)?);
    }
    progress(format!("built {} tests", builds.values().flatten().count()));
    in_parallel(builds.values_mut().flatten().enumerate(), |(index, test)| {
        Ok(test.measure(mutants.len(), format!("reached-{index}"))?)
    })?;
    progress("ran them without a mutant".into());

    let results = Mutex::new((Vec::new(), fs::File::create("../verdicts.txt")?));
    in_parallel(mutants.iter().take_while(|_| start.elapsed() < time), |&(id, mutant)| {
        let verdict = match unbuilt.get(&id) {
            Some(verdict) => verdict.clone(),
            None => trial::judge(id, mutant, &builds[&mutant.area().liburcu])?,
        };
        let (verdicts, log) = &mut *results.lock().unwrap();
        writeln!(log, "{}\t{}", mutant.name, verdict.describe())?;
        verdicts.push((mutant, verdict));
        if verdicts.len() % 100 == 0 {
            progress(format!("{} done", verdicts.len()));
        }
        Ok(())
    })?;

    for test in builds.values().flatten().filter(|test| test.unreliable.load(Relaxed)) {
        println!("set aside, since it failed without a mutant: {} {}", test.suite, test.name);
    }
    let (verdicts, _) = results.into_inner().unwrap();
    report::print(&verdicts, &unexplained);
    let (done, all, seconds) = (verdicts.len(), listed.len(), start.elapsed().as_secs());
    println!("\n{done} of {all} mutants in {seconds} s: --skip {skip} --sample {done}");
    Ok(())
}

fn main() -> ExitCode {
    let result = options().and_then(|options| {
        let Some(options) = options else {
            println!("{USAGE}\n");
            AREAS.iter().for_each(|area| println!("  {:14}{}", area.name, area.paths.join(" ")));
            return Ok(());
        };
        mutate(options)
    });
    result
        .inspect_err(|error| eprintln!("mutate: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
