use super::{lower, revision, Combination, Program, Purpose, Shape, Step};
use crate::diagnostics::Diagnostics;
use crate::model::Model;

fn program(text: &str) -> Program {
    lowered(text).1
}

fn lowered(text: &str) -> (Model, Program) {
    let mut diagnostics = Diagnostics::default();
    let source = crate::parse::source(text.parse().unwrap(), &mut diagnostics);
    let model = crate::check::model(&source, &mut diagnostics);
    assert!(diagnostics.is_empty(), "{text}");
    lower(&model, Purpose::Solving)
}

fn count(steps: &[Step], test: fn(&Step) -> bool) -> usize {
    steps
        .iter()
        .map(|step| {
            usize::from(test(step)) + step.inside().iter().map(|inside| count(inside, test)).sum::<usize>()
        })
        .sum()
}

#[test]
fn terms_of_one_structure_share_a_kernel() {
    assert_eq!(program("min sin(x - 1) + 3*sin(y - 2) + sin(2 - y) + x*y + z^2").kernels.len(), 2);
}

#[test]
fn a_kernel_has_at_most_eight_inputs_and_four_with_a_condition() {
    let widths = |text: &str| program(text).kernels.iter().map(|kernel| kernel.inputs).collect::<Vec<_>>();
    assert_eq!(widths("min exp(x1*x2*x3/x4*x5*x6 + sin(x7 + x8))"), [8]);
    for (text, most) in [
        ("min exp(x1*x2*x3/x4*x5*x6 + sin(x7 + x8*x9))", 8),
        ("min exp(if x1*x2*x3 > 0 { x4*x5*x6 } else { sin(x7 + x8) })", 4),
    ] {
        assert!(widths(text).len() > 1 && widths(text).iter().all(|&width| width <= most), "{text}");
    }
}

#[test]
fn a_sum_in_another_order_is_the_same_node() {
    let nodes = |ends: [&str; 2]| {
        let [a, b] = ends.map(|end| format!("x1 + x2 + x3 + x4 + x5 + x6 + x7 + {end}"));
        count(&program(&format!("min sin({a}) + cos({b})")).formulas, |step| {
            matches!(step, Step::Node { .. })
        })
    };
    assert_eq!(nodes(["y - z + y", "y + y - z"]), 1);
    assert_eq!(nodes(["y - z + y", "z + y - y"]), 2);
    assert_eq!(nodes(["y + z + y", "y + z + z"]), 2);
}

#[test]
fn nodes_are_shared_by_structure_and_not_by_how_they_print() {
    let nodes = |a: &str, b: &str| {
        let program = program(&format!("param k: i64; var x[9]; min sin(if k > 0 {{ x[{a}] }} else {{ 0 }}) + cos(if k > 0 {{ x[{b}] }} else {{ 0 }})"));
        count(&program.formulas, |step| matches!(step, Step::Node { .. }))
    };
    assert_eq!([nodes("-(k % 3)", "-(k % 3)"), nodes("-(k % 3)", "-k % 3")], [1, 2]);
}

#[test]
fn arrays_become_linear_terms_and_one_call() {
    let program = program("param a: Vec<Vec<f64>>; var x[3]; s.t. a*x + 2*f(x) == x");
    assert_eq!(count(&program.formulas, |step| matches!(step, Step::Call { .. })), 1);
    assert_eq!(
        count(&program.formulas, |step| matches!(step, Step::Term(term) if term.shape != Shape::Linear)),
        0
    );
}

#[test]
fn only_a_kink_that_may_be_pushed_its_way_leaves_its_kernel() {
    let kinks = |text: &str| {
        count(&program(text).formulas, |step| {
            matches!(step, Step::Node { combination: Combination::Kink(_, true), .. })
        })
    };
    assert_eq!(
        ["min abs(x)", "max -max(abs(x), y)", "param w; min w*min(x, y)", "let a = abs(x); s.t. 1 >= a"]
            .map(kinks),
        [1, 1, 1, 1]
    );
    assert_eq!(
        ["max abs(x)", "min abs(x)^2", "s.t. abs(x) == 1", "let a = abs(x); min a^2"].map(kinks),
        [0; 4]
    );
}

#[test]
fn a_parameter_is_revisable_unless_it_shapes_terms_or_rows() {
    let is_revisable = |rest: &str| {
        let (model, program) = lowered(&format!("param p: Vec<f64>; param n: usize; var x[n]; {rest}"));
        revision(&model, &program).is_some_and(|revision| revision.parameters.contains(&0))
    };
    for rest in [
        "min x.dot(x); s.t. x == p",
        "min sum((x[k] - p[k])^2 for k in 0..p.len())",
        "let m: usize = p.len(); let half: usize = (m + n)/2; min x[half]; s.t. x == p",
        "var y in p[0]..=p[1]; min y; s.t. p[k] <= x[k]*y <= 1 for k in 0..n",
        "min own(&x); s.t. x == p",
    ] {
        assert!(is_revisable(rest), "{rest}");
    }
    for rest in [
        "min x.dot(p)",
        "min x.dot(x) + p[0]",
        "min x.dot(x); s.t. x[k] >= 1 for k in 0..n if p[k] > 0",
        "let y = x[0] + 1; min x.dot(x); s.t. y == p[0]",
        "let q: f64 = p[0]; min x.dot(x); s.t. x[0] == q",
        "let m: usize = own(); min x[m]; s.t. x == p",
        "let m: usize = n.own(); min x[m]; s.t. x == p",
        "let q = p[0]; min x.dot(x); s.t. x[0] == q",
        "min exp(sum((x[k] - p[k])^2 for k in 0..n))",
        "min x.dot(x); s.t. x[0] == own(p[0])",
        "min own(&x, &p)",
        "min own(&x, p[0])",
        "min p.own(&x)",
        "min x.dot(x); s.t. own(&x) == p[0]",
    ] {
        assert!(!is_revisable(rest), "{rest}");
    }
}
