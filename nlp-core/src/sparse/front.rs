//! A dense symmetric matrix, of which some leading rows and columns may be eliminated.

use super::block::STRIP;
use super::budget::{Clock, Failure, reserve};
use crate::linalg::{Lanes, Quad, add_products, larger, with_best_lanes};

/// No entry of `L` exceeds the inverse of this (Duff and Reid, 1983). A larger threshold delays more pivots,
/// and a smaller one leaves more to the caller's refinement.
const THRESHOLD: f64 = 1e-3;
/// With fewer pivots than this, packing them for a blocked product does not pay.
const FEW_PIVOTS: usize = 4;

/// One row of the inverse of `D`: its diagonal entry, and its link to the next row within a block of two.
#[derive(Clone, Copy)]
pub(super) struct InversePivot {
    pub diagonal: f64,
    pub link: f64,
}

#[derive(Default)]
pub(super) struct Front {
    /// The matrix's row for each of ours. The first `ready` have had all their updates.
    rows: Vec<u32>,
    ready: usize,
    /// Column by column, of which only the lower triangle counts.
    numbers: Vec<f64>,
    inverses: Vec<InversePivot>,
    negative: usize,
    /// The eliminated columns' rows past the ready ones in strips: of `L`, and of `-L D`.
    strips: Vec<Quad>,
    scaled_strips: Vec<Quad>,
}

impl Front {
    /// Starts as zeros over these rows.
    pub fn reset(&mut self, ready: impl Iterator<Item = u32>, others: &[u32]) -> Result<(), Failure> {
        self.rows.clear();
        self.rows.extend(ready);
        self.ready = self.rows.len();
        self.rows.extend(others);
        self.inverses.clear();
        self.negative = 0;
        let length = self.rows.len().saturating_mul(self.rows.len());
        self.numbers.clear();
        reserve(&mut self.numbers, length)?;
        self.numbers.resize(length, 0.0);
        Ok(())
    }

    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    /// One for each eliminated column. Those come first.
    pub fn inverses(&self) -> &[InversePivot] {
        &self.inverses
    }

    /// How many ready columns found no pivot. They follow the eliminated ones.
    pub fn delayed(&self) -> usize {
        self.ready - self.inverses.len()
    }

    pub fn negative(&self) -> usize {
        self.negative
    }

    /// Column `j` from the diagonal down.
    #[inline(always)]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.numbers[j * self.rows.len()..][j..self.rows.len()]
    }

    #[inline(always)]
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        self.numbers[i.min(j) * self.rows.len() + i.max(j)] += value;
    }

    #[inline(always)]
    fn at(&self, i: usize, j: usize) -> f64 {
        self.numbers[i.min(j) * self.rows.len() + i.max(j)]
    }

    /// Eliminates every ready column for which there is a stable pivot, and updates the rest.
    pub fn eliminate(&mut self, clock: &mut Clock) -> Result<(), Failure> {
        with_best_lanes!(|lanes| lanes.enter(
            #[inline(always)]
            || {
                self.eliminate_ready(clock)?;
                self.update_others(lanes, clock)
            }
        ))
    }

    /// Tries the ready columns in a circle, until all that are left have failed in a row.
    #[inline(always)]
    fn eliminate_ready(&mut self, clock: &mut Clock) -> Result<(), Failure> {
        let (mut candidate, mut failures) = (0, 0);
        while failures < self.delayed() {
            let next = self.inverses.len();
            candidate = if candidate < self.ready { candidate.max(next) } else { next };
            match self.partner(candidate)? {
                Some(partner) if partner == candidate => {
                    self.swap(next, candidate);
                    self.eliminate_one();
                }
                Some(partner) => {
                    self.swap(next, candidate.min(partner));
                    self.swap(next + 1, candidate.max(partner));
                    self.eliminate_two();
                }
                None => {}
            }
            let eliminated = self.inverses.len() - next;
            failures = if eliminated > 0 { 0 } else { failures + 1 };
            candidate += 1;
            clock.spend(self.rows.len() * (STRIP + eliminated * self.delayed()))?;
        }
        Ok(())
    }

    /// The column that makes a stable pivot with `j`, which may be `j` alone.
    #[inline(always)]
    fn partner(&self, j: usize) -> Result<Option<usize>, Failure> {
        let (a, largest) = (self.at(j, j), self.largest(j, j));
        if !(a.is_finite() && largest.is_finite()) || (largest == 0.0 && !a.is_normal()) {
            return Err(Failure::Singular);
        }
        if a.abs() >= THRESHOLD * largest && a.is_normal() {
            return Ok(Some(j));
        }
        let others = (self.inverses.len()..self.ready).filter(|&i| i != j);
        let Some(i) = others.max_by(|&p, &q| self.at(p, j).abs().total_cmp(&self.at(q, j).abs())) else {
            return Ok(None);
        };
        let ([p, link, q], _) = inverse_of_block(a, self.at(i, j), self.at(i, i));
        let (of_j, of_i) = (self.largest(j, i), self.largest(i, j));
        let is_bounded = |u: f64, v: f64| THRESHOLD * (u.abs() * of_j + v.abs() * of_i) <= 1.0;
        // A block that is nearly singular has a large diagonal entry, which serves alone in its turn.
        let is_regular = (a * p).abs() * THRESHOLD <= 1.0;
        Ok((is_regular && is_bounded(p, link) && is_bounded(link, q)).then_some(i))
    }

    /// The largest size in what is left of column `j`, off the diagonal and outside row `except`.
    #[inline(always)]
    fn largest(&self, j: usize, except: usize) -> f64 {
        let before = (self.inverses.len()..j).filter(|&i| i != except).map(|i| self.at(i, j).abs());
        let (column, cut) = (self.column(j), except.saturating_sub(j));
        let after = larger(largest_size(&column[1..cut.max(1)]), largest_size(&column[cut + 1..]));
        before.fold(after, larger)
    }

    /// Exchanges rows and columns `p <= q`.
    #[inline(always)]
    fn swap(&mut self, p: usize, q: usize) {
        if p == q {
            return;
        }
        let order = self.rows.len();
        self.rows.swap(p, q);
        self.numbers.swap(p * order + p, q * order + q);
        (0..p).for_each(|k| self.numbers.swap(k * order + p, k * order + q));
        (p + 1..q).for_each(|k| self.numbers.swap(p * order + k, k * order + q));
        (q + 1..order).for_each(|k| self.numbers.swap(p * order + k, q * order + k));
    }

    #[inline(always)]
    fn eliminate_one(&mut self) {
        let (j, order) = (self.inverses.len(), self.rows.len());
        let (column, later) = self.numbers[j * order..].split_at_mut(order);
        let inverse = 1.0 / column[j];
        for k in j + 1..self.ready {
            subtract(&mut later[(k - j - 1) * order..][k..order], column[k] * inverse, &column[k..]);
        }
        self.negative += usize::from(inverse < 0.0);
        self.inverses.push(InversePivot { diagonal: inverse, link: 0.0 });
        self.keep_original(j);
        self.numbers[j * order..][j + 1..order].iter_mut().for_each(|entry| *entry *= inverse);
    }

    #[inline(always)]
    fn eliminate_two(&mut self) {
        let (j, order) = (self.inverses.len(), self.rows.len());
        let ([p, link, q], negative) =
            inverse_of_block(self.at(j, j), self.at(j + 1, j), self.at(j + 1, j + 1));
        self.negative += negative;
        self.inverses.extend([InversePivot { diagonal: p, link }, InversePivot { diagonal: q, link: 0.0 }]);
        self.keep_original(j);
        self.keep_original(j + 1);
        let (first, rest) = self.numbers[j * order..].split_at_mut(order);
        let (second, later) = rest.split_at_mut(order);
        for k in j + 2..self.ready {
            let target = &mut later[(k - j - 2) * order..][k..order];
            subtract(target, p * first[k] + link * second[k], &first[k..]);
            subtract(target, link * first[k] + q * second[k], &second[k..]);
        }
        first[j + 1] = 0.0;
        for (u, v) in first[j + 2..].iter_mut().zip(&mut second[j + 2..]) {
            (*u, *v) = (p * *u + link * *v, link * *u + q * *v);
        }
    }

    /// Copies column `j` past the ready rows, where it is still that of `L D`, to the unused upper triangle.
    #[inline(always)]
    fn keep_original(&mut self, j: usize) {
        let order = self.rows.len();
        (self.ready..order).for_each(|i| self.numbers[i * order + j] = self.numbers[j * order + i]);
    }

    /// Subtracts the eliminated columns' `L D L'` from the columns that are not ready.
    #[inline(always)]
    fn update_others(&mut self, lanes: impl Lanes, clock: &mut Clock) -> Result<(), Failure> {
        let (count, order) = (self.inverses.len(), self.rows.len());
        if count < FEW_PIVOTS {
            for k in self.ready..order {
                let (earlier, column) = self.numbers.split_at_mut(k * order);
                for j in 0..count {
                    let factor = column[j];
                    subtract(&mut column[k..order], factor, &earlier[j * order + k..]);
                }
            }
            return clock.spend(order * order);
        }
        self.pack()?;
        for (across, scaled) in self.scaled_strips.chunks_exact(count).enumerate() {
            let left = self.ready + across * STRIP;
            for (down, strip) in self.strips[across * count..].chunks_exact(count).enumerate() {
                let [tile] = add_products(lanes, [[[0.0; STRIP]; STRIP]], [strip], scaled);
                for (k, changes) in (left..order).zip(tile) {
                    let entries = &mut self.numbers[k * order..][left + down * STRIP..order];
                    match entries.first_chunk_mut() {
                        Some(quad) => *quad = lanes.add(*quad, changes),
                        None => entries.iter_mut().zip(changes).for_each(|(entry, change)| *entry += change),
                    }
                }
            }
            clock.spend((order - left) * STRIP * count)?;
        }
        Ok(())
    }

    fn pack(&mut self) -> Result<(), Failure> {
        let (count, order) = (self.inverses.len(), self.rows.len());
        let length = (order - self.ready).div_ceil(STRIP) * count;
        for strips in [&mut self.strips, &mut self.scaled_strips] {
            strips.clear();
            reserve(strips, length)?;
            strips.resize(length, [0.0; STRIP]);
        }
        for (place, i) in (self.ready..order).enumerate() {
            for j in 0..count {
                self.strips[place / STRIP * count + j][place % STRIP] = self.numbers[j * order + i];
                self.scaled_strips[place / STRIP * count + j][place % STRIP] = -self.numbers[i * order + j];
            }
        }
        Ok(())
    }
}

/// The inverse of `[[a, b], [b, c]]` in the same form, and its number of negative eigenvalues. Dividing by `b`
/// first keeps the determinant within range.
#[inline(always)]
fn inverse_of_block(a: f64, b: f64, c: f64) -> ([f64; 3], usize) {
    let (p, q) = (a / b, c / b);
    let determinant = p * q - 1.0;
    let scale = 1.0 / (determinant * b);
    let negative = if determinant < 0.0 { 1 } else { 2 * usize::from(a < 0.0) };
    ([q * scale, -scale, p * scale], negative)
}

#[inline(always)]
fn largest_size(numbers: &[f64]) -> f64 {
    // Sizes are ordered as their bits are, with NaN on top, and a maximum of integers is vectorised.
    f64::from_bits(numbers.iter().fold(0, |largest, number| largest.max(number.abs().to_bits() as i64)) as u64)
}

#[inline(always)]
fn subtract(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target -= factor * source);
}
