//! The KKT conditions at a solution, differentiated by one parameter.

use nalgebra::{DMatrix, DVector};

use crate::error::Error;
use crate::problem::{Evaluator, Problem};
use crate::report::Report;

/// A constraint is active within this share of its slope. It allows for the presets' looser solutions.
const ACTIVE: f64 = 1e-7;
/// Below this share of the objective's slope a multiplier holds nothing, and below this share of its length a
/// normal depends on the others.
const NEGLIGIBLE: f64 = 1e-8;
/// The least curvature, as a share of the largest, at which a solution counts as unique.
const FLAT: f64 = 1e-12;

/// All in scaled variables, for a minimisation.
pub(super) struct System {
    scale: DVector<f64>,
    active: Vec<Constraint>,
    hessian: DMatrix<f64>,
    /// The derivative of the Lagrangian's gradient by the parameter.
    mixed: DVector<f64>,
    objective_rate: f64,
}

struct Constraint {
    name: String,
    normal: DVector<f64>,
    /// Its derivative by the parameter.
    rate: f64,
    /// An equality, or one with a multiplier: it stays active as the parameter changes.
    is_held: bool,
}

/// A row or a bound, before it is known to be active.
struct Candidate {
    /// The row, if it is one.
    row: Option<usize>,
    slopes: Vec<(usize, f64)>,
    /// How far its lower and its upper limit are.
    slacks: [f64; 2],
    /// The shadow price of the constraint or the variable that it belongs to.
    price: f64,
}

impl System {
    /// `None` if the report is no solution of this problem, whose variable `parameter` is the parameter.
    pub fn new(
        evaluator: &mut Evaluator,
        problem: &dyn Problem,
        report: &Report,
        parameter: usize,
    ) -> Result<Option<Self>, Error> {
        let n = report.x.len();
        let x: Vec<f64> = report.x.iter().copied().chain(evaluator.start().into_iter().skip(n)).collect();
        let largest = report.x_vector().amax();
        let scale = report
            .x_vector()
            .map(|x| x.abs().max(1e-3 * largest).max(if largest > 1e-6 { 0.0 } else { 1.0 }));
        let sign = if evaluator.maximizes() { -1.0 } else { 1.0 };
        let (objective, gradient, candidates) = linearise(evaluator, problem, report, &x);
        let mut residual = sign * DVector::from_column_slice(&gradient[..n]).component_mul(&scale);
        let slope = residual.amax();
        let (mut weights, mut active) = (vec![0.0; evaluator.structure.rows.len()], Vec::new());
        let (mut objective_rate, mut is_feasible) = (gradient[parameter], true);
        for Candidate { row, slopes, slacks, price } in candidates {
            let mut normal = DVector::zeros(n);
            slopes.iter().filter(|(j, _)| *j < n).for_each(|&(j, slope)| normal[j] += slope * scale[j]);
            let near = ACTIVE * normal.amax();
            is_feasible &= slacks.iter().all(|&slack| slack >= -1e3 * near - 1e-6);
            let [at_lower, at_upper] = slacks.map(|slack| slack <= near);
            let multiplier = -sign * price;
            let multiplier = if (multiplier > 0.0 && slacks[1] <= 1e3 * near)
                || (multiplier < 0.0 && slacks[0] <= 1e3 * near)
            {
                multiplier
            } else {
                0.0
            };
            if !(at_lower || at_upper || multiplier != 0.0) {
                continue;
            }
            let rate: f64 = slopes.iter().filter(|(j, _)| *j == parameter).map(|(_, slope)| slope).sum();
            residual.axpy(multiplier, &normal, 1.0);
            objective_rate += sign * multiplier * rate;
            let structure = &evaluator.structure;
            row.into_iter().for_each(|i| weights[i] = multiplier);
            let name = match row.map(|i| &structure.rows[i]).filter(|row| row.constraint < report.duals.len())
            {
                Some(row) => format!("the constraint `{}`", structure.row_label(row)),
                None => format!(
                    "a bound of `{}`",
                    structure.variable_label(slopes.iter().map(|&(j, _)| j).min().unwrap_or(0))
                ),
            };
            let is_held = (at_lower && at_upper) || multiplier.abs() * normal.amax() > NEGLIGIBLE * slope;
            active.push(Constraint { name, normal, rate, is_held });
        }
        let mut system =
            Self { scale, active, hessian: DMatrix::zeros(n, n), mixed: DVector::zeros(n), objective_rate };
        system.add_second_derivatives(evaluator.hessian(problem, &x, sign, &weights)?, parameter);
        let is_stationary =
            residual.amax() <= 1e-5 * (slope + system.hessian.amax()) || residual.amax().is_nan();
        let is_same =
            (objective - report.objective).abs() <= 1e-9 * (objective.abs() + slope + system.hessian.amax());
        Ok((is_feasible && is_stationary && is_same).then_some(system))
    }

    fn add_second_derivatives(&mut self, entries: &[(usize, usize, f64)], parameter: usize) {
        let n = self.scale.len();
        for &(i, j, value) in entries {
            if i < n {
                self.hessian[(i, j)] += value * self.scale[i] * self.scale[j];
                self.hessian[(j, i)] = self.hessian[(i, j)];
            } else if i == parameter && j < n {
                self.mixed[j] += value * self.scale[j];
            }
        }
    }

    /// The rates of the variables and of the objective, or why there are none.
    pub fn solve(&self) -> Result<(Vec<f64>, f64), String> {
        let n = self.scale.len();
        let rates = self.active.iter().map(|constraint| &constraint.rate);
        if !self
            .hessian
            .iter()
            .chain(&self.mixed)
            .chain(rates)
            .chain([&self.objective_rate])
            .all(|entry| entry.is_finite())
        {
            return Err("a derivative is infinite at the solution".to_owned());
        }
        let (basis, particular) = self.follow_held_constraints();
        let projector = DMatrix::identity(n, n) - &basis * basis.transpose();
        let size = if self.hessian.amax() > 0.0 { self.hessian.amax() } else { 1.0 };
        let reduced = &projector * &self.hessian * &projector + size * &basis * basis.transpose();
        let is_strict = (&reduced - DMatrix::identity(n, n) * (FLAT * size)).cholesky().is_some();
        let Some(factor) = reduced.cholesky().filter(|_| is_strict) else {
            return Err("the objective is flat along a feasible direction, so the solution is not unique or not smooth".to_owned());
        };
        let change = &particular - factor.solve(&(projector * (&self.hessian * &particular + &self.mixed)));
        for Constraint { name, normal, rate, .. } in &self.active {
            if (normal.dot(&change) + rate).abs() > 1e-6 * (normal.amax() * change.amax() + rate.abs()) {
                return Err(format!(
                    "{name} is just becoming active or inactive, so the solution has a kink here"
                ));
            }
        }
        Ok((change.component_mul(&self.scale).data.into(), self.objective_rate))
    }

    /// An orthonormal basis of the held constraints' normals, and the shortest change that keeps them active.
    /// Gram-Schmidt, done twice over, skips the dependent ones.
    fn follow_held_constraints(&self) -> (DMatrix<f64>, DVector<f64>) {
        let n = self.scale.len();
        let (mut basis, mut change) = (Vec::<DVector<f64>>::new(), DVector::zeros(n));
        for Constraint { normal, rate, .. } in self.active.iter().filter(|constraint| constraint.is_held) {
            let mut outside = normal.clone();
            for unit in basis.iter().chain(&basis) {
                outside.axpy(-unit.dot(&outside), unit, 1.0);
            }
            let length = outside.norm();
            if length > NEGLIGIBLE * normal.norm() {
                change.axpy(-(rate + normal.dot(&change)) / (length * length), &outside, 1.0);
                basis.push(outside / length);
            }
        }
        (DMatrix::from_fn(n, basis.len(), |j, k| basis[k][j]), change)
    }
}

/// The objective, its gradient, and all rows and bounds.
fn linearise(
    evaluator: &mut Evaluator,
    problem: &dyn Problem,
    report: &Report,
    x: &[f64],
) -> (f64, Vec<f64>, Vec<Candidate>) {
    let rows = evaluator.structure.rows.len();
    let (mut values, mut slopes, mut gradient) =
        (vec![0.0; rows], vec![Vec::new(); rows], vec![0.0; x.len()]);
    let objective = evaluator.values(problem, x, &mut values);
    evaluator.gradients(problem, x, &mut gradient, |i, j, slope| slopes[i].push((j, slope)));
    let structure = &evaluator.structure;
    let slacks = |value: f64, lower: f64, upper: f64| {
        [value - lower, upper - value].map(|slack| if slack.is_nan() { f64::INFINITY } else { slack })
    };
    let rows =
        structure.rows.iter().zip(values).zip(slopes).enumerate().map(|(i, ((row, value), slopes))| {
            // After the user's constraints come the bounds that read parameters, each in its own variable.
            let variable = || report.bound_duals.get(structure.variables_of(row).min()?);
            let price = report.duals.get(row.constraint).or_else(variable).copied().unwrap_or(0.0);
            Candidate { row: Some(i), slopes, slacks: slacks(value, row.lower, row.upper), price }
        });
    let bounds =
        structure.variables.iter().zip(&report.bound_duals).enumerate().map(|(j, (variable, &price))| {
            Candidate {
                row: None,
                slopes: vec![(j, 1.0)],
                slacks: slacks(x[j], variable.lower, variable.upper),
                price,
            }
        });
    (objective, gradient, rows.chain(bounds).collect())
}
