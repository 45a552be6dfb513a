//! AC optimal power flow, with the price of power at each bus.
//! The network is the PJM 5-bus system of F. Li and R. Bo (IEEE, 2010; CC BY 4.0), with PGLib-OPF's line ratings.

mod chart;

use chart::Chart;
use nlp_dsl::prelude::*;

/// Impedances are per unit of this many MVA.
const BASE: f64 = 100.0;

#[derive(Default)]
struct Bus {
    /// In MW and Mvar.
    load: (f64, f64),
    generators: Vec<usize>,
    /// The lines that meet here, each with which of its ends.
    lines: Vec<(usize, usize)>,
}

struct Generator {
    capacity: f64,
    reactive_limit: f64,
    /// In dollars a MWh.
    price: f64,
}

struct Line {
    ends: [usize; 2],
    resistance: f64,
    reactance: f64,
    charging: f64,
    rating: f64,
}

impl Line {
    /// The real and the reactive power that enter at one end, whose voltage leads the other's by `angle`.
    fn flow<T: Real>(&self, here: T, there: T, angle: T) -> [T; 2] {
        let square = self.resistance.powi(2) + self.reactance.powi(2);
        let (g, b) = (self.resistance / square, self.reactance / square);
        let (along, across) = (here * (here - there * angle.cos()), here * there * angle.sin());
        [(along * g + across * b) * BASE, (along * b - across * g - here * here * self.charging / 2.0) * BASE]
    }
}

nlp! {
    struct Dispatch;
    param buses: Vec<Bus>;
    param generators: Vec<Generator>;
    param lines: Vec<Line>;
    var voltage[buses.len()] in 0.9..=1.1 start 1;
    var angle[buses.len()];
    var p[g in 0..generators.len()] in 0..=generators[g].capacity;
    var q[g in 0..generators.len()] in -generators[g].reactive_limit..=generators[g].reactive_limit;
    var flow[lines.len()][2][2];
    min sum(generator.price*p[g] for (g, generator) in generators.iter().enumerate());
    s.t. angle[0] == 0;
         for (l, line) in lines.iter().enumerate(), end in 0..2 {
             let [i, j] = [line.ends[end], line.ends[1 - end]];
             flow[l][end] == line.flow(voltage[i], voltage[j], angle[i] - angle[j]);
             rating: flow[l][end].norm_squared() <= line.rating^2;
         }
         for bus in buses {
             real: sum(p[g] for g in bus.generators) - sum(flow[l][end][0] for (l, end) in bus.lines) == bus.load.0;
             reactive: sum(q[g] for g in bus.generators) - sum(flow[l][end][1] for (l, end) in bus.lines) == bus.load.1;
         }
}

fn network() -> Dispatch {
    let loads = [(0.0, 0.0), (300.0, 98.61), (300.0, 98.61), (400.0, 131.47), (0.0, 0.0)];
    let generators = [
        (0, 40.0, 30.0, 14.0),
        (0, 170.0, 127.5, 15.0),
        (2, 520.0, 390.0, 30.0),
        (3, 200.0, 150.0, 40.0),
        (4, 600.0, 450.0, 10.0),
    ];
    let lines = [
        ([0, 1], 0.0281, 0.00712, 400.0),
        ([0, 3], 0.0304, 0.00658, 426.0),
        ([0, 4], 0.0064, 0.03126, 426.0),
        ([1, 2], 0.0108, 0.01852, 426.0),
        ([2, 3], 0.0297, 0.00674, 426.0),
        ([3, 4], 0.0297, 0.00674, 240.0),
    ];
    let mut grid = Dispatch::new(loads.map(|load| Bus { load, ..Bus::default() }).into(), vec![], vec![]);
    for (g, (bus, capacity, reactive_limit, price)) in generators.into_iter().enumerate() {
        grid.buses[bus].generators.push(g);
        grid.generators.push(Generator { capacity, reactive_limit, price });
    }
    for (l, (ends, reactance, charging, rating)) in lines.into_iter().enumerate() {
        (0..2).for_each(|end| grid.buses[ends[end]].lines.push((l, end)));
        grid.lines.push(Line { ends, resistance: reactance / 10.0, reactance, charging, rating });
    }
    grid
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let solution = network().solve()?;
    let prices = &solution.duals.real;
    println!("{:.2} dollars an hour; at the buses {prices:.2?} dollars a MWh", solution.objective());
    assert!((solution.objective() - 17_552.0).abs() < 0.5, "PGLib-OPF's baseline");
    assert!(
        (prices[2] - 30.0).abs() < 1e-6 && (prices[4] - 10.0).abs() < 1e-6,
        "the part-loaded generators' own"
    );

    let charts = [
        Chart::new("Price, dollars a MWh", "bus").bars('A'..='E', prices),
        Chart::new("Output, MW", "the generator's bus").bars("AACDE".chars(), &solution.vars.p),
    ];
    chart::save("power_flow", &charts)
}
