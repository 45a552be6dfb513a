//! One module for each question that the benchmark answers. Each prints Markdown tables.

pub mod batch;
pub mod build;
pub mod derivatives;
pub mod large;
pub mod memory;
mod profile;
pub mod small;
pub mod warm;

fn print_row(cells: impl IntoIterator<Item = impl AsRef<str>>) {
    println!("|{}", cells.into_iter().map(|cell| format!(" {} |", cell.as_ref())).collect::<String>());
}

fn print_header<'a>(titles: impl IntoIterator<Item = &'a str>) {
    let titles: Vec<&str> = titles.into_iter().collect();
    print_row(&titles);
    println!("|{}", "---|".repeat(titles.len()));
}
