//! A performance profile, after Dolan and Moré (2002).

use plotters::prelude::*;

use crate::Outcome;

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/profile.svg");
pub const COLOURS: [RGBColor; 4] =
    [RGBColor(213, 94, 0), RGBColor(0, 114, 178), RGBColor(0, 158, 115), RGBColor(110, 110, 110)];
const WIDEST: f64 = 1e4;

/// Takes each solver's time on each problem, `None` where it missed the best value.
pub fn draw(solvers: &[(&str, Vec<Option<f64>>)]) -> Outcome {
    let problems = solvers[0].1.len();
    let fastest =
        |problem: usize| solvers.iter().filter_map(|(_, times)| times[problem]).fold(f64::INFINITY, f64::min);
    std::fs::create_dir_all(concat!(env!("CARGO_MANIFEST_DIR"), "/target"))?;
    let canvas = SVGBackend::new(FILE, (720, 420)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .margin(24)
        .x_label_area_size(44)
        .y_label_area_size(54)
        .build_cartesian_2d((0.9..WIDEST).log_scale(), 0.0..problems as f64)?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 16))
        .x_desc("time, as a multiple of the fastest solver's")
        .y_desc("problems at the best known value")
        .x_label_formatter(&|ratio| format!("{ratio}"))
        .y_label_formatter(&|count| format!("{count}"))
        .draw()?;
    for ((name, times), colour) in solvers.iter().zip(COLOURS) {
        let mut ratios: Vec<f64> = times
            .iter()
            .enumerate()
            .filter_map(|(problem, time)| Some((*time)? / fastest(problem)))
            .collect();
        ratios.sort_by(f64::total_cmp);
        let steps = ratios
            .iter()
            .enumerate()
            .flat_map(|(count, &ratio)| [count, count + 1].map(|count| (ratio.min(WIDEST), count as f64)));
        let style = colour.stroke_width(2);
        let line = chart.draw_series(LineSeries::new(steps.chain([(WIDEST, ratios.len() as f64)]), style))?;
        line.label(if *name == "default" { "nlp-dsl" } else { name })
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::LowerRight)
        .background_style(WHITE)
        .label_font(("sans-serif", 16))
        .draw()?;
    canvas.present()?;
    println!("\nThe performance profile is in benches/target/profile.svg.");
    Ok(())
}
