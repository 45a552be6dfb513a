//! Writes formulas, data and conditions.

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

use super::latex;
use crate::model::{
    Argument, Clause, Code, Condition, Formula, Function, Handle, Key, Kind, Model, Passed, Place, Range,
    Reduction, Root, Step,
};
use crate::syntax::{spelling, Comparator, Fold, Operator};

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Text,
    Latex,
}

#[derive(Clone, Copy)]
pub struct Printer<'a> {
    pub model: &'a Model,
    pub style: Style,
}

/// How tightly a piece of text binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Signed,
    Product,
    Power,
    Atom,
}

impl Printer<'_> {
    pub fn pick<'s>(self, text: &'s str, latex: &'s str) -> &'s str {
        if self.style == Style::Latex {
            latex
        } else {
            text
        }
    }

    pub fn comparator(self, comparator: Comparator) -> &'static str {
        let latex = match comparator {
            Comparator::Equal => "=",
            Comparator::NotEqual => r"\ne",
            Comparator::AtMost => r"\le",
            Comparator::AtLeast => r"\ge",
            strict => strict.symbol(),
        };
        self.pick(comparator.symbol(), latex)
    }

    pub fn for_all(self, clauses: &[Clause]) -> String {
        if clauses.is_empty() {
            return String::new();
        }
        self.pick(" for ", r" \quad \forall\, ").to_owned() + &self.clauses(clauses)
    }

    pub fn clauses(self, clauses: &[Clause]) -> String {
        let (mut text, within) = (String::new(), self.pick("in", r"\in"));
        for clause in clauses {
            let comma = if text.is_empty() { "" } else { self.pick(", ", r",\ ") };
            text += &match clause {
                Clause::Filter(condition) => {
                    format!("{}{}", self.pick(" if ", r",\ "), self.condition(condition))
                }
                Clause::Range(range) => {
                    format!(
                        "{comma}{} {within} {}",
                        self.name(&self.model.indices[range.index]),
                        self.span(range)
                    )
                }
                Clause::Items(items) => {
                    format!("{comma}{} {within} {}", self.code(&items.pattern), self.place(&items.source))
                }
                Clause::Plain(name, _, value) => {
                    format!("{} = {}", self.name(&spelling(name)), self.place(value))
                }
                Clause::Bind(..) | Clause::Store(..) => String::new(),
            };
        }
        text
    }

    pub fn span(self, range: &Range) -> String {
        let (first, end) = (self.formula(&range.first), self.formula(&range.end));
        match (self.style, range.inclusive) {
            (Style::Latex, true) => format!("[{first}, {end}]"),
            (Style::Latex, false) => format!("[{first}, {end})"),
            (_, inclusive) => format!("{first}..{}{end}", if inclusive { "=" } else { "" }),
        }
    }

    fn condition(self, condition: &Condition) -> String {
        let inner = |part: &Condition| match part {
            Condition::Logic { .. } => self.parenthesised(&self.condition(part)),
            _ => self.condition(part),
        };
        match condition {
            Condition::Compare(a, comparator, b) => {
                format!("{} {} {}", self.formula(a), self.comparator(*comparator), self.formula(b))
            }
            Condition::Logic { is_all, parts } => {
                let joint =
                    if *is_all { self.pick(" && ", r" \land ") } else { self.pick(" || ", r" \lor ") };
                parts.iter().map(inner).collect::<Vec<_>>().join(joint)
            }
            Condition::Not(part) => {
                self.pick("!", r"\lnot ").to_owned() + &self.parenthesised(&self.condition(part))
            }
            Condition::CompareKeys(a, comparator, b) => {
                format!("{} {} {}", self.key(a), self.comparator(*comparator), self.key(b))
            }
            Condition::Flag(place) => self.place(place),
        }
    }

    pub fn name(self, name: &str) -> String {
        match self.style {
            Style::Text => name.to_owned(),
            Style::Latex => latex::name(name),
        }
    }

    pub fn code(self, code: &Code) -> String {
        self.name(&compact(code.0.clone()))
    }

    pub fn bracketed(self, entries: Vec<String>) -> String {
        format!("{}{}{}", self.pick("[", r"\left["), entries.join(", "), self.pick("]", r"\right]"))
    }

    pub fn subscript(self, indices: Vec<String>) -> String {
        match self.style {
            Style::Latex if !indices.is_empty() => format!("_{{{}}}", indices.join(", ")),
            _ => indices.iter().map(|index| format!("[{index}]")).collect(),
        }
    }

    pub fn root(self, root: &Root) -> String {
        match root {
            Root::Parameter(number) => self.name(&spelling(&self.model.parameters[*number].name)),
            Root::Plain(number) => self.name(&spelling(&self.model.plain_lets[*number].name)),
            Root::Item(name) => self.name(&spelling(name)),
            Root::Constant(code) | Root::Rust(code, _) => self.code(code),
            Root::Call(path, arguments) => self.applied(&compact(path.0.clone()), &self.arguments(arguments)),
            Root::Value(value) => self.operand(value, Binding::Atom),
            Root::Range(range) => self.parenthesised(&self.span(range)),
        }
    }

    pub fn place(self, place: &Place) -> String {
        let mut text = self.root(&place.root);
        // LaTeX takes no second subscript, so indices in a row become one.
        let is_index = |step: &Step| self.style == Style::Latex && self.index(step).is_some();
        for steps in place.steps.chunk_by(|a, b| is_index(a) && is_index(b)) {
            text += &match steps {
                [only] => self.step(only),
                _ => self.subscript(steps.iter().filter_map(|step| self.index(step)).collect()),
            };
        }
        text
    }

    fn index(self, step: &Step) -> Option<String> {
        Some(match step {
            Step::Entry(index) => self.formula(index),
            Step::Key(Key::Tuple(parts)) if self.style == Style::Latex => self.keys(parts),
            Step::Key(key) => self.key(key),
            Step::Slice(first, end) => {
                let end = end.as_ref().map(|end| self.formula(end)).unwrap_or_default();
                format!("{}{}{end}", self.formula(first), self.pick("..", r" \ldots "))
            }
            _ => return None,
        })
    }

    pub fn step(self, step: &Step) -> String {
        match step {
            Step::Field(field) => format!(".{}", self.code(field)),
            Step::Method(name, _, arguments) => {
                format!(".{}", self.applied(&spelling(name), &self.arguments(arguments)))
            }
            Step::Cast(ty) => self.name(&format!(" as {ty}")),
            index => self.subscript(Vec::from_iter(self.index(index))),
        }
    }

    fn key(self, key: &Key) -> String {
        match key {
            Key::Integer(formula) => self.formula(formula),
            Key::Data(place) => self.place(place),
            Key::Tuple(parts) => format!("({})", self.keys(parts)),
        }
    }

    fn keys(self, keys: &[Key]) -> String {
        keys.iter().map(|key| self.key(key)).collect::<Vec<_>>().join(", ")
    }

    fn arguments(self, arguments: &[Argument]) -> String {
        let shown = arguments.iter().map(|Argument { passed, is_borrowed }| {
            let text = match passed {
                Passed::Formula(formula) => self.formula(formula),
                Passed::Data(place) => self.place(place),
                Passed::Tuple(parts) => format!("({})", self.arguments(parts)),
                Passed::Array(..) => "...".to_owned(),
            };
            format!("{}{text}", if *is_borrowed { self.pick("&", "") } else { "" })
        });
        shown.collect::<Vec<_>>().join(", ")
    }

    fn applied(self, name: &str, arguments: &str) -> String {
        match self.style {
            Style::Text => format!("{name}({arguments})"),
            Style::Latex => latex::operator(name) + &self.parenthesised(arguments),
        }
    }

    pub fn list(self, formulas: &[Formula]) -> Vec<String> {
        formulas.iter().map(|formula| self.formula(formula)).collect()
    }

    fn parenthesised(self, text: &str) -> String {
        format!("{}{text}{}", self.pick("(", r"\left("), self.pick(")", r"\right)"))
    }

    pub fn formula(self, formula: &Formula) -> String {
        self.bound(formula).0
    }

    /// The formula, in parentheses unless it binds at least this tightly.
    fn operand(self, formula: &Formula, least: Binding) -> String {
        let (text, binding) = self.bound(formula);
        if binding < least {
            self.parenthesised(&text)
        } else {
            text
        }
    }

    fn bound(self, formula: &Formula) -> (String, Binding) {
        let atom = match &formula.kind {
            Kind::Number { value, .. } => return self.number(*value),
            Kind::Chain(links) => return self.chain(links),
            Kind::Negative(inner) => {
                // A sign passes through a product, but not through a remainder.
                let least = if has_remainder(inner) { Binding::Power } else { Binding::Product };
                return (format!("-{}", self.operand(inner, least)), Binding::Signed);
            }
            Kind::Power(base, exponent) => {
                let exponent = match self.style {
                    Style::Latex => format!("{{{}}}", self.formula(exponent)),
                    _ => self.operand(exponent, Binding::Power),
                };
                return (format!("{}^{exponent}", self.operand(base, Binding::Atom)), Binding::Power);
            }
            Kind::Fold { fold, term, clauses } if self.style == Style::Latex => {
                let term = self.operand(term, Binding::Product);
                return (format!(r"\{}_{{{}}} {term}", fold.name(), self.clauses(clauses)), Binding::Signed);
            }
            Kind::Fold { fold, term, clauses } => {
                format!("{}({}{})", fold.name(), self.formula(term), self.for_all(clauses))
            }
            Kind::Reduce(reduction, arrays) => return self.reduction(*reduction, arrays),
            Kind::List(entries) => self.bracketed(self.list(entries)),
            Kind::Entry(parts) => {
                let array = self.operand(&parts[0], Binding::Atom);
                [self.pick("", "{"), &array, self.pick("", "}"), &self.subscript(self.list(&parts[1..]))]
                    .concat()
            }
            Kind::Key(key) => self.key(key),
            Kind::Stored(Handle::Let(number, ..), _) => self.name(&spelling(&self.model.lets[*number].name)),
            Kind::Stored(..)
            | Kind::StoredLength(_)
            | Kind::Count(..)
            | Kind::Checked(..)
            | Kind::Viewed(..) => "...".to_owned(),
            Kind::Pi => self.pick("pi", r"\pi").to_owned(),
            Kind::Variable(number, indices) => {
                self.name(&spelling(&self.model.variables[*number].name))
                    + &self.subscript(self.list(indices))
            }
            Kind::Let(number, indices) => {
                self.name(&spelling(&self.model.lets[*number].name)) + &self.subscript(self.list(indices))
            }
            Kind::Index(index) => self.name(&self.model.indices[*index]),
            Kind::Data(place) | Kind::Apply(place) => self.place(place),
            Kind::Call(function, arguments) => self.call(function, &self.list(arguments).join(", ")),
            Kind::If(condition, a, b) => {
                let (condition, a, b) = (self.condition(condition), self.formula(a), self.formula(b));
                match self.style {
                    Style::Latex => format!(
                        r"\begin{{cases}} {a} & \text{{if }} {condition} \\ {b} & \text{{otherwise}} \end{{cases}}"
                    ),
                    _ => format!("if {condition} {{ {a} }} else {{ {b} }}"),
                }
            }
        };
        (atom, Binding::Atom)
    }

    fn number(self, value: f64) -> (String, Binding) {
        let text = format!("{value:?}");
        let text = text.strip_suffix(".0").unwrap_or(&text);
        let binding = if value.is_sign_negative() { Binding::Signed } else { Binding::Atom };
        match (self.style, text.split_once('e')) {
            (Style::Latex, Some((digits, exponent))) => {
                (format!(r"{digits} \cdot 10^{{{exponent}}}"), Binding::Signed)
            }
            (Style::Latex, None) if value.is_infinite() => (r"\infty".to_owned(), binding),
            _ => (text.to_owned(), binding),
        }
    }

    fn chain(self, links: &[(Operator, Formula)]) -> (String, Binding) {
        let is_sum = links[0].0 == Operator::Add;
        let is_signed = matches!(links[0].1.kind, Kind::Negative(_));
        let mut text =
            self.operand(&links[0].1, if is_sum || is_signed { Binding::Signed } else { Binding::Product });
        let is_latex = self.style == Style::Latex;
        for (position, (operator, operand)) in links.iter().enumerate().skip(1) {
            match operator {
                Operator::Add | Operator::Subtract => {
                    text += &format!(" {} {}", operator.symbol(), self.operand(operand, Binding::Signed))
                }
                Operator::Divide if is_latex => {
                    let numerator = if position == 1 { self.formula(&links[0].1) } else { text };
                    text = format!(r"\frac{{{numerator}}}{{{}}}", self.formula(operand));
                }
                Operator::Multiply if is_latex => {
                    text += &format!(r" \cdot {}", self.operand(operand, Binding::Product))
                }
                Operator::Remainder => {
                    text +=
                        &format!("{}{}", self.pick(" % ", r" \bmod "), self.operand(operand, Binding::Power))
                }
                _ => text += &format!("{}{}", operator.symbol(), self.operand(operand, Binding::Power)),
            }
        }
        (text, if is_sum { Binding::Sum } else { Binding::Product })
    }

    fn reduction(self, reduction: Reduction, arrays: &[Formula]) -> (String, Binding) {
        let (first, whole) = (self.operand(&arrays[0], Binding::Atom), self.formula(&arrays[0]));
        let text = match (self.style, reduction) {
            (Style::Text, Reduction::Sum) => format!("{first}.sum()"),
            (Style::Text, Reduction::Dot) => format!("{first}.dot({})", self.formula(&arrays[1])),
            (Style::Text, Reduction::Norm) => format!("{first}.norm()"),
            (Style::Text, Reduction::NormSquared) => format!("{first}.norm_squared()"),
            (Style::Text, Reduction::Length) => format!("{first}.len()"),
            (Style::Latex, Reduction::Sum) => {
                return (format!(r"\{} {first}", Fold::Sum.name()), Binding::Signed)
            }
            (Style::Latex, Reduction::Dot) => {
                format!(r"\left\langle {}\right\rangle", self.list(arrays).join(", "))
            }
            (Style::Latex, Reduction::Norm) => format!(r"\left\|{whole}\right\|"),
            (Style::Latex, Reduction::NormSquared) => {
                return (format!(r"\left\|{whole}\right\|^{{2}}"), Binding::Power)
            }
            (Style::Latex, Reduction::Length) => self.applied("len", &whole),
        };
        (text, Binding::Atom)
    }

    fn call(self, function: &Function, arguments: &str) -> String {
        match (self.style, function) {
            (Style::Latex, Function::BuiltIn("sqrt")) => format!(r"\sqrt{{{arguments}}}"),
            (Style::Latex, Function::BuiltIn("cbrt")) => format!(r"\sqrt[3]{{{arguments}}}"),
            (Style::Latex, Function::BuiltIn("abs")) => format!(r"\left|{arguments}\right|"),
            (_, Function::BuiltIn(name)) => self.applied(name, arguments),
            (_, Function::User(path, _)) => self.applied(&compact(path.0.clone()), arguments),
        }
    }
}

fn has_remainder(formula: &Formula) -> bool {
    let Kind::Chain(links) = &formula.kind else { return false };
    links.iter().any(|(operator, _)| *operator == Operator::Remainder) || has_remainder(&links[0].1)
}

/// Rust code with few spaces, and without `r#` and `$crate::`.
fn compact(code: TokenStream) -> String {
    let mut text = String::new();
    for token in code {
        let word = match &token {
            TokenTree::Ident(name) => spelling(name),
            TokenTree::Literal(literal) => literal.to_string(),
            TokenTree::Punct(punct) if punct.as_char() == ',' && punct.spacing() == Spacing::Alone => {
                ", ".to_owned()
            }
            TokenTree::Punct(punct) => punct.to_string(),
            TokenTree::Group(group) => match (group.delimiter(), compact(group.stream())) {
                (Delimiter::Parenthesis, inside) => format!("({inside})"),
                (Delimiter::Bracket, inside) => format!("[{inside}]"),
                (Delimiter::Brace, inside) => format!(" {{ {inside} }}"),
                (Delimiter::None, inside) => inside,
            },
        };
        let is_word = |character: char| character.is_alphanumeric() || character == '_';
        text += if text.ends_with(is_word) && word.starts_with(is_word) { " " } else { "" };
        text += &word;
    }
    text.replace("$crate::", "")
}
