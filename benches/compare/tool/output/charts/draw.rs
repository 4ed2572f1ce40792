//! Draws three kinds of chart. Series are named where they end, since a legend of so many colours
//! cannot be read.

use std::error::Error;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::units;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

const WIDTH: u32 = 550;
const ROW: u32 = 20;
const TITLE: u32 = 36;
/// Room for a scheme's name.
const NAME: u32 = 120;
const INK: RGBColor = RGBColor(31, 35, 40);
const GRID: RGBColor = RGBColor(225, 228, 232);

pub struct Pen {
    pub name: &'static str,
    pub color: RGBColor,
    pub width: u32,
    pub dashed: bool,
}

pub struct Line {
    pub pen: Pen,
    pub points: Vec<(f64, f64)>,
}

pub struct Lines {
    pub title: String,
    pub x_label: String,
    /// The only values of x, which then get a mark on each line.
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
    pub bars: Vec<(&'static str, RGBColor, f64)>,
}

/// Lines on a logarithmic y axis, or nothing if there are no points.
pub fn lines(mut chart: Lines) -> Option<String> {
    chart.lines.retain(|line| !line.points.is_empty());
    let points = || chart.lines.iter().flat_map(|line| &line.points);
    let y_axis = Axis::logarithmic(points().map(|point| point.1))?;
    let (left, right) = bounds(points().map(|point| point.0))?;
    let x_axis = match &chart.x_ticks {
        Some(ticks) => {
            let pad = ((right - left) / 20.0).max(0.05);
            let ticks = ticks.iter().copied().filter(|x| (left..=right).contains(x)).collect();
            Axis { from: left - pad, to: right + pad, ticks }
        }
        None => {
            Axis { from: 0.0, to: right, ticks: RangedCoordf64::from(0.0..right).key_points(8) }
        }
    };
    Some(svg((WIDTH, 400), |area| {
        title(area, &chart.title)?;
        let mut plot = ChartBuilder::on(area)
            .margin_top(TITLE + 4)
            .margin_right(NAME + 10)
            .x_label_area_size(42)
            .y_label_area_size(48)
            .build_cartesian_2d(x_axis, y_axis)?;
        plot.configure_mesh()
            .bold_line_style(GRID)
            .axis_style(GRID)
            .label_style(font(INK, HPos::Left))
            .x_desc(&chart.x_label)
            .x_label_formatter(&|x| units::count(*x))
            .y_label_formatter(&|y| tick(*y, units::count))
            .draw()?;
        let mut ends = Vec::new();
        for Line { pen, points } in &chart.lines {
            let points: Vec<_> = points.iter().map(|&(x, y)| (x, log(y))).collect();
            // Bold would blur the many points of a time series.
            let width = if chart.x_ticks.is_some() { pen.width } else { pen.width.min(2) };
            let style = pen.color.stroke_width(width);
            if pen.dashed {
                plot.draw_series(DashedLineSeries::new(points.clone(), 5, 3, style))?;
            } else {
                plot.draw_series(LineSeries::new(points.clone(), style))?;
            }
            if chart.x_ticks.is_some() {
                plot.draw_series(points.iter().map(|&at| Circle::new(at, 3, pen.color.filled())))?;
            }
            ends.extend(points.last().map(|end| (plot.backend_coord(end), pen)));
        }
        name_ends(area, ends)
    }))
}

/// Names each line in the right margin, as near its end as the other names allow.
fn name_ends(area: &Area, mut ends: Vec<((i32, i32), &Pen)>) -> Drawn {
    const GAP: i32 = 14;
    ends.sort_by_key(|((_, y), _)| *y);
    let (x, bottom) = ((WIDTH - NAME + 12) as i32, area.dim_in_pixel().1 as i32 - 40);
    let mut free = 0;
    for (index, &(end, pen)) in ends.iter().enumerate() {
        let y = end.1.max(free).min(bottom - GAP * (ends.len() - 1 - index) as i32);
        free = y + GAP;
        area.draw(&PathElement::new([end, (x - 22, end.1), (x - 3, y)], pen.color.mix(0.3)))?;
        area.draw_text(pen.name, &font(pen.color, HPos::Left), (x, y))?;
    }
    Ok(())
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

/// Panels of horizontal bars side by side, over a key to their colours and a footnote.
pub fn bars(panels: &[Bars], key: &[(&str, RGBColor)], footnote: &str) -> String {
    const PANEL: u32 = 440;
    let rows = panels.iter().map(|panel| panel.bars.len()).max().unwrap_or(0) as u32;
    let foot = (TITLE + ROW * rows + 20) as i32;
    svg((2 * PANEL, foot as u32 + 36), |area| {
        for (panel, area) in panels.iter().zip(area.split_evenly((1, 2))) {
            title(&area, &panel.title)?;
            let longest = panel.bars.iter().map(|bar| bar.2).fold(f64::MIN_POSITIVE, f64::max);
            for (index, &(name, color, value)) in panel.bars.iter().enumerate() {
                let (left, y) = (NAME as i32, (TITLE + ROW * index as u32 + ROW / 2) as i32);
                let right = left + 1 + (value / longest * f64::from(PANEL - NAME - 60)) as i32;
                area.draw(&Rectangle::new([(left, y - 7), (right, y + 7)], color.filled()))?;
                area.draw_text(name, &font(INK, HPos::Right), (left - 8, y))?;
                area.draw_text(&units::count(value), &font(INK, HPos::Left), (right + 6, y))?;
            }
        }
        for (&(name, color), x) in key.iter().zip((10..).step_by(130)) {
            area.draw(&Rectangle::new([(x, foot - 6), (x + 12, foot + 6)], color.filled()))?;
            area.draw_text(name, &font(INK, HPos::Left), (x + 18, foot))?;
        }
        Ok(area.draw_text(footnote, &font(RGBColor(89, 99, 110), HPos::Left), (10, foot + 22))?)
    })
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

fn bounds(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// Where a value lies on a logarithmic axis. Zero lies one step below one.
fn log(value: f64) -> f64 {
    value.max(0.1).log10()
}

fn tick(position: f64, unit: fn(f64) -> String) -> String {
    unit(10f64.powf(position).round())
}

/// A linear axis with chosen ticks.
struct Axis {
    from: f64,
    to: f64,
    ticks: Vec<f64>,
}

impl Axis {
    /// The round numbers around `values`, for positions from [`log`].
    fn logarithmic(values: impl Iterator<Item = f64>) -> Option<Self> {
        let (least, most) = bounds(values.map(log))?;
        let steps: &[f64] =
            if least >= 0.0 && most - least < 2.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let decade = |power| steps.iter().map(move |step| f64::from(power) + step.log10());
        let round: Vec<_> = (-1..20).flat_map(decade).collect();
        let from = round.partition_point(|&tick| tick <= least).saturating_sub(1);
        let to = round.partition_point(|&tick| tick <= most);
        Some(Self { from: round[from], to: round[to], ticks: round[from..=to].to_vec() })
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.from..self.to
    }
}
