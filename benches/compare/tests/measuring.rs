use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fs, thread};

use saferecl_compare::system::allowed_cpus;

use crate::{command, finish, median, rows, run, scratch};

#[test]
fn every_scheme_runs_every_structure() {
    for structure in ["cell", "list --size 5 --payload 100", "map --size 37 --section 1us"] {
        let rows = rows(&format!("--structure {structure} --quiescent-interval 3"));
        assert_eq!(rows.len(), 18);
        for row in rows {
            assert!(median(&row["reads_per_second"]) > 0.0, "{row}");
            assert!(median(&row["updates_per_second"]) > 0.0, "{row}");
            assert!(median(&row["update_ns"]["p50"]) <= median(&row["update_ns"]["max"]), "{row}");
            assert_eq!(row["grace_period_ns"].is_null(), row["scheme"] == "harness", "{row}");
        }
    }
}

#[test]
fn the_real_maps_run_beside_their_own_peers() {
    let peers = [
        ("hash-map", "dashmap papaya scc scc-index rwlock"),
        ("ordered-map", "scc skiplist rwlock"),
    ];
    for (structure, peers) in peers {
        let rows = rows(&format!("--structure {structure} --size 100 --payload 8 --section 1us"));
        let names = Vec::from_iter(rows.iter().map(|row| row["scheme"].as_str().unwrap()));
        assert_eq!(names.join(" "), format!("memb qsbr bp mb srcu {peers} harness"));
        for row in rows {
            assert!(median(&row["reads_per_second"]) > 0.0, "{row}");
            assert!(median(&row["updates_per_second"]) > 0.0, "{row}");
        }
    }
}

#[test]
fn a_busy_machine_is_the_first_thing_said() {
    let (done, paths) = (AtomicBool::new(false), [scratch("busy.html"), scratch("busy.svg")]);
    let mut command = command("--schemes memb --writers 0 --duration 300ms");
    let outcome = thread::scope(|scope| {
        for _ in 0..2 * allowed_cpus().len() {
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let outcome = finish(command.arg("--report").arg(&paths[0]).arg("--chart").arg(&paths[1]));
        done.store(true, Relaxed);
        outcome.success()
    });
    const WARNING: &str = "The machine was too busy to tell: other programs took";
    assert!(outcome.stdout.starts_with(WARNING), "{}", outcome.stdout);
    for path in paths {
        let text = fs::read_to_string(&path).unwrap();
        fs::remove_file(path).unwrap();
        assert!(text.find(WARNING).unwrap() < text.find("Reads a second").unwrap());
    }
}

#[test]
fn the_rate_and_the_section_length_are_limits() {
    let rows = rows("--schemes qsbr,c-qsbr --rate 100 --section 10ms --duration 100ms");
    for row in rows {
        assert!(median(&row["reads_per_second"]) < 1000.0, "{row}");
        assert!(median(&row["updates_per_second"]) < 1000.0, "{row}");
    }
}

#[test]
fn a_stalled_reader_holds_back_rcu_but_not_hazard_pointers() {
    let rows =
        rows("--schemes memb,c-qsbr,hazard,rwlock --stalled-reader --duration 300ms --readers 0");
    let retired = |index: usize| 0.3 * median(&rows[index]["updates_per_second"]);
    let garbage = |index: usize| median(&rows[index]["peak_unreclaimed_objects"]);
    assert!(garbage(0) >= 0.9 * retired(0) && garbage(0) > 0.0, "{}", rows[0]);
    assert!(garbage(1) >= 0.9 * retired(1) && garbage(1) > 0.0, "{}", rows[1]);
    assert!(garbage(2) <= 2500.0, "{}", rows[2]);
    assert_eq!(retired(3), 0.0, "the lock's writer waits for the reader");
}

#[test]
fn the_memory_cap_is_a_result() {
    // The harness row would run for the whole duration, so it sets the length of this test.
    let flags = "--schemes crossbeam-epoch --stalled-reader --readers 0 --payload 1MiB --memory-cap 32MiB --duration 1s";
    let row = &rows(flags)[0];
    assert_eq!(row["status"], "memory-cap", "{row}");
    assert!(row["updates_per_second"].is_null());
    assert!(median(&row["peak_unreclaimed_objects"]) >= 1.0, "{row}");
    assert!(row["detail"].as_str().unwrap().contains("32.0 MiB"), "{row}");
}

#[test]
fn a_broken_scheme_fails_instead_of_winning() {
    let outcome = run("--schemes broken,memb,bp --section 20ms --duration 200ms");
    assert_eq!(outcome.code, Some(1));
    assert!(
        outcome.stderr.contains("broken failed with 1 reader, 1 writer: a reader saw a value"),
        "{}",
        outcome.stderr
    );
    let (table, leaders) = outcome.stdout.split_once("Leaders").unwrap();
    assert_eq!(table.matches("FAILED").count(), 1, "{table}");
    assert!(!leaders.contains("broken"), "{leaders}");
}

#[test]
fn the_stalled_reader_checks_its_value_and_a_failure_still_gets_its_report() {
    let path = scratch("failed.html");
    let outcome = finish(
        command("--schemes broken --stalled-reader --readers 0 --rate 1000 --duration 1s --report")
            .arg(&path),
    );
    assert_eq!(outcome.code, Some(1), "{}", outcome.stderr);
    assert!(
        fs::read_to_string(&path).unwrap().contains("a reader saw a value that had been freed")
    );
    fs::remove_file(path).unwrap();
}
