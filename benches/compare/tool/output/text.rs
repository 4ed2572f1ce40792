//! The terminal table and Markdown.

use super::grid::Grid;
use super::{harness_note, setting, warning};
use crate::leaders;
use crate::results::Report;

pub fn table(report: &Report) -> String {
    let mut lines = Vec::from_iter(warning(report).map(|text| text.replace(". ", ".\n") + "\n"));
    lines.extend(setting(report).map(|(label, text)| format!("{label:9} {text}")));
    for scenario in &report.scenarios {
        let grid = Grid::new(report, scenario);
        lines.extend([String::new(), grid.title.clone()]);
        lines.extend(aligned(&grid).iter().map(|cells| format!("  {}", cells.join("  "))));
        lines.extend(grid.notes.iter().map(|note| format!("  {note}")));
    }
    lines.extend([String::new(), harness_note(report)]);
    for scenario in &report.scenarios {
        let leaders = leaders::of(report, scenario);
        if !leaders.is_empty() {
            lines.extend([String::new(), format!("Leaders with {scenario}")]);
            lines
                .extend(leaders.iter().map(|(contest, winner)| format!("  {contest:22} {winner}")));
        }
    }
    lines.join("\n") + "\n"
}

pub fn markdown(report: &Report) -> String {
    let settings = setting(report).map(|(label, text)| format!("- {label}: {text}"));
    let mut blocks = Vec::from_iter(warning(report).map(|text| format!("**{text}**")));
    blocks.push(settings.join("\n"));
    for scenario in &report.scenarios {
        let grid = Grid::new(report, scenario);
        let mut rows = aligned(&grid);
        let dashes = |cell: &String| "-".repeat(cell.chars().count().max(2) - 1);
        let mut rule: Vec<_> = rows[0].iter().map(|cell| dashes(cell) + ":").collect();
        rule[0] = dashes(&rows[0][0]) + "-";
        rows.insert(1, rule);
        let rows: Vec<_> = rows.iter().map(|cells| format!("| {} |", cells.join(" | "))).collect();
        blocks.extend([format!("### {}", grid.title), rows.join("\n")]);

        let leaders = leaders::of(report, scenario);
        let leaders = leaders.iter().map(|(contest, winner)| format!("{contest}: {winner}"));
        let items: Vec<_> = grid.notes.into_iter().chain(leaders).collect();
        if !items.is_empty() {
            blocks.push(format!("- {}", items.join("\n- ")));
        }
    }
    blocks.push(harness_note(report));
    blocks.join("\n\n") + "\n"
}

/// The header and rows, padded: names to the left, figures to the right.
fn aligned(grid: &Grid) -> Vec<Vec<String>> {
    let rows = || [&grid.header].into_iter().chain(&grid.rows);
    let pad = |(column, cell): (usize, &String)| {
        let width = rows().map(|row| row[column].chars().count()).max().unwrap_or(0);
        if column == 0 { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
    };
    rows().map(|row| row.iter().enumerate().map(pad).collect()).collect()
}
