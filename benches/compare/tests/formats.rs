use std::fs;

use crate::{command, finish, median, run, scratch};

#[test]
fn the_table_gives_the_setting_the_figures_and_the_leaders() {
    let table = run("--schemes memb,rwlock --repeats 2").success().stdout;
    let expected = [
        "Linux",
        "liburcu 0.",
        "fences: ",
        "1 reader, 1 writer",
        "grace p50",
        "±",
        "\n  harness ",
        "most reads",
        "least garbage",
    ];
    for text in expected {
        assert!(table.contains(text), "no {text:?} in\n{table}");
    }
}

#[test]
fn json_has_every_scenario_of_a_sweep() {
    let flags = "--schemes hazard --readers 3,0,3 --writers 0,2 --repeats 3 --format json";
    let report = run(flags).success().json();
    assert!(report["machine"]["cores"].as_u64().unwrap() >= 1);
    assert_eq!(report["workload"]["duration_ns"], 5_000_000);
    let scenarios = report["scenarios"].as_array().unwrap();
    assert_eq!(scenarios.len(), 3);
    for (scenario, (readers, writers)) in scenarios.iter().zip([(3, 0), (0, 2), (3, 2)]) {
        assert!(scenario["readers"] == readers && scenario["writers"] == writers, "{scenario}");
        let row = &scenario["rows"][0];
        assert_eq!(row["reads_per_second"].is_null(), readers == 0);
        assert_eq!(row["updates_per_second"].is_null(), writers == 0);
    }
    let reads = &scenarios[0]["rows"][0]["reads_per_second"];
    assert!(
        (reads["min"].as_f64().unwrap()..=reads["max"].as_f64().unwrap()).contains(&median(reads))
    );
}

#[test]
fn csv_is_a_header_and_rows_of_the_same_width() {
    let csv = run("--schemes memb --writers 0,1 --format csv").success().stdout;
    let lines: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(lines.len(), 5, "{csv}");
    assert!(lines.iter().all(|line| line.len() == lines[0].len()), "{csv}");
    assert_eq!(lines[0][..5], ["scheme", "readers", "writers", "status", "reads_per_second"]);
    assert_eq!(lines[3][..4], ["memb", "1", "1", "ok"]);
    assert!(lines[3][4..].iter().all(|field| field.parse::<u64>().is_ok()), "{csv}");
}

#[test]
fn markdown_has_a_well_formed_table() {
    let text = run("--schemes memb,seize --format markdown").success().stdout;
    let table: Vec<_> = text.lines().filter(|line| line.starts_with('|')).collect();
    assert_eq!(table.len(), 5, "{text}");
    assert!(table[1].chars().all(|c| "|-: ".contains(c)), "{text}");
    assert!(table.iter().all(|line| line.split('|').count() == table[0].split('|').count()));
}

#[test]
fn the_report_and_the_chart_stand_alone() {
    let paths = [scratch("report.html"), scratch("chart.svg")];
    let mut command = command("--schemes memb,c-memb --readers 1,2 --writers 1,2 --format json");
    finish(command.arg("--report").arg(&paths[0]).arg("--chart").arg(&paths[1])).success().json();
    let [page, chart] = paths.map(|path| {
        let text = fs::read_to_string(&path).unwrap();
        fs::remove_file(path).unwrap();
        text
    });
    for text in
        ["reader threads", "writer threads", "Update latency", "Grace period", "objects over time"]
    {
        assert!(page.contains(text), "no {text:?} in the page");
    }
    for text in ["<script", "<link", "src=", "href=", "url(", "NaN"] {
        assert!(!page.contains(text), "{text:?} in the page");
    }
    assert!(chart.starts_with("<svg") && chart.trim_end().ends_with("</svg>"));
    assert!(
        ["Reads a second", "Updates a second", "c-memb"].iter().all(|text| chart.contains(text))
    );
}
