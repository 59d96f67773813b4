//! A sweep as a plot.

use std::ops::Range;

use plotters::backend::SVGBackend;
use plotters::chart::ChartBuilder;
use plotters::drawing::IntoDrawingArea;
use plotters::element::{Circle, Cross, EmptyElement, PathElement, Text};
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{Color, FontTransform, IntoFont, RGBColor, WHITE};
use prodform_analysis::rounded;
use prodform_draw::label_text;

use super::{Sweep, SweepRow};
use crate::error::{Error, ErrorKind};

const SIZE: (u32, u32) = (720, 440);
const MAX_MEASURES: usize = 6;
const MAX_CURVES: usize = 12;
/// A curve with more points than this is only a line.
const MAX_DOTS: usize = 40;
/// Okabe and Ito's, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const INK: RGBColor = RGBColor(55, 60, 70);

/// The values of all parameters but the first, and the rows that have them, each with its first.
type Group<'a> = (&'a [f64], Vec<(f64, &'a SweepRow)>);

struct Curve {
    label: String,
    /// In order along the axis. It is broken where a point has no value.
    points: Vec<(f64, Option<f64>)>,
}

impl Sweep {
    /// The measures against the first parameter, as SVG, with a curve for each value of the others. Of more than six
    /// measures it shows the named ones and the means. Points without an answer are crosses on the axis.
    ///
    /// # Errors
    /// If no point has a value, or there would be more than twelve curves.
    pub fn to_svg(&self) -> Result<String, Error> {
        let (columns, mut text) = (self.headline(MAX_MEASURES), String::new());
        let curves = self.curves(&columns)?;
        let values = curves.iter().flat_map(|curve| &curve.points);
        let Some((across, up)) =
            extent(values.clone().map(|own| own.0), 0.02).zip(extent(values.filter_map(|own| own.1), 0.06))
        else {
            return Err(Error::new(ErrorKind::Value, "there is nothing to plot, since no point has an answer"));
        };
        let title = if let [only] = columns[..] { label_text(&self.measures[only]) } else { String::new() };
        let title = title + if self.rows.iter().any(|row| row.approximate) { " (approximate)" } else { "" };
        self.draw(&mut text, &curves, across, up, &title)
            .map_err(|error| Error::new(ErrorKind::Value, format!("cannot draw the plot: {error}")))?;
        Ok(text)
    }

    fn curves(&self, columns: &[usize]) -> Result<Vec<Curve>, Error> {
        let mut groups: Vec<Group> = Vec::new();
        for (row, (&first, others)) in self.rows.iter().filter_map(|row| Some((row, row.parameters.split_first()?))) {
            let at = groups.iter().position(|group| group.0 == others).unwrap_or(groups.len());
            groups.extend((at == groups.len()).then(|| (others, Vec::new())));
            groups[at].1.push((first, row));
            if groups.len() * columns.len().max(1) > MAX_CURVES {
                return Err(Error::new(
                    ErrorKind::Limit,
                    format!(
                        "a plot has at most {MAX_CURVES} curves; show fewer measures, or vary the parameter with most values first"
                    ),
                ));
            }
        }
        groups.iter_mut().for_each(|group| group.1.sort_by(|a, b| a.0.total_cmp(&b.0)));
        let curve = |column: usize, (others, rows): &Group| {
            let settings = self
                .parameters
                .iter()
                .skip(1)
                .zip(*others)
                .map(|(name, &value)| format!("{name} = {}", rounded(value, 6)));
            let label: Vec<_> =
                (columns.len() > 1).then(|| self.measures[column].clone()).into_iter().chain(settings).collect();
            let value = |row: &SweepRow| row.measures.get(column).copied().flatten().filter(|value| value.is_finite());
            Curve {
                label: label_text(&label.join(", ")),
                points: rows.iter().map(|&(x, row)| (x, value(row))).collect(),
            }
        };
        Ok(columns.iter().flat_map(|&column| groups.iter().map(move |group| curve(column, group))).collect())
    }

    fn draw(
        &self,
        text: &mut String,
        curves: &[Curve],
        across: Range<f64>,
        up: Range<f64>,
        title: &str,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let (page, font) = (SVGBackend::with_string(text, SIZE).into_drawing_area(), |size| {
            ("sans-serif", size).into_font().color(&INK)
        });
        page.fill(&WHITE)?;
        let has_gaps = curves.iter().flat_map(|curve| &curve.points).any(|own| own.1.is_none());
        let mut keys: Vec<_> = curves
            .iter()
            .enumerate()
            .filter(|_| curves.len() > 1)
            .map(|(at, curve)| (curve.label.as_str(), Some(at)))
            .collect();
        keys.extend(has_gaps.then_some(("no value", None)));
        let legend_width =
            keys.iter().map(|key| 40 + 7 * key.0.chars().count() as u32).max().unwrap_or(0).min(SIZE.0 / 2);
        let (left, legend) = page.split_horizontally(SIZE.0 - legend_width);
        // The chart works in the unit square, since its own choice of ticks fails on extreme ranges.
        let ticks = |range: &Range<f64>| {
            Vec::from_iter(round_values(range).map(|value| (share(range, value), rounded(value, 12))))
        };
        let (ticks_across, ticks_up) = (ticks(&across), ticks(&up));
        let margin = 34 + 7 * ticks_up.iter().map(|tick| tick.1.len() as u32).max().unwrap_or(0);
        let mut chart = ChartBuilder::on(&left)
            .margin(16)
            .margin_bottom(56)
            .margin_left(margin)
            .build_cartesian_2d(0.0..1.0, 0.0..1.0)?;
        let (grid, anchored) = (RGBColor(228, 231, 236), |across, up| font(15).pos(Pos::new(across, up)));
        for (at, label) in &ticks_across {
            chart.draw_series([PathElement::new([(*at, 0.0), (*at, 1.0)], grid)])?;
            chart.draw_series([
                EmptyElement::at((*at, 0.0)) + Text::new(label.clone(), (0, 8), anchored(HPos::Center, VPos::Top))
            ])?;
        }
        for (at, label) in &ticks_up {
            chart.draw_series([PathElement::new([(0.0, *at), (1.0, *at)], grid)])?;
            chart
                .draw_series([EmptyElement::at((0.0, *at))
                    + Text::new(label.clone(), (-7, 0), anchored(HPos::Right, VPos::Center))])?;
        }
        chart.draw_series([PathElement::new([(0.0, 1.0), (0.0, 0.0), (1.0, 0.0)], INK)])?;
        let (centred, middle) = (font(17).pos(Pos::new(HPos::Center, VPos::Center)), chart.backend_coord(&(0.5, 0.5)));
        page.draw_text(
            &label_text(self.parameters.first().map_or("", String::as_str)),
            &centred,
            (middle.0, SIZE.1 as i32 - 18),
        )?;
        page.draw_text(title, &centred.transform(FontTransform::Rotate270), (14, middle.1))?;
        let style = |at: usize| COLOURS[at % COLOURS.len()].mix(if at < COLOURS.len() { 1.0 } else { 0.45 });
        for (at, curve) in curves.iter().enumerate() {
            for stretch in curve.points.split(|own| own.1.is_none()) {
                let points = stretch.iter().filter_map(|own| Some((share(&across, own.0), share(&up, own.1?))));
                chart.draw_series([PathElement::new(Vec::from_iter(points.clone()), style(at).stroke_width(2))])?;
                chart.draw_series(
                    points
                        .filter(|_| curve.points.len() <= MAX_DOTS || stretch.len() == 1)
                        .map(|point| Circle::new(point, 3, style(at).filled())),
                )?;
            }
        }
        let gaps = curves.iter().flat_map(|curve| &curve.points).filter(|own| own.1.is_none());
        let gaps =
            std::collections::BTreeSet::from_iter(gaps.map(|own| (400.0 * share(&across, own.0)).round() as u32));
        chart.draw_series(gaps.into_iter().map(|at| Cross::new((f64::from(at) / 400.0, 0.0), 3, INK)))?;
        for ((label, curve), y) in keys.into_iter().zip((26..).step_by(22)) {
            curve.map_or_else(
                || legend.draw(&Cross::new((9, y), 3, INK)),
                |at| legend.draw(&PathElement::new([(0, y), (18, y)], style(at).stroke_width(3))),
            )?;
            legend.draw_text(label, &anchored(HPos::Left, VPos::Center), (25, y))?;
        }
        Ok(page.present()?)
    }
}

/// The range of the values with a margin, and never so narrow that rounding would look like a trend.
fn extent(values: impl Iterator<Item = f64> + Clone, margin: f64) -> Option<Range<f64>> {
    let finite = values.filter(|value| value.abs() < 1e300);
    let (low, high) = (finite.clone().reduce(f64::min)?, finite.reduce(f64::max)?);
    let size = low.abs().max(high.abs());
    let room = if high - low > 1e-9 * size.max(1e-290) {
        margin * (high - low)
    } else {
        (0.1 * size).max(if size < 1e-290 { 1.0 } else { 0.0 })
    };
    Some(low - room..high + room)
}

fn share(range: &Range<f64>, value: f64) -> f64 {
    (value - range.start) / (range.end - range.start)
}

/// The multiples in the range of 1, 2 or 5 times a power of ten.
fn round_values(range: &Range<f64>) -> impl Iterator<Item = f64> + use<> {
    let wanted = (range.end - range.start) / 8.0;
    let unit = 10f64.powf(wanted.log10().floor());
    let step = unit * [1.0, 2.0, 5.0].into_iter().find(|own| own * unit >= wanted).unwrap_or(10.0);
    ((range.start / step).ceil() as i64..=(range.end / step).floor() as i64).map(move |multiple| multiple as f64 * step)
}
