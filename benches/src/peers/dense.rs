//! A problem as the two SLSQPs take it: a minimisation with dense rows, `c == 0` first and then `c <= 0`.

use nlp_dsl::__private::Evaluator;
use nlp_dsl::Problem;

pub struct Dense<'a> {
    problem: &'a dyn Problem,
    evaluator: Evaluator,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// Within the bounds, as both solvers need it.
    pub start: Vec<f64>,
    pub equalities: usize,
    sign: f64,
    /// Each output as `sign * (row - limit)`.
    outputs: Vec<(usize, f64, f64)>,
    /// For each row, where its outputs start in the Jacobian, and their signs.
    targets: Vec<Vec<(usize, f64)>>,
    rows: Vec<f64>,
    objective: f64,
    constraints: Vec<f64>,
    gradient: Vec<f64>,
    jacobian: Vec<f64>,
    /// The points that the values and the derivatives belong to.
    points: [Vec<f64>; 2],
}

impl<'a> Dense<'a> {
    pub fn new(problem: &'a dyn Problem) -> Self {
        let evaluator = Evaluator::new(problem).expect("the benchmark's problems are valid");
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            evaluator.bounds().into_iter().map(|bounds| bounds.into_inner()).unzip();
        let start: Vec<f64> =
            evaluator.start().iter().enumerate().map(|(j, x)| x.clamp(lower[j], upper[j])).collect();
        let limits: Vec<(f64, f64)> =
            evaluator.rows().into_iter().map(|row| row.limits.into_inner()).collect();
        let rows = || limits.iter().copied().enumerate();
        let mut outputs: Vec<_> = rows()
            .filter(|(_, (lower, upper))| lower == upper)
            .map(|(i, (limit, _))| (i, 1.0, limit))
            .collect();
        let (n, equalities) = (start.len(), outputs.len());
        let sides = rows()
            .filter(|(_, (lower, upper))| lower != upper)
            .flat_map(|(i, (lower, upper))| [(i, -1.0, lower), (i, 1.0, upper)]);
        outputs.extend(sides.filter(|(_, _, limit)| limit.is_finite()));
        let mut targets = vec![Vec::new(); limits.len()];
        outputs.iter().enumerate().for_each(|(k, &(i, sign, _))| targets[i].push((k * n, sign)));
        Self {
            problem,
            sign: if evaluator.maximizes() { -1.0 } else { 1.0 },
            evaluator,
            lower,
            upper,
            start,
            equalities,
            targets,
            rows: vec![0.0; limits.len()],
            objective: 0.0,
            constraints: vec![0.0; outputs.len()],
            gradient: vec![0.0; n],
            jacobian: vec![0.0; n * outputs.len()],
            points: [vec![f64::NAN; n], vec![f64::NAN; n]],
            outputs,
        }
    }

    pub fn inequalities(&self) -> usize {
        self.outputs.len() - self.equalities
    }

    fn is_new(&mut self, order: usize, x: &[f64]) -> bool {
        let is_new = self.points[order] != x;
        if is_new {
            self.points[order].copy_from_slice(x);
        }
        is_new
    }

    /// The objective and the constraints.
    pub fn values(&mut self, x: &[f64]) -> (f64, &[f64]) {
        if self.is_new(0, x) {
            self.objective = self.sign * self.evaluator.values(self.problem, x, &mut self.rows);
            for (value, &(i, sign, limit)) in self.constraints.iter_mut().zip(&self.outputs) {
                *value = sign * (self.rows[i] - limit);
            }
        }
        (self.objective, &self.constraints)
    }

    /// The gradient, and the Jacobian by rows.
    pub fn derivatives(&mut self, x: &[f64]) -> (&[f64], &[f64]) {
        if self.is_new(1, x) {
            self.evaluator.gradients(self.problem, x, &mut self.gradient, |i, j, slope| {
                self.targets[i].iter().for_each(|&(first, sign)| self.jacobian[first + j] = sign * slope);
            });
            self.gradient.iter_mut().for_each(|slope| *slope *= self.sign);
        }
        (&self.gradient, &self.jacobian)
    }
}
