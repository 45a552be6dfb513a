//! Pictures of runs with extreme numbers, or many constraints.

use nlp_dsl::Trace;
use nlp_dsl::prelude::*;

/// The distinct labels that are numbers of about this size.
fn labels_near(svg: &str, size: f64) -> usize {
    let mut numbers: Vec<f64> = svg.lines().filter_map(|line| line.parse().ok()).collect();
    numbers.dedup();
    numbers.iter().filter(|number| (size / 30.0..size * 30.0).contains(&number.abs())).count()
}

#[test]
fn axes_of_any_size_have_ticks() {
    for size in [1e-140, 1e-21, 1e7, 1e140] {
        let model = nlp! { param size; var x, y in -size..=4*size start 3*size; min size*((x/size - 1)^2 + (y/size)^2) };
        let trace = Trace::record(&model, Options::default()).unwrap();
        assert!(labels_near(&trace.convergence_svg().unwrap(), 10.0 * size) >= 2, "{size}");
        assert!(labels_near(&trace.path_svg(&model).unwrap(), size) >= 5, "{size}");
    }
}

#[test]
fn diverging_runs_are_drawn() {
    for start in [0.0, 300.0, 709.7] {
        let model = nlp! { param from = start; var x start from; var y; min y^2 - exp(x) };
        for options in [Options::default(), Options::paper()] {
            let trace = Trace::record(&model, options).unwrap();
            for svg in [trace.convergence_svg().unwrap(), trace.path_svg(&model).unwrap()] {
                assert!(svg.ends_with("</svg>\n") && !svg.contains("NaN") && !svg.contains("2147483"));
            }
        }
    }
}

#[test]
fn many_inequalities_are_drawn_as_one_edge() {
    let polygon = |sides: usize| {
        let model = nlp! {
            param sides: usize; var x, y start -0.9; max x + y;
            s.t. x*cos(2*pi*k/sides) + y*sin(2*pi*k/sides) <= 1 for k in 0..sides;
        };
        let svg = Trace::record(&model, Options::default()).unwrap().path_svg(&model).unwrap();
        svg.matches("#009E73").count()
    };
    assert!(polygon(12) > 8 && (2..8).contains(&polygon(60)), "{} {}", polygon(12), polygon(60));
}
