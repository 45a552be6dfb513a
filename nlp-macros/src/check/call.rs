//! Checks calls of functions and methods.

use proc_macro2::Ident;
use quote::ToTokens;

use super::formula::placeholder;
use super::{Checker, Context};
use crate::diagnostics::{mistake, nearest, Parsed};
use crate::model::{Formula, Function, Kind};
use crate::syntax::{self, spelling, Expr};

/// The language's functions. The list is closed: a new name would hide a user's own function.
const UNARY: [&str; 21] = [
    "sqrt", "cbrt", "exp", "exp_m1", "ln", "ln_1p", "log2", "log10", "sin", "cos", "tan", "asin", "acos",
    "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "abs",
];
const BINARY: [&str; 4] = ["atan2", "hypot", "min", "max"];
const ONLY_METHODS: [&str; 6] = ["powi", "powf", "recip", "len", "nrows", "ncols"];

/// The name of the method of `Real`, and its number of arguments.
fn built_in(name: &str) -> Option<(&'static str, usize)> {
    let name = if name == "log" { "ln" } else { name };
    let find = |list: &[&'static str], arity: usize| {
        list.iter().find(|&&known| known == name).map(|&known| (known, arity))
    };
    find(&UNARY, 1).or(find(&BINARY, 2))
}

impl Checker<'_> {
    pub(super) fn call(&mut self, callee: &Expr, arguments: &[Expr], context: Context) -> Parsed<Formula> {
        let tokens = match &callee.kind {
            syntax::Kind::Path(path) => path.clone(),
            syntax::Kind::Name(name) => {
                if let Some(function) = built_in(&spelling(name)) {
                    return self.built_in_call(name, function, arguments, context, false);
                }
                if self.is_value(name) {
                    let message = format!("`{name}` is no function; to multiply, write `{name}*(...)`, and to index, `{name}[...]`");
                    return mistake(name.span(), message);
                }
                name.to_token_stream()
            }
            _ => return Ok(placeholder()),
        };
        if let Context::Integer(role) = context {
            return mistake(
                callee.extent,
                format!(
                    "{role} cannot call a function; compute it in a typed `let`, as in `let k: usize = ...;`"
                ),
            );
        }
        let arguments = arguments.iter().map(|argument| self.formula(argument, context)).collect();
        let call = Formula::new(Kind::Call(Function::User(tokens, callee.extent.last), arguments));
        self.model.calls_on_data |= !call.reads.variables;
        Ok(call)
    }

    pub(super) fn method(&mut self, name: &Ident, arguments: &[Expr], context: Context) -> Parsed<Formula> {
        let written = spelling(name);
        if let Some(function) = built_in(&written) {
            return self.built_in_call(name, function, arguments, context, true);
        }
        match written.as_str() {
            "recip" => self.built_in_call(name, ("recip", 1), arguments, context, true),
            "powi" | "powf" => {
                check_arity(name, 2, arguments, true)?;
                let [base, exponent] = [0, 1].map(|k| Box::new(self.formula(&arguments[k], context)));
                Ok(Formula::new(Kind::Power(base, exponent)))
            }
            "len" | "nrows" | "ncols" => {
                check_arity(name, 1, arguments, true)?;
                self.size(&arguments[0], name)
            }
            _ => {
                let advice = match nearest(&written, UNARY.into_iter().chain(BINARY).chain(ONLY_METHODS)) {
                    Some(known) => format!("did you mean `{known}`?"),
                    None => format!(
                        "call a function of your own as `{name}(...)`, or use plain Rust in a typed `let`"
                    ),
                };
                mistake(name.span(), format!("a formula has no method `{name}`; {advice}"))
            }
        }
    }

    fn built_in_call(
        &mut self,
        name: &Ident,
        (function, arity): (&'static str, usize),
        arguments: &[Expr],
        context: Context,
        is_method: bool,
    ) -> Parsed<Formula> {
        check_arity(name, arity, arguments, is_method)?;
        if let (Context::Integer(role), false) = (context, matches!(function, "min" | "max" | "abs")) {
            return mistake(
                name.span(),
                format!("{role} is an integer, so it cannot use `{name}`; compute it in a typed `let`"),
            );
        }
        let arguments = arguments.iter().map(|argument| self.formula(argument, context)).collect();
        Ok(Formula::new(Kind::Call(Function::BuiltIn(function), arguments)))
    }
}

fn check_arity(name: &Ident, arity: usize, arguments: &[Expr], is_method: bool) -> Parsed<()> {
    if arguments.len() == arity {
        return Ok(());
    }
    let example = match (is_method, arity) {
        (true, 1) => format!("a.{name}()"),
        (true, _) => format!("a.{name}(b)"),
        (false, 1) => format!("{name}(a)"),
        (false, _) => format!("{name}(a, b)"),
    };
    let (takes, found) = (arity - usize::from(is_method), arguments.len() - usize::from(is_method));
    let plural = if takes == 1 { "" } else { "s" };
    mistake(name.span(), format!("`{name}` takes {takes} argument{plural}, not {found}; write `{example}`"))
}
