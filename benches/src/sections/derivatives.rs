//! What derivatives cost, against the size of the model and against its values.

use std::hint::black_box;

use nlp_dsl::__private::Evaluator;
use nlp_dsl::prelude::*;

use super::{print_header, print_row};
use crate::Outcome;
use crate::families::Chain;
use crate::timing::{interleaved, shown};

pub fn run() -> Outcome {
    print_header([
        "model",
        "values",
        "gradient and Jacobian",
        "per variable",
        "in values",
        "Hessian",
        "in values",
    ]);
    for n in [100, 1000, 10_000] {
        measure(&format!("chain, n = {n}"), &Chain::new(n / 2))?;
    }
    let t: Vec<f64> = (0..5000).map(|i| f64::from(i) / 1000.0).collect();
    let y: Vec<f64> = t.iter().map(|t| 2.0 * (-0.7 * t).exp() + 0.3).collect();
    let fit = nlp! {
        param t: &[f64] = &t;
        param y: &[f64] = &y;
        var level, rate, floor start 1;
        min sum((level*exp(-rate*t[i]) + floor - y[i])^2 for i in 0..t.len());
    };
    measure("fit of 3 parameters to 5,000 points", &fit)?;
    let by_hand = || {
        let [level, rate, floor] = black_box([1f64; 3]);
        black_box(
            t.iter().zip(&y).map(|(t, y)| (level * (-rate * t).exp() + floor - y).powi(2)).sum::<f64>(),
        );
    };
    println!("\nThe fit's value as a plain Rust loop takes {}.", shown(interleaved(&mut [by_hand])[0]));
    Ok(())
}

fn measure(name: &str, problem: &dyn Problem) -> Outcome {
    let [mut first, mut second, mut third] =
        [Evaluator::new(problem)?, Evaluator::new(problem)?, Evaluator::new(problem)?];
    // Each call gets another point, so that nothing is left over from the last.
    let moving = |evaluator: &Evaluator| {
        let mut x = evaluator.start();
        move |evaluate: &mut dyn FnMut(&[f64])| {
            x[0] += 1e-12;
            evaluate(&x);
        }
    };
    let (n, m) = (first.start().len(), first.rows().len());
    let (mut rows, mut gradient, weights) = (vec![0.0; m], vec![0.0; n], vec![1.0; m]);
    let ([mut a, mut b, mut c], [mut second_rows, mut third_rows]) =
        ([moving(&first), moving(&second), moving(&third)], [rows.clone(), rows.clone()]);
    // As in a solve, the derivatives follow the values at the same point, whose time is then taken off.
    let mut tasks: [&mut dyn FnMut(); 3] = [
        &mut || a(&mut |x| _ = black_box(first.values(problem, x, &mut rows))),
        &mut || {
            b(&mut |x| {
                black_box(second.values(problem, x, &mut second_rows));
                second.gradients(problem, x, &mut gradient, |_, _, slope| _ = black_box(slope));
            })
        },
        &mut || {
            c(&mut |x| {
                black_box(third.values(problem, x, &mut third_rows));
                _ = black_box(third.hessian(problem, x, 1.0, &weights));
            })
        },
    ];
    let times = interleaved(&mut tasks);
    let times = [times[0], times[1] - times[0], times[2] - times[0]];
    let in_values = |k: usize| format!("{:.1}x", times[k] / times[0]);
    let per_variable = if m == 0 { String::new() } else { format!("{:.1} ns", 1e9 * times[1] / n as f64) };
    print_row([
        name.to_owned(),
        shown(times[0]),
        shown(times[1]),
        per_variable,
        in_values(1),
        shown(times[2]),
        in_values(2),
    ]);
    Ok(())
}
