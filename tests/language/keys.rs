use std::collections::HashMap;

use nlp_dsl::prelude::*;

use crate::{Solved, assert_close, assert_fault};

nlp! {
    struct Shopping;
    param foods: Vec<String>;
    param wish: HashMap<&'static str, f64> = HashMap::from([("milk", 2.0), ("eggs", 5.0)]);
    var buy[food in foods] in 0..=2*wish[food];
    let miss[food] = buy[food] - wish[food] for food in foods;
    min miss.norm_squared() + miss["eggs"];
    s.t. little: buy["milk"] <= 1;
         cap: buy <= 4;
}

fn shopping(foods: &[&str]) -> Shopping {
    Shopping::new(foods.iter().map(ToString::to_string).collect())
}

#[test]
fn variables_go_by_keys_in_the_order_of_their_collection() {
    let model = shopping(&["milk", "eggs"]);
    let solution = model.solved();
    assert_close(&solution.vars.buy, &[1.0, 4.0]);
    assert_close(&model.lets(solution.report()).unwrap().miss, &[-1.0, -1.0]);
    assert_close(&shopping(&["eggs", "milk"]).solved().vars.buy, &[4.0, 1.0]);
    let summary = solution.to_string();
    assert!(summary.contains(r#"buy["eggs"]"#) && summary.contains(r#"cap["milk"]"#), "{summary}");
    assert!(shopping(&["eggs", "milk"]).vars(solution.report()).is_err());
}

#[test]
fn a_missing_or_repeated_key_is_named() {
    assert_fault(&shopping(&["eggs"]), r#"constraint `little`: `buy` has no key "milk""#);
    assert_fault(&shopping(&["milk"]), r#"the objective: `miss["eggs"]` is out of range"#);
    assert_fault(&shopping(&["milk", "eggs", "milk"]), r#"variable `buy`: the key "milk" comes twice"#);
    assert_fault(&shopping(&["milk", "tea"]), r#"variable `buy["tea"]`: `wish` has no key "tea""#);
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum Plant {
    North,
    South,
}

#[test]
fn keys_are_enums_tuples_and_integers() {
    let model = nlp! {
        param plants: [Plant; 2] = [Plant::South, Plant::North];
        param arcs: &[(usize, &str)] = &[(4, "a"), (2, "b")];
        param ids: Vec<u32> = vec![30, 10];
        var make[p in plants][t in 1..=2];
        var flow[(i, _) in arcs] in ..=i;
        var level[id in ids];
        max sum(flow[arc] for arc in arcs);
        s.t. plan: make[p][t] == if p == Plant::North { t } else { -t } for p in plants, t in 1..=2;
             level[10] == flow[(2, "b")] + make[Plant::North][2];
             level[i*7 + 2] == flow[(i, name)] + 1 for (i, name) in arcs if name == "a";
    };
    let solution = model.solved();
    assert_close(solution.report().x(), &[-1.0, -2.0, 1.0, 2.0, 4.0, 2.0, 5.0, 4.0]);
    let summary = solution.to_string();
    for label in ["make[North][2]", r#"flow[(2, "b")]"#, "level[30]", "plan[South, 2]"] {
        assert!(summary.contains(label), "{label} in {summary}");
    }
}

#[test]
fn members_are_named_by_their_own_indices() {
    let model = nlp! {
        param pairs: Vec<(usize, usize)> = vec![(2, 1), (1, 2)];
        param weights: Vec<f64> = vec![0.5, 0.25];
        var x[i in 1..=4] in ..=2.5;
        s.t. need: x[i] >= i for i in 1..=4 if i != 4;
             link: x[i] - x[j] <= 9 for (i, j) in pairs;
             grid: x[i] + x[j] >= -9 for i in 1..=2, j in i..=2;
             plain: w*x[1] <= 9 for w in weights;
             counted: w*x[k] <= 9 for (k, w) in weights.iter().enumerate().skip(1);
    };
    let error = model.solve().unwrap_err();
    assert!(error.to_string().contains("`need[3]`"), "{error}");
    let summary = error.report().unwrap().to_string();
    let labels: Vec<&str> = summary
        .lines()
        .skip_while(|line| !line.starts_with("constraint"))
        .skip(1)
        .map(|line| &line[..=line.find(']').unwrap()])
        .collect();
    let expected = "need[1]|need[2]|need[3]|link[2, 1]|link[1, 2]|grid[1, 1]|grid[1, 2]|grid[2, 2]|plain[0]|plain[1]|counted[1]";
    assert_eq!(labels.join("|"), expected);
}

#[test]
fn solving_again_with_keys_allocates_nothing() {
    let model = shopping(&["milk", "eggs"]);
    let mut solver = Solver::new(&model, Options::default()).unwrap();
    solver.run(&model).unwrap();
    assert_eq!(allocation_counter::measure(|| _ = solver.run_warm(&model).unwrap()).count_total, 0);
}
