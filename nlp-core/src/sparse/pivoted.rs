//! Factors with stable pivots, by the multifrontal method (Duff and Reid, 1983).
//!
//! Each part of the layout is added to what its children left over, in one dense front. A column without a
//! stable pivot there is left over too, and tried again in the parent's front.

use super::block::{Block, triangle};
use super::budget::{Clock, Failure, reserve};
use super::front::{Front, InversePivot};
use super::layout::Layout;
use super::tree::NONE;

/// About what a front costs before any arithmetic, in multiplications.
const WORK_OF_A_FRONT: usize = 200;

#[derive(Default)]
pub(super) struct PivotedFactors {
    /// Each part with its number of children, straight after its descendants. Found when first needed.
    postorder: Vec<(Block, u32)>,
    front: Front,
    leftovers: Leftovers,
    /// Where the present front has each row of the matrix.
    places: Vec<u32>,
    /// Each front's number of eliminated columns and of rows; then those rows, and `L` below its diagonal.
    shapes: Vec<(u32, u32)>,
    rows: Vec<u32>,
    numbers: Vec<f64>,
    inverses: Vec<InversePivot>,
}

impl PivotedFactors {
    /// Factors `matrix`, which is stored as `layout` says, and counts its negative eigenvalues.
    pub fn factor(&mut self, layout: &Layout, matrix: &[f64], clock: &mut Clock) -> Result<usize, Failure> {
        if self.postorder.is_empty() {
            self.postorder = postorder(layout);
            self.places = vec![0; layout.order().len()];
        }
        self.leftovers.clear();
        self.shapes.clear();
        self.rows.clear();
        self.numbers.clear();
        self.inverses.clear();
        let mut negative = 0;
        for k in 0..self.postorder.len() {
            let (part, children) = self.postorder[k];
            self.assemble(&part, children as usize, &layout.rows()[part.rows as usize..], matrix)?;
            self.front.eliminate(clock)?;
            negative += self.front.negative();
            self.keep_columns()?;
            match (part.below, self.front.delayed()) {
                (0, 0) => {}
                (0, _) => return Err(Failure::Singular),
                _ => self.leftovers.push(&self.front)?,
            }
            clock.spend(WORK_OF_A_FRONT + self.front.rows().len().pow(2))?;
        }
        Ok(negative)
    }

    fn assemble(
        &mut self,
        part: &Block,
        children: usize,
        rows: &[u32],
        matrix: &[f64],
    ) -> Result<(), Failure> {
        let (width, below) = (part.width as usize, part.below as usize);
        let ready = (part.first..part.first + part.width).chain(self.leftovers.delayed(children));
        self.front.reset(ready, &rows[..below])?;
        self.front.rows().iter().zip(0..).for_each(|(&row, place)| self.places[row as usize] = place);
        let ready = self.front.rows().len() - below;
        for j in 0..width {
            let column = &matrix[part.start_of(part.first + j as u32) as usize..];
            let entry = |place: usize| column[part.offset(place) as usize];
            (j..width).for_each(|i| self.front.add(i, j, entry(i)));
            (0..below).for_each(|i| self.front.add(ready + i, j, entry(part.top_height() + i)));
        }
        (0..children).for_each(|_| self.leftovers.pop_into(&mut self.front, &self.places));
        Ok(())
    }

    fn keep_columns(&mut self) -> Result<(), Failure> {
        let (rows, inverses) = (self.front.rows(), self.front.inverses());
        if inverses.is_empty() {
            return Ok(());
        }
        reserve(&mut self.rows, rows.len())?;
        reserve(&mut self.numbers, rows.len() * inverses.len())?;
        (0..inverses.len()).for_each(|j| self.numbers.extend(&self.front.column(j)[1..]));
        self.rows.extend(rows);
        self.inverses.extend(inverses);
        self.shapes.push((inverses.len() as u32, rows.len() as u32));
        Ok(())
    }

    pub fn solve(&self, x: &mut [f64]) {
        self.forward(x);
        self.backward(x);
    }

    /// Solves with `L D`.
    fn forward(&self, x: &mut [f64]) {
        let (mut all_rows, mut numbers, mut inverses) =
            (&self.rows[..], &self.numbers[..], &self.inverses[..]);
        for &(count, order) in &self.shapes {
            let (rows, own);
            (rows, all_rows) = all_rows.split_at(order as usize);
            (own, inverses) = inverses.split_at(count as usize);
            let mut from_previous = 0.0;
            for (j, inverse) in own.iter().enumerate() {
                let (known, below) = (x[rows[j] as usize], &rows[j + 1..]);
                below.iter().zip(numbers).for_each(|(&row, entry)| x[row as usize] -= entry * known);
                numbers = &numbers[below.len()..];
                let from_next = if inverse.link == 0.0 { 0.0 } else { inverse.link * x[below[0] as usize] };
                x[rows[j] as usize] = from_previous + inverse.diagonal * known + from_next;
                from_previous = inverse.link * known;
            }
        }
    }

    /// Solves with `L'`.
    fn backward(&self, x: &mut [f64]) {
        let (mut all_rows, mut numbers) = (&self.rows[..], &self.numbers[..]);
        for &(count, order) in self.shapes.iter().rev() {
            let rows;
            (all_rows, rows) = all_rows.split_at(all_rows.len() - order as usize);
            for j in (0..count as usize).rev() {
                let (below, column) = (&rows[j + 1..], numbers.len() - (rows.len() - j - 1));
                let terms = below.iter().zip(&numbers[column..]).map(|(&row, entry)| entry * x[row as usize]);
                x[rows[j] as usize] -= terms.rev().sum::<f64>();
                numbers = &numbers[..column];
            }
        }
    }
}

/// A stack of what fronts have left for their parents.
#[derive(Default)]
struct Leftovers {
    /// Each one's number of delayed columns and of rows; then those rows, and its lower triangle by columns.
    shapes: Vec<(usize, usize)>,
    rows: Vec<u32>,
    numbers: Vec<f64>,
}

impl Leftovers {
    fn clear(&mut self) {
        self.shapes.clear();
        self.rows.clear();
        self.numbers.clear();
    }

    fn push(&mut self, front: &Front) -> Result<(), Failure> {
        let left = front.inverses().len()..front.rows().len();
        reserve(&mut self.numbers, triangle(left.len()))?;
        self.shapes.push((front.delayed(), left.len()));
        self.rows.extend(&front.rows()[left.clone()]);
        left.for_each(|j| self.numbers.extend(front.column(j)));
        Ok(())
    }

    /// The delayed columns of the last `count`.
    fn delayed(&self, count: usize) -> impl Iterator<Item = u32> {
        let mut start = self.rows.len();
        self.shapes.iter().rev().take(count).flat_map(move |&(delayed, order)| {
            start -= order;
            self.rows[start..start + delayed].iter().copied()
        })
    }

    fn pop_into(&mut self, front: &mut Front, places: &[u32]) {
        let Some((_, order)) = self.shapes.pop() else { return };
        let (first_row, first_number) = (self.rows.len() - order, self.numbers.len() - triangle(order));
        let (rows, mut numbers) = (&mut self.rows[first_row..], &self.numbers[first_number..]);
        rows.iter_mut().for_each(|row| *row = places[*row as usize]);
        for (k, &j) in rows.iter().enumerate() {
            rows[k..].iter().zip(numbers).for_each(|(&i, &value)| front.add(i as usize, j as usize, value));
            numbers = &numbers[order - k..];
        }
        self.rows.truncate(first_row);
        self.numbers.truncate(first_number);
    }
}

fn postorder(layout: &Layout) -> Vec<(Block, u32)> {
    let parts: Vec<Block> = layout.blocks().iter().flat_map(|block| block.parts()).collect();
    let owners: Vec<u32> =
        parts.iter().zip(0..).flat_map(|(part, k)| (0..part.width).map(move |_| k)).collect();
    let parent = |part: &Block| match part.below {
        0 => NONE as usize,
        _ => owners[layout.rows()[part.rows as usize] as usize] as usize,
    };
    let (mut sizes, mut children) = (vec![1; parts.len()], vec![0; parts.len()]);
    for (k, part) in parts.iter().enumerate().filter(|(_, part)| part.below > 0) {
        sizes[parent(part)] += sizes[k];
        children[parent(part)] += 1;
    }
    // From the roots down, each subtree takes the last free places of its parent's.
    let (mut ends, mut end_of_roots) = (vec![0; parts.len()], parts.len());
    let mut postorder: Vec<(Block, u32)> = parts.iter().map(|&part| (part, 0)).collect();
    for (k, part) in parts.iter().enumerate().rev() {
        let end = ends.get_mut(parent(part)).unwrap_or(&mut end_of_roots);
        let place = *end - 1;
        *end -= sizes[k];
        (ends[k], postorder[place]) = (place, (*part, children[k]));
    }
    postorder
}
