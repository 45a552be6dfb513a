//! A map of a problem in two variables, with the run's path on it.

use nlp_core::support::Evaluator;
use nlp_core::{Error, Problem, Real};
use plotters::prelude::*;

use super::axis::{Axis, number};
use super::contour::{GRID, curves};
use super::{
    BLUISH_GREEN, Canvas, DARK_BLUE, Drawn, FONT, GREY, LEGEND_HEIGHT, Recorded, VERMILION, draw_legend,
};

const CONTOURS: usize = 14;
/// Of more inequalities than this, only the edge of their common region is drawn. Further equalities are left out.
const MAX_CURVES: usize = 50;

/// The problem's functions on a grid around the path; NaN outside the bounds.
pub(super) struct Map {
    names: [String; 2],
    axes: [Axis; 2],
    objective: Vec<f64>,
    /// For each constraint its values, and its limits.
    rows: Vec<(Vec<f64>, [f64; 2])>,
}

impl Map {
    pub fn new(problem: &dyn Problem, iterates: &[Recorded]) -> Result<Self, Error> {
        let mut evaluator = Evaluator::new(problem)?;
        let bounds = evaluator.bounds();
        if bounds.len() != 2 {
            return Err(Error::invalid_input(format!(
                "a path is drawn for 2 variables, but the problem has {}",
                bounds.len()
            )));
        }
        let axes = [
            Axis::around(iterates.iter().map(|it| it.point.0), 0.35),
            Axis::around(iterates.iter().map(|it| it.point.1), 0.35),
        ];
        let names = [0, 1].map(|j| evaluator.variable_label(j));
        let limits: Vec<[f64; 2]> = evaluator.limits().collect();
        let (drawn, merged) = drawn_and_merged(&limits);
        let of_merged = (!merged.is_empty()).then_some([f64::NEG_INFINITY, 0.0]);
        let rows = drawn.iter().map(|&i| limits[i]).chain(of_merged);
        let rows = rows.map(|limits| (vec![f64::NAN; GRID * GRID], limits)).collect();
        let mut map = Self { names, axes, objective: vec![f64::NAN; GRID * GRID], rows };
        let mut values = vec![0.0; limits.len()];
        for k in 0..GRID * GRID {
            let (across, up) = map.place(((k % GRID) as f64, (k / GRID) as f64));
            let (x, y) = (map.axes[0].value(across), map.axes[1].value(up));
            if bounds[0].contains(&x) && bounds[1].contains(&y) {
                map.objective[k] = evaluator.values(problem, &[x, y], &mut values);
                let excesses =
                    merged.iter().map(|&i| (values[i] - limits[i][1]).max(limits[i][0] - values[i]));
                let found = drawn.iter().map(|&i| values[i]).chain(excesses.reduce(Real::max));
                map.rows.iter_mut().zip(found).for_each(|((grid, _), value)| grid[k] = value);
            }
        }
        Ok(map)
    }

    /// The place on the axes of these grid coordinates.
    fn place(&self, (column, row): (f64, f64)) -> (f64, f64) {
        let along = |axis: &Axis, steps: f64| {
            let range = axis.range();
            range.start + (range.end - range.start) * (steps / (GRID - 1) as f64)
        };
        (along(&self.axes[0], column), along(&self.axes[1], row))
    }

    /// Whether the bounds and the inequalities hold at a grid point. An equality is drawn as a curve instead.
    fn is_allowed(&self, k: usize) -> bool {
        let holds = |(values, [lower, upper]): &(Vec<f64>, [f64; 2])| {
            lower == upper || (*lower..=*upper).contains(&values[k])
        };
        self.objective[k].is_finite() && self.rows.iter().all(holds)
    }

    /// The allowed region as one rectangle for each run of points in a row of the grid.
    fn region(&self) -> Vec<[(f64, f64); 2]> {
        let mut strips = Vec::new();
        let columns: Vec<usize> = (0..GRID).collect();
        for row in 0..GRID {
            let is_allowed = |column: &usize| self.is_allowed(row * GRID + column);
            for run in
                columns.chunk_by(|a, b| is_allowed(a) == is_allowed(b)).filter(|run| is_allowed(&run[0]))
            {
                let (first, last, row) = (run[0] as f64, run[run.len() - 1] as f64, row as f64);
                strips.push([self.place((first - 0.5, row - 0.5)), self.place((last + 0.5, row + 0.5))]);
            }
        }
        strips
    }

    fn level_curves(&self, values: &[f64], levels: impl IntoIterator<Item = f64>) -> Vec<Vec<(f64, f64)>> {
        let curves =
            levels.into_iter().filter(|level| level.is_finite()).flat_map(|level| curves(values, level));
        curves.map(|curve| curve.into_iter().map(|point| self.place(point)).collect()).collect()
    }

    /// Levels that cut the map into equal areas, so that they spread well however steep the objective is.
    fn contours(&self) -> Vec<Vec<(f64, f64)>> {
        let mut sorted: Vec<f64> = self.objective.iter().copied().filter(|value| value.is_finite()).collect();
        sorted.sort_by(f64::total_cmp);
        let levels =
            (0..CONTOURS).filter_map(|k| sorted.get(sorted.len() * (4 * k + 1) / (4 * CONTOURS)).copied());
        self.level_curves(&self.objective, levels)
    }

    pub fn draw(&self, canvas: &Canvas<'_>, iterates: &[Recorded]) -> Drawn {
        let (canvas, strip) = canvas.split_vertically(canvas.dim_in_pixel().1 - LEGEND_HEIGHT);
        let mut chart = ChartBuilder::on(&canvas)
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(62)
            .build_cartesian_2d(self.axes[0].range(), self.axes[1].range())?;
        let [across, up] = self.axes.each_ref().map(|axis| move |&place: &f64| number(axis.value(place)));
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().label_style(FONT).x_desc(&self.names[0]).y_desc(&self.names[1]);
        mesh.x_labels(7).y_labels(7).x_label_formatter(&across).y_label_formatter(&up).draw()?;

        let shade = RGBColor(214, 239, 231).filled();
        let has_equality = self.rows.iter().any(|(_, [lower, upper])| lower == upper);
        chart.draw_series(self.region().into_iter().map(|corners| Rectangle::new(corners, shade)))?;
        let mut keys = vec![(
            if has_equality { "inequalities hold" } else { "feasible region" },
            shade.stroke_width(12),
        )];
        let limits = |equalities: bool| {
            let rows = self.rows.iter().filter(|(_, [lower, upper])| (lower == upper) == equalities);
            rows.flat_map(|(values, limits)| {
                self.level_curves(values, limits.iter().copied().skip(usize::from(equalities)))
            })
            .collect()
        };
        let path: Vec<(f64, f64)> = iterates
            .iter()
            .filter_map(|it| self.axes[0].place(it.point.0).zip(self.axes[1].place(it.point.1)))
            .collect();
        for (name, style, lines) in [
            ("contours", GREY.stroke_width(1), self.contours()),
            ("inequality", BLUISH_GREEN.stroke_width(2), limits(false)),
            ("equality", DARK_BLUE.stroke_width(2), limits(true)),
            ("path", VERMILION.stroke_width(2), vec![path.clone()]),
        ] {
            if !lines.is_empty() {
                chart.draw_series(lines.into_iter().map(|line| PathElement::new(line, style)))?;
                keys.push((name, style));
            }
        }
        chart.draw_series(path.iter().map(|&point| Circle::new(point, 3, VERMILION.filled())))?;
        for (name, &point) in ["start", "end"].into_iter().zip(path.first().into_iter().chain(path.last())) {
            chart.draw_series([EmptyElement::at(point)
                + Circle::new((0, 0), 6, BLACK)
                + Text::new(name, (9, -18), FONT)])?;
        }
        draw_legend(&strip, &keys)
    }
}

/// The rows that get curves of their own, and those that share one.
fn drawn_and_merged(limits: &[[f64; 2]]) -> (Vec<usize>, Vec<usize>) {
    let (mut drawn, mut inequalities): (Vec<usize>, Vec<usize>) =
        (0..limits.len()).partition(|&i| limits[i][0] == limits[i][1]);
    drawn.truncate(MAX_CURVES);
    if inequalities.len() <= MAX_CURVES {
        drawn.append(&mut inequalities);
    }
    (drawn, inequalities)
}
