//! The objective, the KKT residual and the violation over the iterations.

use plotters::prelude::*;

use super::{
    BLUISH_GREEN, Canvas, DARK_BLUE, Drawn, FONT, GREY, LEGEND_HEIGHT, Recorded, VERMILION, draw_legend,
    range_around, tick,
};

/// Zero, and what is as good as zero, is drawn at this power of ten.
const FLOOR: f64 = -17.0;

pub(super) fn draw(canvas: &Canvas<'_>, iterates: &[Recorded]) -> Drawn {
    let (canvas, strip) = canvas.split_vertically(canvas.dim_in_pixel().1 - LEGEND_HEIGHT);
    let (left, right) = canvas.split_horizontally(canvas.dim_in_pixel().0 * 9 / 20);
    let series = |value: fn(&Recorded) -> f64, shift: f64| {
        iterates.iter().map(|it| (it.iteration + shift, value(it))).collect()
    };
    chart(&left, "objective f", tick, &[("", DARK_BLUE, series(|it| it.objective, 0.0))])?;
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
        |&power| if power.fract() == 0.0 { format!("1e{power}") } else { String::new() },
        &measures,
    )
}

fn logarithm(value: f64) -> f64 {
    value.log10().max(FLOOR)
}

type Series = (&'static str, RGBColor, Vec<(f64, f64)>);

fn chart(canvas: &Canvas<'_>, title: &str, label: fn(&f64) -> String, lines: &[Series]) -> Drawn {
    let points = || lines.iter().flat_map(|(_, _, points)| points);
    let last = points().fold(1.0, |last: f64, point| last.max(point.0));
    let values = range_around(points().map(|point| point.1), 0.06);
    let mut chart = ChartBuilder::on(canvas)
        .caption(title, (FONT.0, FONT.1 + 3))
        .margin(14)
        .x_label_area_size(42)
        .y_label_area_size(60)
        .build_cartesian_2d(-0.02 * last..1.02 * last, values)?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.07))
        .label_style(FONT)
        .x_desc("iteration")
        .x_labels(last.min(9.0) as usize + 1)
        .y_labels(7)
        .x_label_formatter(&tick)
        .y_label_formatter(&label)
        .draw()?;
    for (_, colour, points) in lines {
        let line = LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2))
            .point_size(if last < 60.0 { 3 } else { 0 });
        chart.draw_series(line)?;
    }
    Ok(())
}
