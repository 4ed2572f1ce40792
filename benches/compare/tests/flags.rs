use crate::{command, finish, rows, run, scratch};

#[track_caller]
fn assert_refused(flags: &str, expected: &str) {
    let outcome = run(flags);
    let error = &outcome.stderr;
    assert_eq!((outcome.code, &*outcome.stdout), (Some(2), ""), "{flags}: {error}");
    assert!(error.starts_with("error: ") && error.lines().count() == 1, "{flags}: {error}");
    assert!(error.contains(expected), "{flags}: {error}");
}

#[test]
fn a_bad_value_gets_one_line_with_the_valid_ones() {
    assert_refused("--schemes memb,epoch", "memb, qsbr, bp, mb, srcu, hazard, c-memb");
    assert_refused("--format xml", "table, json, csv, markdown");
    assert_refused("--format", "table, json, csv, markdown");
    assert_refused("--structure tree", "cell, list, map");
    assert_refused("--duration 200", "in ns, us, ms or s");
    assert_refused("--payload lots", "in bytes, KiB, MiB or GiB");
    assert_refused("--readers 1,,2", "from 0 to 1024");
    assert_refused("--readers -1", "from 0 to 1024");
    assert_refused("--threads 4", "--readers, --writers");
}

#[test]
fn absurd_sizes_are_refused() {
    assert_refused("--readers 1,100000", "from 0 to 1024");
    assert_refused("--writers 99999999999999999999", "from 0 to 1024");
    assert_refused("--repeats 0", "from 1 to 100");
    assert_refused("--rate 0", "from 1 to");
    assert_refused("--quiescent-interval 0", "from 1 to");
    assert_refused("--duration 0s", "from 1ms to 600s");
    assert_refused("--duration 3years", "from 1ms to 600s");
    assert_refused("--payload 1TiB", "to 64.0 MiB");
    assert_refused("--memory-cap 1KiB", "from 32.0 MiB");
    assert_refused("--memory-cap 100PiB", "from 32.0 MiB");
    assert_refused("--structure map --size 0", "from 1 to 10000000");
    assert_refused("--structure map --size 1000000 --payload 1MiB", "raise --memory-cap");
}

#[test]
fn contradictions_are_refused() {
    assert_refused("--readers 0 --writers 0", "both 0");
    assert_refused("--structure hash-map --schemes memb,hazard", "hazard has no hash-map");
    assert_refused("--structure ordered-map --schemes liburcu", "srcu, scc, skiplist, rwlock");
    assert_refused("--schemes papaya", "papaya has no cell");
    assert_refused("--size 8", "--structure list");
    assert_refused("--section 1ms --duration 5ms", "a tenth of --duration");
    assert_refused("--report same --chart same", "the same file");
}

#[test]
fn an_unwritable_file_is_refused_before_measuring() {
    let path = scratch("missing").join("report.html");
    let outcome = finish(command("--schemes memb --report").arg(&path));
    assert_eq!((outcome.code, &*outcome.stdout), (Some(1), ""));
    assert!(outcome.stderr.contains(&format!("cannot write {}", path.display())));
}

#[test]
fn help_lists_the_schemes() {
    assert!(run("--help").success().stdout.contains("crossbeam-epoch, seize, kovan"));
}

#[test]
fn groups_expand_and_no_scheme_runs_twice() {
    let rows = rows("--schemes rwlock,C-BP,liburcu,rwlock --writers 0");
    let names: Vec<_> = rows.iter().map(|row| row["scheme"].as_str().unwrap()).collect();
    assert_eq!(names, ["rwlock", "c-bp", "c-memb", "c-qsbr", "c-mb", "harness"]);
}
