//! Predictive controllers, each with the plant that it steers.

use fastrand::Rng;
use nlp_dsl::prelude::*;

use crate::families::Controller;

pub trait Plant: Problem {
    /// Applies the first control of this solution, with a random disturbance, until the next sample.
    fn advance(&mut self, solution: &[f64], random: &mut Rng);
}

fn noise(random: &mut Rng) -> f64 {
    random.f64() - 0.5
}

/// It is sampled at 50 Hz while it comes to rest.
impl Plant for Controller {
    fn advance(&mut self, solution: &[f64], random: &mut Rng) {
        const PERIOD: f64 = 0.02;
        let force = solution[2 * (self.steps + 1)] + 0.2 * noise(random);
        let acceleration = (1.0 - self.position.powi(2)) * self.speed - self.position + force;
        self.speed = (self.speed + PERIOD * acceleration).max(-0.9);
        self.position += PERIOD * self.speed;
    }
}

const PERIOD: f64 = 0.05;

nlp! {
    /// A cart returns to the origin, with limits on thrust and speed: a quadratic program.
    pub struct Cart;
    param steps: usize;
    param position = 10;
    param speed = 0;
    var p[steps + 1];
    var v[steps + 1] in -1.5..=1.5;
    var u[steps] in -1..=1;
    min sum(p[k + 1]^2 + 0.1*v[k + 1]^2 + 0.1*u[k]^2 for k in 0..steps);
    s.t. p[0] == position;
         v[0] == speed;
         p[k + 1] == p[k] + PERIOD*v[k] for k in 0..steps;
         v[k + 1] == v[k] + PERIOD*u[k] for k in 0..steps;
}

impl Plant for Cart {
    fn advance(&mut self, solution: &[f64], random: &mut Rng) {
        (self.position, self.speed) = (solution[1] + 0.002 * noise(random), solution[self.steps + 2]);
    }
}

nlp! {
    /// A robot follows a moving target, which swings wider than the corridor.
    pub struct Robot;
    param steps: usize;
    param pose: [f64; 3] = [0.0; 3];
    param time = 0;
    var x[steps + 1];
    var y[steps + 1] in -0.9..=0.9;
    var heading[steps + 1];
    var speed[steps] in 0..=1.3 start 1;
    var turn[steps] in -0.6..=0.6;
    min sum(
        (x[k + 1] - time - PERIOD*(k + 1))^2 + (y[k + 1] - sin(0.7*(time + PERIOD*(k + 1))))^2
        + 0.1*(speed[k] - 1)^2 + 0.1*turn[k]^2
        for k in 0..steps
    );
    s.t. x[0] == pose[0]; y[0] == pose[1]; heading[0] == pose[2];
         x[k + 1] == x[k] + PERIOD*speed[k]*cos(heading[k]) for k in 0..steps;
         y[k + 1] == y[k] + PERIOD*speed[k]*sin(heading[k]) for k in 0..steps;
         heading[k + 1] == heading[k] + PERIOD*turn[k] for k in 0..steps;
}

impl Plant for Robot {
    fn advance(&mut self, solution: &[f64], random: &mut Rng) {
        self.pose = [0, 1, 2].map(|state| solution[state * (self.steps + 1) + 1]);
        self.pose[0] += 0.004 * noise(random);
        self.time += PERIOD;
    }
}
