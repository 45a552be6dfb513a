//! Checks formulas, conditions and `for` clauses.

use super::{Checker, Context};
use crate::diagnostics::{mistake, Parsed};
use crate::model::{Clause, Condition, Formula, Kind, Range};
use crate::syntax::{self, spelling, Expr, Operator};

/// What stands in for a faulty formula. It has no literal value, so no further check trips over it.
pub(super) fn placeholder() -> Formula {
    Formula { literal: None, ..Formula::new(Kind::Number { value: 0.0, integer: None }) }
}

impl Checker<'_> {
    pub(super) fn formula(&mut self, expr: &Expr, context: Context) -> Formula {
        let checked = self.try_formula(expr, context);
        self.diagnostics.accept(checked).unwrap_or_else(placeholder)
    }

    fn try_formula(&mut self, expr: &Expr, context: Context) -> Parsed<Formula> {
        let mut boxed = |inner: &Expr| Box::new(self.formula(inner, context));
        let kind = match (&expr.kind, context) {
            (syntax::Kind::Number { integer: None, .. }, Context::Integer(role)) => {
                return mistake(
                    expr.extent,
                    format!("{role} is an integer; write a whole number, without a point"),
                );
            }
            (&syntax::Kind::Number { value, integer }, _) => Kind::Number { value, integer },
            (syntax::Kind::Name(_) | syntax::Kind::Path(_) | syntax::Kind::Index(..), _) => {
                return self.reference(expr, context)
            }
            (syntax::Kind::Negative(inner), _) => Kind::Negative(boxed(inner)),
            (syntax::Kind::Power(base, exponent), _) => Kind::Power(boxed(base), boxed(exponent)),
            (syntax::Kind::Chain(links), _) => return self.chain(expr, links, context),
            (syntax::Kind::Call(callee, arguments), _) => return self.call(callee, arguments, context),
            (syntax::Kind::Method(name, arguments), _) => return self.method(name, arguments, context),
            (syntax::Kind::Fold { is_product, term, clauses }, _) => {
                let (clauses, term) =
                    self.within(clauses, |checker| Box::new(checker.formula(term, context)));
                Kind::Fold { is_product: *is_product, term, clauses }
            }
            (syntax::Kind::If(parts), _) => {
                let [condition, then, otherwise] = &**parts;
                let (then, otherwise) = (boxed(then), boxed(otherwise));
                Kind::If(Box::new(self.condition(condition, context)), then, otherwise)
            }
            (syntax::Kind::Comparison(_, links), Context::Objective) => {
                return mistake(
                    links[0].1,
                    "the objective is a formula, not a comparison; move this after `s.t.`",
                );
            }
            (syntax::Kind::Comparison(..) | syntax::Kind::Logic { .. } | syntax::Kind::Not(_), _) => {
                return mistake(
                    expr.extent,
                    "a condition is no number; write `if condition { 1 } else { 0 }`",
                );
            }
            (syntax::Kind::List(_), _) => {
                return mistake(expr.extent, "a list is only for bounds and starts; name data first, as in `param a: [f64; 2] = [1.0, 2.0];`");
            }
        };
        Ok(Formula::new(kind))
    }

    fn chain(&mut self, expr: &Expr, links: &[(Operator, Expr)], context: Context) -> Parsed<Formula> {
        let links: Vec<(Operator, Formula)> =
            links.iter().map(|(operator, operand)| (*operator, self.formula(operand, context))).collect();
        let Some(last) = links.iter().rposition(|(operator, _)| *operator == Operator::Remainder) else {
            return Ok(Formula::new(Kind::Chain(links)));
        };
        // A remainder is data, so it becomes one factor, and the chains that read variables have none.
        let mut links = links;
        let rest = links.split_off(last + 1);
        let mut remainder = Formula::new(Kind::Chain(links));
        if remainder.reads.variables {
            return mistake(
                expr.extent,
                "`%` is not smooth, so it cannot read a variable; keep it to indices and data",
            );
        }
        if std::mem::take(&mut remainder.reads.real_parameters) {
            self.model.remainders.push(remainder.clone());
        }
        if rest.is_empty() {
            return Ok(remainder);
        }
        Ok(Formula::new(Kind::Chain([(Operator::Multiply, remainder)].into_iter().chain(rest).collect())))
    }

    pub(super) fn condition(&mut self, expr: &Expr, context: Context) -> Condition {
        let context = match context {
            Context::Data(role) | Context::Integer(role) => Context::Data(role),
            _ => Context::Formula,
        };
        match &expr.kind {
            syntax::Kind::Comparison(first, links) => {
                let mut left = self.formula(first, context);
                let mut parts = Vec::new();
                for (comparator, _, right) in links {
                    let right = self.formula(right, context);
                    parts.push(Condition::Compare(
                        std::mem::replace(&mut left, right.clone()),
                        *comparator,
                        right,
                    ));
                }
                if parts.len() == 1 {
                    parts.remove(0)
                } else {
                    Condition::Logic { is_all: true, parts }
                }
            }
            syntax::Kind::Logic { is_all, parts } => Condition::Logic {
                is_all: *is_all,
                parts: parts.iter().map(|part| self.condition(part, context)).collect(),
            },
            syntax::Kind::Not(inner) => Condition::Not(Box::new(self.condition(inner, context))),
            _ => {
                let mistakes = self.diagnostics.count();
                match self.formula(expr, context).kind {
                    Kind::Data(place) if self.declared_type(&place).is_none_or(|ty| ty.rank.is_none()) => {
                        Condition::Flag(place)
                    }
                    _ => {
                        if self.diagnostics.count() == mistakes {
                            self.diagnostics
                                .report(expr.extent, "a number is no condition; compare it, as in `a > 0`");
                        }
                        Condition::Logic { is_all: true, parts: Vec::new() }
                    }
                }
            }
        }
    }

    /// Checks `clauses`, and then `inner` with their indices in scope.
    pub(super) fn within<T>(
        &mut self,
        clauses: &[syntax::Clause],
        inner: impl FnOnce(&mut Self) -> T,
    ) -> (Vec<Clause>, T) {
        let outer = self.indices.len();
        let check = |clause: &syntax::Clause| match clause {
            syntax::Clause::Range(range) => Clause::Range(self.range(range)),
            syntax::Clause::Filter(condition) => {
                Clause::Filter(self.condition(condition, Context::Data("the `if` of a `for`")))
            }
        };
        let clauses = clauses.iter().map(check).collect();
        let inner = inner(self);
        self.indices.truncate(outer);
        (clauses, inner)
    }

    /// Checks a range and brings its index into scope.
    pub(super) fn range(&mut self, range: &syntax::Range) -> Range {
        let context = Context::Integer("a range");
        let (first, end) = (self.formula(&range.first, context), self.formula(&range.end, context));
        let name = spelling(&range.index);
        if name != "_" && self.indices.iter().any(|&index| self.model.indices[index] == name) {
            self.diagnostics.report(
                range.index.span(),
                format!("`{name}` is already an index here; choose another name"),
            );
        }
        Range { index: self.new_index(name), first, end, inclusive: range.inclusive }
    }

    pub(super) fn new_index(&mut self, name: String) -> usize {
        self.indices.push(self.model.indices.len());
        self.model.indices.push(name);
        self.model.indices.len() - 1
    }
}
