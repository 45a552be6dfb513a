//! What each name means at the place that is being checked.

use std::collections::{HashMap, HashSet};

use proc_macro2::Ident;

use crate::diagnostics::{mistake, nearest, Diagnostics, Parsed};
use crate::model::{Formula, Kind, Model, Shape};
use crate::syntax::{spelling, Declaration, Source};

#[derive(Clone)]
pub enum Meaning {
    Parameter(usize),
    Plain(usize),
    Variable(usize),
    Let(usize),
    Index(usize),
    /// As it was declared.
    Item(Ident),
}

pub struct Scope<'a> {
    /// As far as it has been checked.
    pub model: Model,
    pub diagnostics: &'a mut Diagnostics,
    source: &'a Source,
    declared: HashMap<String, Meaning>,
    /// The names of the enclosing `for`s and blocks, innermost last.
    local: Vec<(String, Meaning)>,
    /// Names that have had their error.
    doubtful: HashSet<String>,
    /// The `let` whose own value is being checked.
    open_let: Option<usize>,
}

/// What stands in for a faulty formula. It has no literal value and any shape, so no further check trips over it.
pub fn placeholder() -> Formula {
    Formula {
        literal: None,
        ..Formula::new(Kind::Number { value: 0.0, integer: None }).with_shape(Shape::Open)
    }
}

impl<'a> Scope<'a> {
    pub fn new(source: &'a Source, diagnostics: &'a mut Diagnostics) -> Self {
        Self {
            model: Model { header: source.header.clone(), ..Model::default() },
            diagnostics,
            source,
            declared: HashMap::new(),
            local: Vec::new(),
            doubtful: source.doubtful_names.iter().cloned().collect(),
            open_let: None,
        }
    }

    /// Whether `x`, `y` and `z` are variables without a `var`.
    pub fn has_implicit_variables(&self) -> bool {
        !self.source.declares_variables
    }

    pub fn meaning(&self, name: &Ident) -> Option<Meaning> {
        let name = spelling(name);
        let local = self.local.iter().rev().find(|(known, _)| *known == name).map(|(_, meaning)| meaning);
        local.or(self.declared.get(&name)).cloned()
    }

    pub fn declare(&mut self, name: &Ident, meaning: Meaning) {
        if self.declared.insert(spelling(name), meaning).is_some() {
            self.diagnostics.report(name.span(), format!("`{name}` is declared twice; rename or remove one"));
            self.doubt(name);
        }
    }

    /// Declares a name until `leave`. It may hide a declaration, but no other local name.
    pub fn declare_local(&mut self, name: &Ident, meaning: Meaning) {
        let written = spelling(name);
        if let Some((_, known)) = self.local.iter().find(|(known, _)| *known == written) {
            let role = if matches!(known, Meaning::Let(_)) { "a `let`" } else { "an index" };
            self.diagnostics
                .report(name.span(), format!("`{written}` is already {role} here; choose another name"));
        }
        if written != "_" {
            self.local.push((written, meaning));
        }
    }

    /// The number of a new index.
    pub fn new_index(&mut self, name: &str) -> usize {
        self.model.indices.push(name.to_owned());
        self.model.indices.len() - 1
    }

    pub fn enter(&self) -> usize {
        self.local.len()
    }

    /// Takes the local names since `enter` out of scope, and returns them.
    pub fn leave(&mut self, entered: usize) -> Vec<(String, Meaning)> {
        self.local.split_off(entered)
    }

    /// Brings such names back.
    pub fn reenter(&mut self, names: Vec<(String, Meaning)>) {
        self.local.extend(names);
    }

    pub fn open_let(&mut self, number: Option<usize>) {
        self.open_let = number;
    }

    /// Notes that a `let` is read, and returns whether that is in its own value.
    pub fn read_let(&mut self, number: usize) -> bool {
        let is_open = self.open_let == Some(number);
        self.model.lets[number].is_recurrent |= is_open;
        self.model.lets[number].is_read |= !is_open;
        is_open
    }

    /// Silences all later uses of a name.
    pub fn doubt(&mut self, name: &Ident) {
        self.declared.remove(&spelling(name));
        self.doubtful.insert(spelling(name));
    }

    /// Whether an undeclared name has had its error, or is declared further down.
    pub fn is_misplaced(&self, name: &Ident) -> bool {
        self.doubtful.contains(&spelling(name)) || self.is_declared_below(name)
    }

    fn is_declared_below(&self, name: &Ident) -> bool {
        self.source.declarations.iter().any(|declaration| match declaration {
            Declaration::Variables(line) => line.names.iter().any(|(declared, _)| declared == name),
            Declaration::Let(definition) => definition.names.contains(name),
            Declaration::Plain(plain) => plain.name == *name,
            Declaration::Parameter(_) => false,
        })
    }

    /// Reports an unknown name, once.
    pub fn unknown(&mut self, name: &Ident) -> Parsed<Formula> {
        let written = spelling(name);
        if !self.doubtful.insert(written.clone()) {
            return Ok(placeholder());
        }
        if self.is_declared_below(name) {
            let message = format!(
                "`{name}` is not declared yet; a declaration reads only those above it, so move it up"
            );
            return mistake(name.span(), message);
        }
        if self.model.lets.iter().any(|definition| definition.name == *name) {
            let message =
                format!("`{name}` is local to its block; to read it here, declare it above the objective");
            return mistake(name.span(), message);
        }
        let local = self.local.iter().map(|(name, _)| name);
        let known = self.declared.keys().chain(local).map(String::as_str).chain(["pi", "inf"]);
        let advice = match nearest(&written, known) {
            Some(known) => format!("did you mean `{known}`?"),
            None => format!("declare it with `var {name};`, or pass it in with `param {name};`"),
        };
        mistake(name.span(), format!("unknown name `{name}`; {advice}"))
    }
}
