//! Cold solves of the Hock-Schittkowski problems.

use super::{print_header, print_row, profile};
use crate::contest::{ALL, Entry, contest};
use crate::timing::{geometric_mean, median, shown};
use crate::{Outcome, collection};

/// An answer counts if its objective is at most this much above the best known, relative to that or to 1.
const SAME_OBJECTIVE: f64 = 1e-6;
/// The first of `ALL` are ours.
const OURS: usize = 4;

struct Problem {
    is_in_table1: bool,
    optimum: f64,
    entries: Vec<Entry>,
}

impl Problem {
    fn time(&self, entrant: usize) -> Option<f64> {
        (self.entries[entrant].gap(self.optimum) <= SAME_OBJECTIVE).then_some(self.entries[entrant].seconds)
    }
}

pub fn run() -> Outcome {
    let table1: Vec<u32> = collection::table1::table1().iter().map(|case| case.number).collect();
    print_header(["problem"].into_iter().chain(ALL.map(|entrant| entrant.name)));
    let mut problems = Vec::new();
    for case in collection::all() {
        let problem = Problem {
            is_in_table1: table1.contains(&case.number),
            optimum: case.optimum,
            entries: contest(&*case.model, &ALL),
        };
        let times = (0..ALL.len()).map(|entrant| problem.time(entrant).map_or("-".to_owned(), shown));
        print_row([format!("HS{}", case.number)].into_iter().chain(times));
        problems.push(problem);
    }
    summarise("Table 1", &problems.iter().filter(|problem| problem.is_in_table1).collect::<Vec<_>>());
    summarise("All", &problems.iter().collect::<Vec<_>>());
    let series = [0]
        .into_iter()
        .chain(OURS..ALL.len() - 1)
        .map(|k| (ALL[k].name, problems.iter().map(|problem| problem.time(k)).collect()));
    profile::draw(&series.collect::<Vec<_>>())
}

fn summarise(title: &str, problems: &[&Problem]) {
    println!(
        "\n{title}: {} problems. Speed-ups are geometric means over those that both solve (in brackets).\n",
        problems.len()
    );
    print_header(
        ["solver", "at the best value", "median error", "mean time"]
            .into_iter()
            .chain(ALL[OURS..].iter().map(|peer| peer.name)),
    );
    for (k, entrant) in ALL.iter().enumerate() {
        let solved: Vec<&&Problem> = problems.iter().filter(|problem| problem.time(k).is_some()).collect();
        let error =
            median(solved.iter().map(|problem| problem.entries[k].gap(problem.optimum).abs()).collect());
        let time =
            geometric_mean(&solved.iter().map(|problem| problem.entries[k].seconds).collect::<Vec<_>>());
        let speed_ups = (OURS..ALL.len()).map(|peer| {
            let ratios: Vec<f64> =
                problems.iter().filter_map(|problem| Some(problem.time(peer)? / problem.time(k)?)).collect();
            if k < OURS {
                format!("{:.1}x ({})", geometric_mean(&ratios), ratios.len())
            } else {
                String::new()
            }
        });
        print_row(
            [entrant.name.to_owned(), solved.len().to_string(), format!("{error:.0e}"), shown(time)]
                .into_iter()
                .chain(speed_ups),
        );
    }
}
