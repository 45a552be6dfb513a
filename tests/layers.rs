//! Each module of the core and the runtime imports only from the layers below it, so there are no cycles.

use std::path::Path;

/// From the bottom up. Modules of one layer know nothing of each other.
const LAYERS: &[&[&str]] = &[
    &["linalg", "nalgebra", "random", "real", "threads"],
    &["graph", "report", "sparse"],
    &["error"],
    &["problem", "special"],
    &["method", "expansion", "derivative_check"],
    &["dense", "barrier", "sensitivity"],
    &["solver"],
    &["model", "plot"],
    &["batch"],
];

fn layer(module: &str) -> usize {
    let found = LAYERS.iter().position(|layer| layer.contains(&module));
    found.unwrap_or_else(|| panic!("`crate::{module}` is in no layer; import by the module's path"))
}

fn check(path: &Path, module: &str) {
    if path.is_dir() {
        return path.read_dir().unwrap().for_each(|entry| check(&entry.unwrap().path(), module));
    }
    let text = std::fs::read_to_string(path).unwrap();
    let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
    for rest in code.flat_map(|line| line.split("crate::").skip(1)) {
        let used = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
        assert!(used == module || layer(used) < layer(module), "{} imports `{used}`", path.display());
    }
}

#[test]
fn imports_point_one_way() {
    let sources =
        ["nlp-core/src", "nlp-runtime/src"].map(|folder| Path::new(env!("CARGO_MANIFEST_DIR")).join(folder));
    for entry in sources.iter().flat_map(|folder| folder.read_dir().unwrap()) {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if module != "lib" {
            check(&path, module);
        }
    }
}
