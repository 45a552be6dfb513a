//! The cheapest 100 g of cat food that meet the label, over named things. The data are those of PuLP's blending
//! problem, by A. Phillips and S. Mitchell.

mod chart;

use std::collections::HashMap;

use chart::Chart;
use nlp_dsl::prelude::*;

/// The price is in cents a gram, and the rest are shares.
struct Food {
    price: f64,
    protein: f64,
    fat: f64,
    fibre: f64,
    salt: f64,
}

nlp! {
    struct Blend;
    param names: Vec<&'static str>;
    param foods: HashMap<&'static str, Food>;
    var grams[name in names] in 0..;
    min sum(foods[name].price*grams[name] for name in names);
    s.t. weight: grams.sum() == 100;
         protein: sum(foods[name].protein*grams[name] for name in names) >= 8;
         fat: sum(foods[name].fat*grams[name] for name in names) >= 6;
         fibre: sum(foods[name].fibre*grams[name] for name in names) <= 2;
         salt: sum(foods[name].salt*grams[name] for name in names) <= 0.4;
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let table = [
        ("chicken", [1.3, 0.10, 0.08, 0.001, 0.002]),
        ("beef", [0.8, 0.20, 0.10, 0.005, 0.005]),
        ("mutton", [1.0, 0.15, 0.11, 0.003, 0.007]),
        ("rice", [0.2, 0.00, 0.01, 0.100, 0.002]),
        ("wheat", [0.5, 0.04, 0.01, 0.150, 0.008]),
        ("gel", [0.1, 0.00, 0.00, 0.000, 0.000]),
    ];
    let foods = table
        .map(|(name, [price, protein, fat, fibre, salt])| (name, Food { price, protein, fat, fibre, salt }));
    let blend = Blend::new(table.map(|(name, _)| name).into(), foods.into());
    let solution = blend.solve()?;
    println!("{solution}");
    // 60 g of beef bring the fat, and gel fills up. A further gram of fat swaps 10 g of gel for beef.
    assert!((solution.objective() - 52.0).abs() < 1e-9 && (solution.duals.fat - 7.0).abs() < 1e-9);

    let charts = [
        Chart::new("Grams", "").bars(&blend.names, &solution.vars.grams),
        Chart::new("Cents a gram too dear", "").bars(&blend.names, &solution.bound_duals.grams),
    ];
    chart::save("blending", &charts)
}
