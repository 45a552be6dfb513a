//! The objective, the KKT residual and the violation over the iterations.

use plotters::prelude::*;

use super::axis::{Axis, number};
use super::{
    BLUISH_GREEN, Canvas, DARK_BLUE, Drawn, FONT, GREY, LEGEND_HEIGHT, Recorded, VERMILION, draw_legend,
};

/// Zero, and what is as good as zero, is drawn at this power of ten.
const FLOOR: f64 = -17.0;
/// About the pixels across a chart.
const COLUMNS: usize = 400;

pub(super) fn draw(canvas: &Canvas<'_>, iterates: &[Recorded]) -> Drawn {
    let (canvas, strip) = canvas.split_vertically(canvas.dim_in_pixel().1 - LEGEND_HEIGHT);
    let (left, right) = canvas.split_horizontally(canvas.dim_in_pixel().0 * 9 / 20);
    let series = |value: fn(&Recorded) -> f64, shift: f64| {
        iterates.iter().map(|it| (it.iteration + shift, value(it))).collect()
    };
    chart(&left, "objective f", number, &[("", DARK_BLUE, series(|it| it.objective, 0.0))])?;
    // A ceiling holds for the next iterate, so it is drawn there.
    let mut ceilings: Vec<(f64, f64)> = series(|it| logarithm(it.ceiling), 1.0);
    ceilings.pop();
    let measures = [
        ("ceiling on h", GREY, ceilings),
        ("violation h", VERMILION, series(|it| logarithm(it.violation), 0.0)),
        ("KKT residual Kt", BLUISH_GREEN, series(|it| logarithm(it.residual), 0.0)),
    ];
    let keys = measures.each_ref().map(|&(name, colour, _)| (name, colour.stroke_width(2)));
    draw_legend(&strip.split_horizontally(left.dim_in_pixel().0).1, &keys)?;
    chart(
        &right,
        "distance from a solution",
        |power| {
            if (power - power.round()).abs() < 1e-9 {
                format!("1e{}", power.round() as i32)
            } else {
                String::new()
            }
        },
        &measures,
    )
}

fn logarithm(value: f64) -> f64 {
    value.log10().clamp(FLOOR, f64::MAX.log10())
}

type Series = (&'static str, RGBColor, Vec<(f64, f64)>);

fn chart(canvas: &Canvas<'_>, title: &str, label: fn(f64) -> String, lines: &[Series]) -> Drawn {
    let points = || lines.iter().flat_map(|(_, _, points)| points);
    let last = points().fold(1.0, |last: f64, point| last.max(point.0));
    let values = Axis::around(points().map(|point| point.1), 0.06);
    let mut chart = ChartBuilder::on(canvas)
        .caption(title, (FONT.0, FONT.1 + 3))
        .margin(14)
        .x_label_area_size(42)
        .y_label_area_size(60)
        .build_cartesian_2d(-0.02 * last..1.02 * last, values.range())?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.07))
        .label_style(FONT)
        .x_desc("iteration")
        .x_labels(last.min(9.0) as usize + 1)
        .y_labels(7)
        .x_label_formatter(&|&iteration| number(iteration))
        .y_label_formatter(&|&place| label(values.value(place)))
        .draw()?;
    for (_, colour, points) in lines {
        let places = points.iter().filter_map(|&(iteration, value)| Some((iteration, values.place(value)?)));
        let line = LineSeries::new(thinned(places.collect()), colour.filled().stroke_width(2))
            .point_size(if last < 60.0 { 3 } else { 0 });
        chart.draw_series(line)?;
    }
    Ok(())
}

/// The same line with at most two points in each column of pixels: its lowest and its highest.
fn thinned(points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    if points.len() <= 2 * COLUMNS {
        return points;
    }
    let by_value = |a: &(f64, f64), b: &(f64, f64)| a.1.total_cmp(&b.1);
    let extremes = |column: &[(f64, f64)]| {
        [column.iter().copied().min_by(by_value), column.iter().copied().max_by(by_value)]
    };
    let mut kept: Vec<(f64, f64)> =
        points.chunks(points.len().div_ceil(COLUMNS)).flat_map(extremes).flatten().collect();
    kept.sort_by(|a, b| a.0.total_cmp(&b.0));
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_line_is_thinned_and_keeps_its_spike() {
        let kept = thinned((0..100_000).map(|k| (f64::from(k), f64::from(k == 54_321))).collect());
        assert!(kept.len() <= 2 * COLUMNS && kept.contains(&(54_321.0, 1.0)) && kept.is_sorted());
    }
}
