//! Draws three kinds of chart. Each scheme gets a row or a panel of its own, since so many lines in
//! one plot cannot be told apart.

use std::error::Error;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::{Axis, bounds, log, tick};
use crate::results::Spread;
use crate::units;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

const WIDTH: u32 = 550;
const ROW: u32 = 20;
const TITLE: u32 = 36;
/// Room for a scheme's name.
const NAME: u32 = 120;
const INK: RGBColor = RGBColor(31, 35, 40);
const FAINT: RGBColor = RGBColor(89, 99, 110);
const ALARM: RGBColor = RGBColor(207, 34, 46);
const GRID: RGBColor = RGBColor(225, 228, 232);

pub struct Pen {
    pub name: &'static str,
    pub color: RGBColor,
}

pub struct Line {
    pub pen: Pen,
    pub points: Vec<(f64, Spread)>,
}

pub struct Lines {
    pub title: String,
    /// The only values of x, which then get a mark and a range on each line.
    pub x_ticks: Option<Vec<f64>>,
    pub lines: Vec<Line>,
}

pub struct Range {
    pub pen: Pen,
    /// In ascending order.
    pub marks: [f64; 3],
}

pub struct Bars {
    pub title: String,
    pub bars: Vec<(Pen, Spread)>,
}

/// A small panel for each line, all on one logarithmic y axis, or nothing if there are no points.
pub fn lines(mut chart: Lines) -> Option<String> {
    const COLUMNS: usize = 6;
    const PANEL: (u32, u32) = (184, 150);
    chart.lines.retain(|line| !line.points.is_empty());
    let points = || chart.lines.iter().flat_map(|line| &line.points);
    let y_axis = Axis::logarithmic(points().flat_map(|(_, y)| [y.min, y.max]))?.thinned(4);
    let (left, right) = bounds(points().map(|point| point.0))?;
    let x_axis = match &chart.x_ticks {
        Some(ticks) => {
            let pad = ((right - left) / 5.0).max(0.05);
            let ticks = ticks.iter().copied().filter(|x| (left..=right).contains(x)).collect();
            Axis { from: left - pad, to: right + pad, ticks }.thinned(5)
        }
        None => {
            Axis { from: 0.0, to: right, ticks: RangedCoordf64::from(0.0..right).key_points(4) }
        }
    };
    let rows = chart.lines.len().div_ceil(COLUMNS);
    Some(svg((PANEL.0 * COLUMNS as u32, TITLE + PANEL.1 * rows as u32), |area| {
        title(area, &chart.title)?;
        let panels = area.margin(TITLE, 0, 0, 0).split_evenly((rows, COLUMNS));
        for (Line { pen, points }, panel) in chart.lines.iter().zip(panels) {
            panel.draw_text(pen.name, &font(INK, HPos::Left), (42, 12))?;
            let mut plot = ChartBuilder::on(&panel)
                .margin_top(38)
                .margin_right(10)
                .x_label_area_size(26)
                .y_label_area_size(42)
                .build_cartesian_2d(x_axis.clone(), y_axis.clone())?;
            plot.configure_mesh()
                .bold_line_style(GRID)
                .axis_style(GRID)
                .label_style(("sans-serif", 13).into_font().color(&FAINT))
                .x_label_formatter(&|x| units::count(*x))
                .y_label_formatter(&|y| tick(*y, units::count))
                .draw()?;
            let medians = || points.iter().map(|&(x, y)| (x, log(y.median)));
            plot.draw_series(LineSeries::new(medians(), pen.color.stroke_width(2)))?;
            if chart.x_ticks.is_some() {
                plot.draw_series(medians().map(|at| Circle::new(at, 3, pen.color.filled())))?;
                plot.draw_series(points.iter().map(|&(x, y)| {
                    ErrorBar::new_vertical(x, log(y.min), log(y.median), log(y.max), INK, 7)
                }))?;
                // The scale is too coarse to read, so the ends get their figures.
                for (x, y) in [points[0], points[points.len() - 1]] {
                    let (left, top) = plot.backend_coord(&(x, log(y.max)));
                    let figure = units::count(y.median);
                    area.draw_text(&figure, &font(INK, HPos::Center), (left, top - 10))?;
                }
            }
        }
        Ok(())
    }))
}

/// A dot, a bar and a line for each row on a logarithmic x axis, or nothing if there are no rows.
pub fn ranges(caption: &str, rows: &[Range], unit: fn(f64) -> String) -> Option<String> {
    let x_axis = Axis::logarithmic(rows.iter().flat_map(|row| row.marks))?;
    let y_axis = Axis { from: -(rows.len() as f64), to: 0.0, ticks: Vec::new() };
    Some(svg((WIDTH, TITLE + 28 + ROW * rows.len() as u32), |area| {
        title(area, caption)?;
        let mut plot = ChartBuilder::on(area)
            .margin_top(TITLE)
            .margin_left(NAME)
            .margin_right(24)
            .x_label_area_size(28)
            .build_cartesian_2d(x_axis, y_axis)?;
        plot.configure_mesh()
            .bold_line_style(GRID)
            .axis_style(GRID)
            .label_style(font(INK, HPos::Left))
            .x_label_formatter(&|x| tick(*x, unit))
            .draw()?;
        for (index, Range { pen, marks }) in rows.iter().enumerate() {
            let y = -0.5 - index as f64;
            let [dot, bar, line] = marks.map(|x| plot.backend_coord(&(log(x), y)));
            area.draw(&PathElement::new([dot, line], pen.color))?;
            area.draw(&PathElement::new([dot, bar], pen.color.stroke_width(5)))?;
            area.draw(&Circle::new(dot, 5, pen.color.filled()))?;
            area.draw_text(pen.name, &font(INK, HPos::Right), (NAME as i32 - 10, dot.1))?;
        }
        Ok(())
    }))
}

/// Panels of horizontal bars side by side, under any warning and over a key and a footnote.
pub fn bars(
    warning: Option<&str>,
    panels: &[Bars],
    key: &[(&str, RGBColor)],
    footnote: &str,
) -> String {
    const PANEL: u32 = 440;
    let rows = panels.iter().map(|panel| panel.bars.len()).max().unwrap_or(0) as u32;
    let top = if warning.is_some() { 28 } else { 0 };
    let foot = (top + TITLE + ROW * rows + 20) as i32;
    svg((2 * PANEL, foot as u32 + 36), |area| {
        if let Some(warning) = warning {
            area.draw_text(warning, &font(ALARM, HPos::Left), (10, 16))?;
        }
        for (panel, area) in panels.iter().zip(area.margin(top, 0, 0, 0).split_evenly((1, 2))) {
            title(&area, &panel.title)?;
            let longest = panel.bars.iter().map(|bar| bar.1.max).fold(f64::MIN_POSITIVE, f64::max);
            for (index, (pen, value)) in panel.bars.iter().enumerate() {
                let (left, y) = (NAME as i32, (TITLE + ROW * index as u32 + ROW / 2) as i32);
                let [min, median, max] = [value.min, value.median, value.max]
                    .map(|x| left + 1 + (x / longest * f64::from(PANEL - NAME - 60)) as i32);
                // Pale bars do not look like a firm ranking.
                let fill = pen.color.mix(if warning.is_some() { 0.3 } else { 1.0 }).filled();
                area.draw(&Rectangle::new([(left, y - 7), (median, y + 7)], fill))?;
                whisker(&area, min, max, y)?;
                area.draw_text(pen.name, &font(INK, HPos::Right), (left - 8, y))?;
                area.draw_text(&units::count(value.median), &font(INK, HPos::Left), (max + 6, y))?;
            }
        }
        let mut places = (10..).step_by(130);
        for (&(name, color), x) in key.iter().zip(&mut places) {
            area.draw(&Rectangle::new([(x, foot - 6), (x + 12, foot + 6)], color.filled()))?;
            area.draw_text(name, &font(INK, HPos::Left), (x + 18, foot))?;
        }
        let x = places.next().expect("there is no end");
        whisker(area, x, x + 24, foot)?;
        area.draw_text("the range of the runs", &font(INK, HPos::Left), (x + 30, foot))?;
        Ok(area.draw_text(footnote, &font(FAINT, HPos::Left), (10, foot + 22))?)
    })
}

fn whisker(area: &Area, from: i32, to: i32, y: i32) -> Drawn {
    let path = [(from, y - 4), (from, y + 4), (from, y), (to, y), (to, y - 4), (to, y + 4)];
    Ok(area.draw(&PathElement::new(path, INK))?)
}

fn svg(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> String {
    let mut document = String::new();
    let area = SVGBackend::with_string(&mut document, size).into_drawing_area();
    let drawn = || -> Drawn {
        area.fill(&WHITE)?;
        draw(&area)?;
        Ok(area.present()?)
    };
    drawn().expect("drawing into a string does no I/O");
    drop(area);
    document
}

fn title(area: &Area, text: &str) -> Drawn {
    let font = ("sans-serif", 18, FontStyle::Bold).into_font().color(&INK);
    Ok(area.draw_text(text, &font, (10, 10))?)
}

fn font(color: RGBColor, align: HPos) -> TextStyle<'static> {
    ("sans-serif", 15).into_font().color(&color).pos(Pos::new(align, VPos::Center))
}
