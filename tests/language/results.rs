use nlp_dsl::nalgebra::Vector2;
use nlp_dsl::prelude::*;

use crate::{Solved, assert_close};

nlp! {
    struct Wells;
    param depth = 1;
    param names: Vec<&'static str> = vec!["b", "a"];
    var x[name in names] start 0.5;
    var r#type[2][1];
    let scale = 2*depth;
    let well[name] = (x[name]^2 - depth)^2 for name in names;
    let table[j][i] = 10*i + j + r#type[i][0] for i in 0..2, j in 1..=3 - i;
    let both = x + x;
    min well.sum();
    s.t. fixed: r#type[i][0] == i/2 for i in 0..2;
         room: x[name] <= 9 for name in names;
}

#[test]
fn variables_and_lets_come_by_name_from_any_report() {
    let model = Wells::new();
    let error = model.solve_with(Options::default().max_iterations(0)).unwrap_err();
    assert_eq!(model.vars(error.report().unwrap()).unwrap().x, [0.5; 2]);
    assert_eq!(model.lets(error.report().unwrap()).unwrap().well, [0.5625; 2]);
    let lets = model.lets(model.solved().report()).unwrap();
    assert_close(&[&[lets.scale], &lets.both[..]].concat(), &[2.0; 3]);
    assert_eq!(lets.table.iter().map(Vec::len).collect::<Vec<_>>(), [2, 2, 1]);
    assert_close(&lets.table.concat(), &[1.0, 11.5, 2.0, 12.5, 3.0]);
    let other = nlp! { min x^2 }.solved();
    assert!(model.vars(other.report()).is_err() && model.lets(other.report()).is_err());
}

#[test]
fn a_start_goes_by_name() {
    let model = Wells::new();
    let mut start = model.solved().vars;
    start.x[1] = -3.0;
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    let vars = model.vars(solver.run_from(&model, &start).unwrap()).unwrap();
    assert_close(&vars.x, &[1.0, -1.0]);
    start.x.pop();
    assert!(solver.run_from(&model, &start).is_err());
}

#[cfg(feature = "serde")]
#[test]
fn results_are_stored_by_name_and_reports_with_their_labels() {
    let solution = Wells::new().solved();
    let (vars, duals) =
        (serde_json::to_value(&solution.vars).unwrap(), serde_json::to_value(&solution.duals).unwrap());
    assert_eq!((vars["type"][1][0].as_f64(), duals["room"][1].as_f64()), (Some(0.5), Some(0.0)));
    type Vars = <Wells as nlp_dsl::Model>::Vars;
    assert_eq!(serde_json::from_value::<Vars>(vars).unwrap(), solution.vars);
    assert!(
        serde_json::from_str::<Vars>(r#"{"x": [], "other": 1}"#).unwrap_err().to_string().contains("`type`")
    );
    let bytes = postcard::to_allocvec(&(&solution.vars, solution.report())).unwrap();
    let (vars, report): (Vars, Report) = postcard::from_bytes(&bytes).unwrap();
    assert_eq!((&vars, &report), (&solution.vars, solution.report()));
    assert!(report.to_string().contains(r#"room["a"]"#));
}

fn drag<T: Real>(speed: T) -> T {
    speed * speed
}

fn pair<T: Real>([a, b]: [T; 2], force: T) -> [T; 2] {
    [a + b, force]
}

#[test]
fn a_let_has_the_type_that_its_function_returns() {
    let model = nlp! {
        param scale: &f64 = &2.0;
        var x[2][2], y[2];
        let force[k] = scale*drag(x[k][1]) for k in 0..2;
        let halfway = pair(x[0], force[0])/2;
        let unread_number = drag(y[0]);
        let unread_array = pair(y, 1);
        s.t. x[k] == [1, 2 + k] for k in 0..2;
             y == pair(halfway, force[1] - force[0]);
             force[0] <= 100;
    };
    let lets = model.lets(model.solved().report()).unwrap();
    assert_close(&lets.force, &[8.0, 18.0]);
    assert_close(&lets.halfway, &[1.5, 4.0]);
    assert_close(&[lets.unread_number], &[30.25]);
    assert_close(&lets.unread_array, &[15.5, 1.0]);
}

#[test]
fn a_constraint_has_as_many_duals_as_its_function_has_results() {
    fn total<T: Real>(x: &[T]) -> T {
        x.iter().copied().sum()
    }
    let model = nlp! {
        param goal: (f64, [f64; 2]) = (6.0, [4.0, 3.0]);
        var x[2], y[2], z[2][2];
        min (x.norm_squared() + y.norm_squared() + z[0].norm_squared() + z[1].norm_squared())/2;
        s.t. both: pair(x, x[1]) == goal.1;
             one: total(&y) >= goal.0;
             each: pair(z[k], z[k][0] - z[k][1]) >= k + 1 for k in 0..2;
             singly: total(&z[k]) <= total(&y) for k in 0..2;
    };
    let solution = model.solved();
    assert_close(&solution.duals.both, &[1.0, 2.0]);
    assert_close(&[solution.duals.one], &[3.0]);
    assert_close(&solution.duals.each, &[0.5, 0.5, 1.0, 1.0]);
    let summary = solution.to_string();
    for label in ["both[1] ", "one ", "each[1, 1] ", "singly[1] "] {
        assert!(summary.contains(label), "{label} in {summary}");
    }
    assert_eq!(model.solution(solution.report()).unwrap().duals, solution.duals);
}

#[test]
fn only_rustc_knows_whether_these_are_arrays() {
    fn polar<T: Real>(radius: T, angle: T) -> Vector2<T> {
        Vector2::new(angle.cos(), angle.sin()) * radius
    }
    let model = nlp! {
        param site: ([f64; 2], f64) = ([0.0, 3.0], 2.0);
        var r[2], t[2] start 1; var x[2], y[2], z;
        let goal = site.0; let level = site.1; let unread = 2*site.0;
        s.t. field: polar(r[0], t[0]) == site.0; number: polar(r[1], t[1]) == 1;
             x == goal; y == level;
             single: drag(z + 1) == site.1;
    };
    let solution = model.solved();
    assert_close(&solution.vars.r, &[3.0, 2f64.sqrt()]);
    assert_close(&[solution.vars.x.clone(), solution.vars.y.clone()].concat(), &[0.0, 3.0, 2.0, 2.0]);
    assert_close(
        &[&solution.duals.field[..], &solution.duals.number, &[solution.duals.single]].concat(),
        &[0.0; 5],
    );
    let lets = model.lets(solution.report()).unwrap();
    assert_eq!((lets.goal, lets.level, lets.unread), (vec![0.0, 3.0], 2.0, vec![0.0, 6.0]));
}

#[test]
fn a_function_of_parameters_beside_one_of_variables_keeps_their_sensitivities() {
    fn corner(side: f64) -> [f64; 2] {
        [side, side]
    }
    let model = nlp! {
        param p = 3; param q = 4; param side = 1;
        var x start 1; var y[2], z[2];
        let unread = drag(p);
        let square = drag(q);
        s.t. drag(x) == 2*drag(p) + square - drag(p);
             pair(y, y[1]) == pair([p, 1], drag(q));
             pair(z, z[1]) == corner(side);
    };
    let solution = model.solved();
    assert_close(solution.report().x(), &[5.0, -12.0, 16.0, 0.0, 1.0]);
    let [by_p, by_q] = ["p", "q"].map(|name| model.sensitivity(&solution, name).unwrap().vars);
    assert_close(&[by_p.x, by_q.x, by_p.y[0], by_q.y[0], by_q.y[1]], &[0.6, 0.8, 1.0, -8.0, 8.0]);
    assert!(model.sensitivity(&solution, "side").unwrap_err().to_string().contains("`corner`"));
    assert_eq!(model.lets(solution.report()).unwrap().unread, 9.0);
}
