//! One module for each question that the benchmark answers. Each prints Markdown tables.

pub mod batch;
pub mod build;
pub mod derivatives;
pub mod language;
pub mod medium;
pub mod nudge;
mod profile;
pub mod scaling;
pub mod small;
pub mod sparse;
pub mod threads;
pub mod warm;

fn print_row(cells: impl IntoIterator<Item = impl AsRef<str>>) {
    println!("|{}", cells.into_iter().map(|cell| format!(" {} |", cell.as_ref())).collect::<String>());
}

fn print_header<'a>(titles: impl IntoIterator<Item = &'a str>) {
    let titles: Vec<&str> = titles.into_iter().collect();
    print_row(&titles);
    println!("|{}", "---|".repeat(titles.len()));
}
