use nlp_dsl::prelude::*;

use crate::assert_close;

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
    let lets = model.lets(model.solve().unwrap().report()).unwrap();
    assert_close(&[&[lets.scale], &lets.both[..]].concat(), &[2.0; 3]);
    assert_eq!(lets.table.iter().map(Vec::len).collect::<Vec<_>>(), [2, 2, 1]);
    assert_close(&lets.table.concat(), &[1.0, 11.5, 2.0, 12.5, 3.0]);
    let other = nlp! { min x^2 }.solve().unwrap();
    assert!(model.vars(other.report()).is_err() && model.lets(other.report()).is_err());
}

#[test]
fn a_start_goes_by_name() {
    let model = Wells::new();
    let mut start = model.solve().unwrap().vars;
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
    let solution = Wells::new().solve().unwrap();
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
