//! 103 problems of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), with their best
//! known objectives. Formulas and values follow CUTEst (Gould, Orban and Toint), as given by S2MPJ (Gratton and
//! Toint). The benchmark reads this file too.

#[path = "first_half.rs"]
mod first_half;
#[path = "second_half.rs"]
mod second_half;
#[path = "../../examples/table1/models.rs"]
pub mod table1;

pub fn all() -> Vec<table1::Case> {
    let mut cases: Vec<_> =
        [table1::table1(), first_half::cases(), second_half::cases()].into_iter().flatten().collect();
    cases.sort_by_key(|case| case.number);
    cases
}
