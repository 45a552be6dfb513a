//! Prints a report as two small tables.

use std::fmt::{self, Display, Formatter};
use std::ops::Range;

use super::names::{Names, UNNAMED_CONSTRAINTS, UNNAMED_VARIABLES};
use super::{Position, Report, Status};

/// Of a longer array, only this many entries are shown from each end; `{:#}` shows all.
const SHOWN_AT_EACH_END: usize = 4;

/// A number to seven significant digits, without trailing zeros.
pub struct Rounded(pub f64);

impl Display for Rounded {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let rounded: f64 = format!("{:.6e}", self.0).parse().unwrap_or(self.0) + 0.0;
        let is_moderate = rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs());
        f.pad(&if is_moderate { format!("{rounded}") } else { format!("{rounded:e}") })
    }
}

type Cells = [String; 4];

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.status {
            Status::Optimal => writeln!(f, "status     Optimal")?,
            _ => writeln!(f, "status     {}", self.message())?,
        }
        writeln!(f, "objective  {}", Rounded(self.objective))?;
        let Self { iterations, evaluations, gradient_evaluations, .. } = self;
        write!(
            f,
            "counts     {iterations} iterations, {evaluations} evaluations, {gradient_evaluations} gradients"
        )?;
        let variables = rows(&self.variable_names, self.x.len(), f.alternate(), |j| self.variable_cells(j));
        let has_bounds = self.positions.iter().any(|&position| position != Position::Inside);
        let header = if has_bounds {
            ["variable", "value", "bound", "shadow price"]
        } else {
            ["variable", "value", "", ""]
        };
        write_table(f, header, variables)?;
        let constraints =
            rows(&self.constraint_names, self.slacks.len(), f.alternate(), |i| self.constraint_cells(i));
        write_table(f, ["constraint", "slack", "shadow price", ""], constraints)
    }
}

impl Report {
    fn variable_cells(&self, j: usize) -> Cells {
        let bound = match self.positions.get(j) {
            Some(Position::Lower) => "lower",
            Some(Position::Upper) => "upper",
            Some(Position::Fixed) => "fixed",
            Some(Position::Inside) | None => "",
        };
        let price = if bound.is_empty() { String::new() } else { cell(&self.bound_duals, j) };
        [self.variable_names.label(j, UNNAMED_VARIABLES), cell(&self.x, j), bound.to_owned(), price]
    }

    fn constraint_cells(&self, i: usize) -> Cells {
        let name = self.constraint_names.label(i, UNNAMED_CONSTRAINTS);
        [name, cell(&self.slacks, i), cell(&self.duals, i), String::new()]
    }
}

fn cell(values: &[f64], index: usize) -> String {
    values.get(index).map(|&value| Rounded(value).to_string()).unwrap_or_default()
}

fn rows(names: &Names, count: usize, in_full: bool, cells: impl Fn(usize) -> Cells) -> Vec<Cells> {
    let named = names.groups.iter().map(|group| group.entries.start..group.entries.end.min(count));
    let unnamed = names.groups.last().map_or(0, |group| group.entries.end)..count;
    let mut rows = Vec::new();
    for Range { start, end } in named.chain([unnamed]) {
        let hidden = end.saturating_sub(start + 2 * SHOWN_AT_EACH_END);
        if in_full || hidden <= 2 {
            rows.extend((start..end).map(&cells));
        } else {
            rows.extend((start..start + SHOWN_AT_EACH_END).map(&cells));
            rows.push([format!("... {hidden} more"), String::new(), String::new(), String::new()]);
            rows.extend((end - SHOWN_AT_EACH_END..end).map(&cells));
        }
    }
    rows
}

fn write_table(f: &mut Formatter<'_>, header: [&str; 4], mut rows: Vec<Cells>) -> fmt::Result {
    if rows.is_empty() {
        return Ok(());
    }
    rows.insert(0, header.map(str::to_owned));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let [w0, w1, w2, w3] = [0, 1, 2, 3].map(width);
    writeln!(f)?;
    for [a, b, c, d] in &rows {
        write!(f, "\n{}", format!("{a:w0$}  {b:>w1$}  {c:>w2$}  {d:>w3$}").trim_end())?;
    }
    Ok(())
}
