//! The report as one page that needs no script and no network.

use super::grid::Grid;
use super::{charts, harness_note, setting, warning};
use crate::leaders;
use crate::results::{Report, Scenario};

const STYLE: &str = include_str!("style.css");

pub fn page(report: &Report) -> String {
    let scenarios: String = report.scenarios.iter().map(|one| scenario(report, one)).collect();
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>saferecl-compare</title>\n<style>\n{STYLE}</style>\n\
         <h1>Reclamation schemes on this machine</h1>\n{}{}<p>{}</p>\n\
         <div class=\"wide\">{}</div>\n\
         <h2>Throughput against threads</h2>\n\
         <p>The panels of a chart share their scales. Each mark is a median, on the range of the \
         runs.</p>\n\
         {}{scenarios}</html>\n",
        warning(report).map_or(String::new(), |text| element("aside", &text)),
        definitions(&setting(report)),
        escape(&harness_note(report)),
        charts::overview(report),
        figures(charts::throughput(report)),
    )
}

fn scenario(report: &Report, scenario: &Scenario) -> String {
    let grid = Grid::new(report, scenario);
    let row = |tag, cells: &[String]| {
        format!("<tr>{}</tr>\n", cells.iter().map(|cell| element(tag, cell)).collect::<String>())
    };
    format!(
        "{}\n{}<div class=\"wide\"><table>\n{}{}</table></div>\n{}{}",
        element("h2", &grid.title),
        definitions(&leaders::of(report, scenario)),
        row("th", &grid.header),
        grid.rows.iter().map(|cells| row("td", cells)).collect::<String>(),
        grid.notes.iter().map(|note| element("p", note)).collect::<String>(),
        figures(charts::updates(scenario)),
    )
}

fn definitions(pairs: &[(&str, String)]) -> String {
    let items = pairs.iter().map(|(term, text)| element("dt", term) + &element("dd", text));
    format!("<dl>{}</dl>\n", items.collect::<String>())
}

fn figures(charts: Vec<String>) -> String {
    format!("<div class=\"charts\">{}</div>\n", charts.concat())
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escape(text))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
