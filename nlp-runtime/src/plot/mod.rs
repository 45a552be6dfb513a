//! Pictures of a run, as SVG.

mod axis;
mod contour;
mod convergence;
mod path;

use std::ops::ControlFlow;

use nlp_core::{Error, Options, Problem, Report};
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::solver::Solver;

/// Every iterate of one run, for drawing.
#[derive(Clone, Debug)]
pub struct Trace {
    iterates: Vec<Recorded>,
    report: Report,
}

#[derive(Clone, Debug)]
struct Recorded {
    iteration: f64,
    /// The first two variables.
    point: (f64, f64),
    objective: f64,
    violation: f64,
    ceiling: f64,
    residual: f64,
}

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

// From Okabe and Ito's palette, which readers with a colour deficiency can tell apart.
const DARK_BLUE: RGBColor = RGBColor(0, 114, 178);
const VERMILION: RGBColor = RGBColor(213, 94, 0);
const BLUISH_GREEN: RGBColor = RGBColor(0, 158, 115);
const GREY: RGBColor = RGBColor(150, 150, 150);
const FONT: (&str, u32) = ("sans-serif", 16);

impl Trace {
    /// Solves the problem and records the run, however it ends.
    ///
    /// # Errors
    /// As [`Solver::run`].
    pub fn record(problem: &(impl Problem + ?Sized), options: Options) -> Result<Self, Error> {
        let mut iterates = Vec::new();
        let mut solver = Solver::new(problem, options)?;
        let report = solver.run_observed(problem, |iterate| {
            let coordinate = |j: usize| iterate.x.get(j).copied().unwrap_or(0.0);
            iterates.push(Recorded {
                iteration: iterate.iteration as f64,
                point: (coordinate(0), coordinate(1)),
                objective: iterate.objective,
                violation: iterate.violation,
                ceiling: iterate.ceiling,
                residual: iterate.residual,
            });
            ControlFlow::Continue(())
        })?;
        Ok(Self { iterates, report: report.clone() })
    }

    /// How the run ended.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Two charts over the iterations: the objective; and the KKT residual Kt with the violation h under its
    /// non-monotone ceiling, on a logarithmic scale.
    ///
    /// # Errors
    /// If the run has no iterate, because its start could not be evaluated.
    pub fn convergence_svg(&self) -> Result<String, Error> {
        self.svg((900, 400), |canvas| convergence::draw(canvas, &self.iterates))
    }

    /// For a problem in two variables: the objective's contours, the feasible region and the run's path.
    ///
    /// # Errors
    /// Another number of variables, or a run without an iterate.
    pub fn path_svg(&self, problem: &(impl Problem + ?Sized)) -> Result<String, Error> {
        let map = path::Map::new(&problem, &self.iterates)?;
        self.svg((680, 560), |canvas| map.draw(canvas, &self.iterates))
    }

    fn svg(&self, size: (u32, u32), draw: impl FnOnce(&Canvas<'_>) -> Drawn) -> Result<String, Error> {
        if self.iterates.is_empty() {
            return Err(Error::invalid_input(format!(
                "the run has no iterate to draw. {}",
                self.report.message()
            )));
        }
        let mut svg = String::new();
        let canvas = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let drawn = canvas.fill(&WHITE).and_then(|()| draw(&canvas)).and_then(|()| canvas.present());
        drawn.map_err(|error| Error::invalid_input(format!("the picture could not be drawn: {error}")))?;
        drop(canvas);
        Ok(svg)
    }
}

/// The height of the strip for a legend, which lies outside the chart so that it hides nothing.
const LEGEND_HEIGHT: u32 = 30;

/// Draws one row of keys. A wide stroke stands for an area.
fn draw_legend(strip: &Canvas<'_>, keys: &[(&str, ShapeStyle)]) -> Drawn {
    let mut x = 40;
    for &(name, style) in keys {
        strip.draw(&PathElement::new([(x, 12), (x + 18, 12)], style))?;
        strip.draw(&Text::new(name, (x + 24, 6), FONT))?;
        x += 44 + 7 * name.len() as i32;
    }
    Ok(())
}
