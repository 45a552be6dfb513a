use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use nlp_dsl::Algebra;
use nlp_dsl::nalgebra::DMatrix;
use nlp_dsl::prelude::*;

use crate::{Solved, assert_close, assert_fault};

struct Node {
    demand: f64,
    out: Vec<usize>,
    into: Vec<usize>,
}

struct Pipe {
    from: usize,
    to: usize,
    width: f64,
    capacity: f64,
}

impl Pipe {
    fn drag(&self) -> f64 {
        self.width.powi(-2)
    }
}

nlp! {
    struct Network;
    param nodes: Vec<Node>;
    param pipes: Vec<Pipe>;
    var flow[k in 0..pipes.len()] in 0..=pipes[k].capacity;
    min sum(pipe.drag()*flow[k]^3 for (k, pipe) in pipes.iter().enumerate());
    s.t. balance: sum(flow[k] for k in node.into) - sum(flow[k] for k in node.out) == node.demand for node in nodes;
}

fn network() -> Network {
    let nodes = vec![
        Node { demand: -3.0, out: vec![0, 1], into: vec![] },
        Node { demand: 3.0, out: vec![], into: vec![0, 1] },
    ];
    Network::new(nodes, [1.0, 2.0].map(|width| Pipe { from: 0, to: 1, width, capacity: 9.0 }).into())
}

#[test]
fn structs_are_read_by_field_and_method() {
    // The balances depend on each other, so the two methods may differ in their duals.
    for algebra in [Algebra::Dense, Algebra::Sparse] {
        assert_close(
            &network().solve_with(Options::default().algebra(algebra)).unwrap().vars.flow,
            &[1.0, 2.0],
        );
    }
    let pipes = network().pipes;
    let solution = nlp! {
        param pipes: &[Pipe] = &pipes;
        var head[2];
        s.t. head[0] == 5; head[to] == head[pipes[0].from] - width for Pipe { to, width, .. } in pipes[1..];
    };
    assert_close(&solution.solved().vars.head, &[5.0, 3.0]);
}

#[test]
fn a_fault_in_a_struct_names_its_place() {
    let mut model = network();
    model.nodes[1].into.push(7);
    assert_fault(&model, "constraint `balance[1]`: the index 7 is out of range for `flow`");
    let mut model = network();
    model.pipes[1].capacity = f64::NAN;
    assert_fault(&model, "variable `flow[1]`: `pipes[1].capacity` is NaN");
    let model = nlp! { param limits: Vec<Option<f64>> = vec![Some(1.0), None]; s.t. cap: x <= limit.unwrap() for limit in limits };
    assert_fault(&model, "constraint `cap[1]`: called `Option::unwrap()`");
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Species {
    A,
    B,
}

#[test]
fn tuple_fields_methods_and_casts() {
    let solution = nlp! {
        param points: Vec<(f64, (i32, f32))> = vec![(1.0, (2, 0.5)), (3.0, (4, 1.5))];
        param tilt = 90;
        param kinds: [Species; 2] = [Species::B, Species::A];
        param is_on: bool = true;
        var a, b, c[2], d[2];
        min (a - points[1].0 - points[0].1.0*points[1].1.1)^2 + (b - sin(tilt.to_radians()) - 2.7.floor() - is_on as u8)^2;
        s.t. c[Species::A as usize] == 7; c[Species::B as usize] == points.len() as f64/4;
             d[kind as usize] == k for (k, kind) in kinds.iter().enumerate();
    };
    assert_close(solution.solved().report().x(), &[6.0, 4.0, 7.0, 0.5, 1.0, 0.0]);
}

#[test]
fn maps_are_read_by_key() {
    let price = HashMap::from([("milk".to_owned(), 2.0), ("eggs".to_owned(), 3.0)]);
    let model = nlp! {
        param price: &HashMap<String, f64> = &price;
        param short: BTreeMap<&str, u8> = BTreeMap::from([("milk", 1), ("eggs", 5)]);
        param foods: Vec<&str> = vec!["eggs", "milk"];
        param names: Vec<String> = vec!["milk".to_owned()];
        param cost: HashMap<(String, Species), f64> = HashMap::from([(("milk".to_owned(), Species::B), 4.0)]);
        param way: HashMap<(&str, &str), f64> = HashMap::from([(("eggs", "milk"), 6.0)]);
        param gap: BTreeMap<(usize, u8), f64> = BTreeMap::from([((1, 2), 8.0)]);
        param rate: HashMap<Species, f64> = HashMap::from([(Species::A, 9.0)]);
        param by_id: Rc<HashMap<u32, Vec<f64>>> = Rc::new(HashMap::from([(7, vec![0.0, 10.0])]));
        var x[8];
        s.t. x[0] == price["milk"];
             x[1] == sum(price[food]*short[food] for food in foods);
             x[2] == sum(cost[(name, Species::B)] + short[name] for name in names);
             x[3] == sum(way[(a, b)] for a in foods, b in foods if a < b);
             x[4] == sum(gap[(i, i + 1)] for i in 1..2);
             x[5] == sum(gap[pair] for pair in gap.keys());
             x[6] == rate[Species::A];
             x[7] == by_id[7][1];
    };
    assert_close(&model.solved().vars.x, &[2.0, 17.0, 5.0, 6.0, 8.0, 8.0, 9.0, 10.0]);
    let model =
        nlp! { param price: HashMap<String, f64>; s.t. spend: x <= price[food] for food in ["milk", "tea"] };
    assert_fault(&model, r#"constraint `spend["tea"]`: `price` has no key "tea""#);
}

fn neighbours(i: usize) -> impl Iterator<Item = usize> {
    [i + 1, i + 2].into_iter()
}

#[test]
fn a_for_runs_over_anything_iterable() {
    let model = nlp! {
        param values: Vec<f64> = vec![1.0, 2.0, 4.0];
        param pairs: Vec<(usize, usize)> = vec![(0, 1), (2, 2)];
        param next_to: Vec<Vec<usize>> = vec![vec![1, 2], vec![]];
        param set: BTreeSet<i32> = BTreeSet::from([3, 5]);
        param skipped: HashSet<(usize, usize)> = HashSet::from([(0, 1)]);
        param map: BTreeMap<Species, f64> = BTreeMap::from([(Species::A, 1.0), (Species::B, 10.0)]);
        param stages: Range<usize> = 1..3;
        param a: DMatrix<f64> = DMatrix::from_row_slice(3, 3, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]);
        param n: usize = 5;
        var x[13];
        s.t. x[0] == sum(v^2 for v in values) + sum(*v for v in &values);
             x[1] == sum(values[i]*values[j] for (i, j) in pairs);
             x[2] == sum(values[j] for i in 0..2, j in next_to[i]);
             x[3] == sum(k for k in (-2..n).step_by(2).rev());
             x[4] == prod(k for k in set);
             x[5] == sum(v for (kind, v) in map if kind != Species::A);
             x[6] == sum(values[k] for k in stages);
             x[7] == sum(w[1] - w[0] for w in values.windows(2));
             x[8] == sum(v*i for (v, &(i, _)) in values.iter().zip(&pairs));
             x[9] == sum(j for i in 0..2, j in neighbours(i));
             x[10] == sum(j for i in 2..3, j in (0..n).filter(|j| j % i == 0 && *j < values.len()));
             x[11] == sum(a[(i, j)] + a[pair] for pair in pairs, i in pair.0..1, j in 0..2 if !skipped.contains(&(i, j)));
             x[12] == values.iter().sum::<f64>() + max(v for v in values) + min(k for k in set) + values.norm_squared();
    };
    let expected = [28.0, 18.0, 6.0, 4.0, 15.0, 10.0, 6.0, 3.0, 4.0, 8.0, 2.0, 3.0, 35.0];
    assert_close(&model.solved().vars.x, &expected);
    assert_close(&model.solved().vars.x, &expected);
}

#[test]
fn an_item_may_be_called_s_and_have_a_field_t() {
    struct Sample {
        t: f64,
    }
    let model = nlp! { param samples: [Sample; 2] = [Sample { t: 1.0 }, Sample { t: 3.0 }]; min x; s.t. x >= s.t.sqrt() for s in samples; s.t <= x for s in samples };
    assert_close(model.solved().report().x(), &[3.0]);
}
