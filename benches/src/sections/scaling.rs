//! The trajectory from two variables to a million, beside every peer that can take it.

use plotters::prelude::*;

use super::profile::COLOURS;
use super::sparse::{BestIpopt, cell, compared};
use super::{print_header, print_row};
use crate::Outcome;
use crate::contest::NLOPT;
use crate::isolated::{Measured, measure, measure_ours};
use crate::peers::fatrop;
use crate::timing::{growth, shown};

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/scaling.svg");
const SOLVERS: [&str; 4] = ["nlp-dsl", "Ipopt", "FATROP", "NLopt"];
const SIZES: [usize; 9] = [2, 10, 30, 100, 300, 1_000, 10_000, 100_000, 1_000_000];
const SMALLEST_WITH_STAGES: usize = 10;
/// Past these sizes a peer, or its set-up, takes minutes.
const LARGEST_FOR_NLOPT: usize = 300;
const LARGEST_FOR_FATROP: usize = 10_000;
const LARGEST_FOR_IPOPT: usize = 100_000;

type Row = (usize, [Option<Measured>; 4]);

pub fn run() -> Outcome {
    println!("Iterations are in brackets. FATROP's time leaves out all functions and derivatives.\n");
    print_header(["n"].into_iter().chain(SOLVERS).chain(["our time an iteration", "our memory"]));
    let (mut rows, mut ipopt) = (Vec::<Row>::new(), BestIpopt::default());
    for n in SIZES {
        let problem = format!("trajectory:{n}");
        let ours = measure_ours(&problem)?;
        let mut found = [Some(ours), None, None, None];
        if n <= LARGEST_FOR_IPOPT {
            found[1] = ipopt.measure("trajectory", n, &ours)?;
        }
        if (SMALLEST_WITH_STAGES..=LARGEST_FOR_FATROP).contains(&n) {
            found[2] = fatrop::measure(n)?.map_or(Ok(None), |theirs| compared(theirs, &ours))?;
        }
        if n <= LARGEST_FOR_NLOPT {
            found[3] = compared(measure(NLOPT, &problem)?, &ours)?;
        }
        let own = [shown(ours.seconds / ours.iterations as f64), format!("{:.0} MB", ours.megabytes)];
        print_row([n.to_string()].into_iter().chain(found.map(cell)).chain(own));
        rows.push((n, found));
    }
    let power = |of: fn(&Measured) -> f64| {
        let point = |(n, found): &Row| (*n as f64, found[0].as_ref().map_or(f64::NAN, of));
        growth(point(&rows[rows.len() - 3]), point(&rows[rows.len() - 1]))
    };
    let (time, memory) = (power(|ours| ours.seconds / ours.iterations as f64), power(|ours| ours.megabytes));
    println!(
        "\nFrom 10,000 variables on, an iteration's time grows as n^{time:.2} and the memory as n^{memory:.2}."
    );
    draw(&rows)
}

fn draw(rows: &[Row]) -> Outcome {
    std::fs::create_dir_all(concat!(env!("CARGO_MANIFEST_DIR"), "/target"))?;
    let canvas = SVGBackend::new(FILE, (720, 420)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .margin(24)
        .x_label_area_size(44)
        .y_label_area_size(70)
        .build_cartesian_2d((1.5..1.3e6).log_scale(), (1e-7..1e2).log_scale())?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 16))
        .x_desc("variables")
        .y_desc("seconds for a cold solve")
        .x_label_formatter(&|n| format!("{n:.0}"))
        .y_label_formatter(&|seconds| format!("{seconds:.0e}"))
        .draw()?;
    for (k, (name, colour)) in SOLVERS.into_iter().zip(COLOURS).enumerate() {
        let points = rows.iter().filter_map(|(n, found)| Some((*n as f64, found[k]?.seconds)));
        let style = colour.filled().stroke_width(2);
        let line = chart.draw_series(LineSeries::new(points, style).point_size(3))?;
        line.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::LowerRight)
        .background_style(WHITE)
        .label_font(("sans-serif", 16))
        .draw()?;
    canvas.present()?;
    println!("The picture is in benches/target/scaling.svg.");
    Ok(())
}
