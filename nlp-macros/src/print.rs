//! Writes a model as mathematics, in plain text or in LaTeX.

use crate::model::{
    Clause, Condition, Constraint, Declared, Formula, Function, Kind, Let, Model, Place, Range, Root, Values,
    Variable,
};
use crate::syntax::{spelling, Comparator, Operator};

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Text,
    Latex,
    /// Text in which each index carries its number, so that equal texts are equal formulas.
    Key,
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
    fn pick<'s>(self, text: &'s str, latex: &'s str) -> &'s str {
        if self.style == Style::Latex {
            latex
        } else {
            text
        }
    }

    pub fn whole_model(self) -> String {
        let model = self.model;
        let goal = match &model.objective {
            Some(objective) => {
                (if model.maximize { "maximize" } else { "minimize" }, vec![self.formula(objective)])
            }
            None => ("find", vec![self.pick("a feasible point", r"\text{a feasible point}").to_owned()]),
        };
        let variables = model.order.iter().filter_map(|declared| match declared {
            Declared::Variable(number) => Some(self.variable(&model.variables[*number])),
            _ => None,
        });
        let sections = [
            goal,
            ("over", variables.collect()),
            (
                "subject to",
                model.constraints.iter().map(|constraint| self.named_constraint(constraint)).collect(),
            ),
            ("where", model.lets.iter().map(|definition| self.definition(definition)).collect()),
        ];
        let lines = sections.iter().flat_map(|(heading, lines)| {
            lines.iter().enumerate().map(move |(k, line)| {
                match (self.style, if k == 0 { heading } else { "" }) {
                    (Style::Latex, "") => format!(r"& {line}"),
                    (Style::Latex, heading) => format!(r"\text{{{heading}}} \quad & {line}"),
                    (_, heading) => format!("{heading:12}{line}"),
                }
            })
        });
        let body = lines.collect::<Vec<_>>().join(self.pick("\n", " \\\\\n"));
        format!("{}{body}{}", self.pick("", "\\begin{aligned}\n"), self.pick("", "\n\\end{aligned}"))
    }

    fn variable(self, variable: &Variable) -> String {
        let mut shown = self.name(&spelling(&variable.name));
        let mut ranges = Vec::new();
        let indices = variable.dimensions.iter().map(|dimension| {
            if !dimension.is_size {
                ranges.push(Clause::Range(dimension.range.clone()));
                return self.index_name(dimension.range.index);
            }
            self.span(&dimension.range)
        });
        shown += &self.subscript(indices.collect());
        let bound = |values: &Values| match values {
            Values::Each(formula) => self.formula(formula),
            Values::Listed(entries, _) => format!("({})", self.list(entries).join(", ")),
            Values::Whole(place) => self.place(place),
        };
        let at_most = self.comparator(Comparator::AtMost);
        let bounded = match (variable.lower.as_ref().map(bound), variable.upper.as_ref().map(bound)) {
            (Some(lower), Some(upper)) => format!("{lower} {at_most} {shown} {at_most} {upper}"),
            (Some(lower), None) => format!("{shown} {} {lower}", self.comparator(Comparator::AtLeast)),
            (None, Some(upper)) => format!("{shown} {at_most} {upper}"),
            (None, None) => shown,
        };
        bounded + &self.for_all(&ranges)
    }

    fn definition(self, definition: &Let) -> String {
        let indices =
            self.subscript(definition.indices.iter().map(|&index| self.index_name(index)).collect());
        let (name, value) = (self.name(&spelling(&definition.name)), self.formula(&definition.value));
        format!("{name}{indices} = {value}{}", self.for_all(&definition.clauses))
    }

    fn named_constraint(self, constraint: &Constraint) -> String {
        let name = constraint
            .name
            .as_ref()
            .map(|name| self.name(&spelling(name)) + self.pick(": ", r"\colon \quad "));
        name.unwrap_or_default() + &self.relation(constraint) + &self.for_all(&constraint.clauses)
    }

    /// A constraint without its name and its `for`.
    pub fn relation(self, constraint: &Constraint) -> String {
        self.list(&constraint.sides).join(&format!(" {} ", self.comparator(constraint.comparator)))
    }

    fn comparator(self, comparator: Comparator) -> &'static str {
        let latex = match comparator {
            Comparator::Equal => "=",
            Comparator::NotEqual => r"\ne",
            Comparator::AtMost => r"\le",
            Comparator::AtLeast => r"\ge",
            strict => strict.symbol(),
        };
        self.pick(comparator.symbol(), latex)
    }

    fn for_all(self, clauses: &[Clause]) -> String {
        if clauses.is_empty() {
            return String::new();
        }
        self.pick(" for ", r" \quad \forall\, ").to_owned() + &self.clauses(clauses)
    }

    fn clauses(self, clauses: &[Clause]) -> String {
        let mut text = String::new();
        for clause in clauses {
            text += &match clause {
                Clause::Filter(condition) => {
                    format!("{}{}", self.pick(" if ", r",\ "), self.condition(condition))
                }
                Clause::Range(range) => {
                    let comma = if text.is_empty() { "" } else { self.pick(", ", r",\ ") };
                    format!(
                        "{comma}{} {} {}",
                        self.index_name(range.index),
                        self.pick("in", r"\in"),
                        self.span(range)
                    )
                }
            };
        }
        text
    }

    fn span(self, range: &Range) -> String {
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
            Condition::Flag(place) => self.place(place),
        }
    }

    /// A name stays as it was written; in LaTeX one of several letters is set as text.
    fn name(self, name: &str) -> String {
        let is_letter = name.len() == 1 && name != "_";
        if self.style != Style::Latex || is_letter {
            name.to_owned()
        } else {
            format!(r"\text{{{}}}", name.replace('_', r"\_"))
        }
    }

    fn index_name(self, index: usize) -> String {
        if self.style == Style::Key {
            format!("#{index}")
        } else {
            self.name(&self.model.indices[index])
        }
    }

    fn subscript(self, indices: Vec<String>) -> String {
        match self.style {
            Style::Latex if !indices.is_empty() => format!("_{{{}}}", indices.join(", ")),
            _ => indices.iter().map(|index| format!("[{index}]")).collect(),
        }
    }

    pub fn root(self, root: &Root) -> String {
        self.name(&match root {
            Root::Parameter(number) => spelling(&self.model.parameters[*number].name),
            Root::Plain(number) => spelling(&self.model.plain_lets[*number].name),
            Root::Constant(path) => path.to_string().replace(' ', ""),
        })
    }

    pub fn place(self, place: &Place) -> String {
        let step = |step: &Vec<Formula>| match (self.list(step).join(", "), step.len(), self.style) {
            (pair, 2, Style::Text | Style::Key) => format!("({pair})"),
            (indices, ..) => indices,
        };
        self.root(&place.root) + &self.subscript(place.steps.iter().map(step).collect())
    }

    fn list(self, formulas: &[Formula]) -> Vec<String> {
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
                return (format!("-{}", self.operand(inner, Binding::Product)), Binding::Signed)
            }
            Kind::Power(base, exponent) => {
                let exponent = match self.style {
                    Style::Latex => format!("{{{}}}", self.formula(exponent)),
                    _ => self.operand(exponent, Binding::Power),
                };
                return (format!("{}^{exponent}", self.operand(base, Binding::Atom)), Binding::Power);
            }
            Kind::Fold { is_product, term, clauses } if self.style == Style::Latex => {
                let (sign, term) =
                    (if *is_product { r"\prod" } else { r"\sum" }, self.operand(term, Binding::Product));
                return (format!("{sign}_{{{}}} {term}", self.clauses(clauses)), Binding::Signed);
            }
            Kind::Fold { is_product, term, clauses } => {
                format!(
                    "{}({}{})",
                    if *is_product { "prod" } else { "sum" },
                    self.formula(term),
                    self.for_all(clauses)
                )
            }
            Kind::Pi => self.pick("pi", r"\pi").to_owned(),
            Kind::Variable(number, indices) => {
                self.name(&spelling(&self.model.variables[*number].name))
                    + &self.subscript(self.list(indices))
            }
            Kind::Let(number, indices) => {
                self.name(&spelling(&self.model.lets[*number].name)) + &self.subscript(self.list(indices))
            }
            Kind::Index(index) => self.index_name(*index),
            Kind::Data(place) => self.place(place),
            Kind::Size(place, method) if self.style == Style::Latex => {
                format!(r"\operatorname{{{method}}}({})", self.place(place))
            }
            Kind::Size(place, method) => format!("{}.{method}()", self.place(place)),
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

    fn call(self, function: &Function, arguments: &str) -> String {
        let name = match function {
            Function::BuiltIn(name) => (*name).to_owned(),
            Function::User(path, _) => path.to_string().replace(' ', ""),
        };
        match (self.style, function) {
            (Style::Latex, Function::BuiltIn("sqrt")) => format!(r"\sqrt{{{arguments}}}"),
            (Style::Latex, Function::BuiltIn("cbrt")) => format!(r"\sqrt[3]{{{arguments}}}"),
            (Style::Latex, Function::BuiltIn("abs")) => format!(r"\left|{arguments}\right|"),
            (Style::Latex, _) => {
                format!(r"\operatorname{{{}}}{}", name.replace('_', r"\_"), self.parenthesised(arguments))
            }
            (Style::Key, Function::User(..)) => format!("@{name}({arguments})"),
            _ => format!("{name}({arguments})"),
        }
    }
}
