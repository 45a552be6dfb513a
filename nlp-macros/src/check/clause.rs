//! Checks the parts of a `for`.

use super::data;
use super::formula::{self, Context};
use super::scope::{Meaning, Scope};
use crate::model::{Clause, Code, Items, Range};
use crate::syntax::{self, spelling, Loop};

/// Checks `clauses`, and then `inner` with their names in scope.
pub fn within<T>(
    scope: &mut Scope<'_>,
    clauses: &[syntax::Clause],
    inner: impl FnOnce(&mut Scope<'_>) -> T,
) -> (Vec<Clause>, T) {
    let entered = scope.enter();
    let clauses = enter(scope, clauses);
    let inner = inner(scope);
    scope.leave(entered);
    (clauses, inner)
}

/// Checks `clauses`, and brings their names into scope.
pub fn enter(scope: &mut Scope<'_>, clauses: &[syntax::Clause]) -> Vec<Clause> {
    let check = |clause: &syntax::Clause| match clause {
        syntax::Clause::Loop(Loop::Range(written)) => Clause::Range(range(scope, written)),
        syntax::Clause::Loop(Loop::Items(written)) => Clause::Items(items(scope, written)),
        syntax::Clause::Filter(condition) => {
            Clause::Filter(formula::condition(scope, condition, Context::data("the `if` of a `for`")))
        }
    };
    clauses.iter().map(check).collect()
}

/// Checks a range and brings its index into scope.
pub fn range(scope: &mut Scope<'_>, written: &syntax::Range) -> Range {
    let [first, end] =
        [&written.first, &written.end].map(|end| formula::check(scope, end, Context::integer("a range")));
    let index = scope.new_index(&spelling(&written.index));
    scope.declare_local(&written.index, Meaning::Index(index));
    Range { index, first, end, inclusive: written.inclusive }
}

/// Likewise for the names of a pattern.
pub fn items(scope: &mut Scope<'_>, written: &syntax::Items) -> Items {
    let source = data::collection(scope, &written.source);
    for name in &written.names {
        scope.declare_local(name, Meaning::Item(name.clone()));
    }
    scope.model.runs_code = true;
    let (pattern, names) = (Code(written.pattern.clone()), written.names.clone());
    Items { pattern, names, source, position: scope.new_index("_") }
}
