//! Turns a nonlinear term into a small generic formula of a few inputs and constants.
//!
//! Terms of one structure share a kernel, which is compiled once. What would make a kernel too wide or too long
//! becomes a node, and the kernel reads that as one input.

use super::Purpose;
use crate::model::{Code, Condition, Formula, Function, Kind, Located};
use crate::syntax::{Comparator, Operator};

/// The pattern of a kernel's Hessian fits into 64 bits.
const MAX_INPUTS: usize = 8;
/// Where the chain rule cannot be written out, a Hessian costs one pass for each pair of inputs.
const MAX_OPAQUE_INPUTS: usize = 4;
const MAX_OPERATIONS: usize = 48;

#[derive(PartialEq)]
pub struct Kernel {
    pub inputs: usize,
    pub constants: usize,
    pub body: Expression,
}

#[derive(PartialEq)]
pub enum Expression {
    Input(usize),
    Constant(usize),
    Operation(Operation, Vec<Expression>),
}

#[derive(PartialEq)]
pub enum Operation {
    Chain(Vec<Operator>),
    Negative,
    IntegerPower(i32),
    BuiltIn(&'static str),
    User(Code, Located, Vec<Conversion>),
    /// The operands are those of the test, then the two branches.
    If(Test),
}

/// What a function of the user's may take an argument as.
#[derive(Clone, Copy, PartialEq)]
pub enum Conversion {
    None,
    AnyReal,
    AnyNumber,
}

/// A condition whose operands come in order.
#[derive(PartialEq)]
pub enum Test {
    Compare(Comparator),
    Logic(bool, Vec<Test>),
    Not(Box<Test>),
    /// A condition on data, passed in as 0 or 1.
    Flag,
}

/// A term, and the formulas of its inputs and constants in the order of their first use.
pub enum Cut {
    Pair([Formula; 2]),
    Kernel { kernel: Kernel, inputs: Vec<Formula>, constants: Vec<Formula> },
}

impl Operation {
    /// Whether only dual numbers can take derivatives through it.
    pub fn is_opaque(&self) -> bool {
        match self {
            Self::Chain(operators) => operators.contains(&Operator::Remainder),
            operation => matches!(operation, Self::User(..) | Self::If(_)),
        }
    }
}

impl Expression {
    /// How many of its operations are functions, as opposed to arithmetic.
    pub fn functions(&self) -> usize {
        let Self::Operation(operation, operands) = self else { return 0 };
        let own = usize::from(matches!(operation, Operation::BuiltIn(_) | Operation::User(..)));
        own + operands.iter().map(Self::functions).sum::<usize>()
    }

    /// Its degree in the inputs, if it is a polynomial of them.
    pub fn degree(&self) -> Option<u32> {
        let (operation, operands) = match self {
            Self::Input(_) => return Some(1),
            Self::Constant(_) => return Some(0),
            Self::Operation(operation, operands) => (operation, operands),
        };
        let first = operands.first()?.degree()?;
        let join = |so_far: u32, (operator, operand): (&Operator, &Self)| match (operator, operand.degree()?)
        {
            (Operator::Add | Operator::Subtract, degree) => Some(so_far.max(degree)),
            (Operator::Multiply, degree) | (Operator::Divide, degree @ 0) => so_far.checked_add(degree),
            _ => None,
        };
        match operation {
            Operation::Chain(operators) => operators.iter().zip(operands).skip(1).try_fold(first, join),
            Operation::Negative => Some(first),
            Operation::IntegerPower(exponent) => first.checked_mul(u32::try_from(*exponent).ok()?),
            _ => None,
        }
    }

    pub fn any(&self, test: fn(&Operation) -> bool) -> bool {
        matches!(self, Self::Operation(operation, operands) if test(operation) || operands.iter().any(|operand| operand.any(test)))
    }
}

/// Whether a varying formula cannot be part of a kernel, which reads it as one input.
pub fn is_input(formula: &Formula) -> bool {
    match &formula.kind {
        Kind::Chain(_) | Kind::Negative(_) | Kind::Power(..) | Kind::Call(..) => false,
        Kind::If(condition, ..) => !condition.reads_variables(),
        _ => true,
    }
}

pub fn cut(term: &Formula, purpose: Purpose) -> Cut {
    let (mut inputs, mut constants) = (Vec::new(), Vec::new());
    let body = match Piece::of(term, purpose) {
        Piece { form: Form::Operation(Operation::Chain(operators), operands), .. }
            if operators[1..] == [Operator::Multiply]
                && operands.iter().all(|piece| matches!(piece.form, Form::Input)) =>
        {
            return Cut::Pair([0, 1].map(|k| operands[k].formula.clone()));
        }
        piece => piece.into_expression(&mut inputs, &mut constants),
    };
    Cut::Kernel {
        kernel: Kernel { inputs: inputs.len(), constants: constants.len(), body },
        inputs,
        constants,
    }
}

/// A part of a term, cut down to what fits into one kernel.
struct Piece {
    form: Form,
    formula: Formula,
    /// Each once.
    inputs: Vec<Formula>,
    operations: usize,
}

enum Form {
    Input,
    Constant,
    Operation(Operation, Vec<Piece>),
}

fn position(list: &mut Vec<Formula>, formula: Formula) -> usize {
    list.iter().position(|known| *known == formula).unwrap_or_else(|| {
        list.push(formula);
        list.len() - 1
    })
}

fn most_inputs(is_opaque: bool) -> usize {
    if is_opaque {
        MAX_OPAQUE_INPUTS
    } else {
        MAX_INPUTS
    }
}

impl Piece {
    fn input(formula: Formula) -> Self {
        Self { form: Form::Input, inputs: vec![formula.clone()], formula, operations: 0 }
    }

    fn constant(formula: Formula) -> Self {
        Self { form: Form::Constant, formula, inputs: Vec::new(), operations: 0 }
    }

    fn is_opaque(&self) -> bool {
        matches!(&self.form, Form::Operation(operation, operands) if operation.is_opaque() || operands.iter().any(Self::is_opaque))
    }

    fn of(formula: &Formula, purpose: Purpose) -> Self {
        let piece = |part: &Formula| Self::of(part, purpose);
        let (operation, operands) = match &formula.kind {
            _ if !purpose.varies(formula) => return Self::constant(formula.clone()),
            Kind::Chain(links) => return Self::chain(formula, links, purpose),
            Kind::Negative(inner) => (Operation::Negative, vec![piece(inner)]),
            Kind::Power(base, exponent) => match exponent.small_integer() {
                Some(exponent) => (Operation::IntegerPower(exponent), vec![piece(base)]),
                None => (Operation::BuiltIn("powf"), vec![piece(base), piece(exponent)]),
            },
            Kind::Call(Function::BuiltIn(name), arguments) => {
                (Operation::BuiltIn(name), arguments.iter().map(piece).collect())
            }
            Kind::Call(Function::User(path, at), arguments) => {
                let conversion = |argument: &Formula| match argument.literal_index() {
                    _ if purpose.varies(argument) => Conversion::None,
                    Some(0..=127) => Conversion::AnyNumber,
                    _ => Conversion::AnyReal,
                };
                let operation =
                    Operation::User(path.clone(), *at, arguments.iter().map(conversion).collect());
                (operation, arguments.iter().map(piece).collect())
            }
            Kind::If(condition, a, b) if condition.reads_variables() => {
                let mut operands = Vec::new();
                let test = test(condition, purpose, &mut operands);
                operands.extend([piece(a), piece(b)]);
                (Operation::If(test), operands)
            }
            _ => return Self::input(formula.clone()),
        };
        Self::fitted(operation, operands, formula)
    }

    fn chain(formula: &Formula, links: &[(Operator, Formula)], purpose: Purpose) -> Self {
        let is_sum = links[0].0 == Operator::Add;
        if let [(_, a), (Operator::Multiply, b)] = links {
            if a == b {
                return Self::fitted(Operation::IntegerPower(2), vec![Self::of(a, purpose)], formula);
            }
        }
        if links.len() <= MAX_OPERATIONS {
            let operation = Operation::Chain(links.iter().map(|(operator, _)| *operator).collect());
            let operands = links.iter().map(|(_, operand)| Self::of(operand, purpose)).collect();
            // A sum that does not fit is better as one node than as one for each term.
            let piece = if is_sum {
                Self::joined(operation, operands, formula)
            } else {
                Self::fitted(operation, operands, formula)
            };
            if piece.inputs.len() <= most_inputs(piece.is_opaque()) && piece.operations <= MAX_OPERATIONS {
                return piece;
            }
        }
        if is_sum {
            return Self::input(formula.clone());
        }
        let (left, right) = links.split_at(links.len() / 2);
        // The right half divides as a whole if its first factor does, so that no half is a bare reciprocal.
        let joint = right[0].0;
        let flipped = |(operator, factor): &(Operator, Formula)| {
            (if *operator == joint { Operator::Multiply } else { Operator::Divide }, factor.clone())
        };
        let halves = [Formula::product(left.to_vec()), Formula::product(right.iter().map(flipped).collect())];
        let operands =
            halves.map(|half| if purpose.varies(&half) { Self::input(half) } else { Self::constant(half) });
        Self::joined(Operation::Chain(vec![Operator::Multiply, joint]), operands.into(), formula)
    }

    /// Makes nodes of the largest operands until the operation fits, or none is left to shrink.
    fn fitted(operation: Operation, mut operands: Vec<Self>, formula: &Formula) -> Self {
        loop {
            let (inputs, operations) = totals(&operands);
            let most = most_inputs(operation.is_opaque() || operands.iter().any(Self::is_opaque));
            let is_too_long = operations > MAX_OPERATIONS;
            let shrinks =
                |operand: &&mut Self| operand.inputs.len() > 1 || (is_too_long && operand.operations > 0);
            let largest = operands
                .iter_mut()
                .filter(shrinks)
                .max_by_key(|operand| (operand.inputs.len(), operand.operations));
            match largest {
                Some(operand) if is_too_long || inputs.len() > most => {
                    *operand = Self::input(operand.formula.clone())
                }
                _ => return Self::joined(operation, operands, formula),
            }
        }
    }

    fn joined(operation: Operation, operands: Vec<Self>, formula: &Formula) -> Self {
        let (inputs, operations) = totals(&operands);
        Self { form: Form::Operation(operation, operands), formula: formula.clone(), inputs, operations }
    }

    fn into_expression(self, inputs: &mut Vec<Formula>, constants: &mut Vec<Formula>) -> Expression {
        match self.form {
            Form::Input => Expression::Input(position(inputs, self.formula)),
            Form::Constant => Expression::Constant(position(constants, self.formula)),
            Form::Operation(operation, mut operands) => {
                // A constant is cheaper on the right of an operator.
                if matches!(&operation, Operation::Chain(operators) if operators[1] == operators[0])
                    && operands[0].inputs.is_empty()
                {
                    operands.swap(0, 1);
                }
                Expression::Operation(
                    operation,
                    operands.into_iter().map(|piece| piece.into_expression(inputs, constants)).collect(),
                )
            }
        }
    }
}

fn test(condition: &Condition, purpose: Purpose, operands: &mut Vec<Piece>) -> Test {
    match condition {
        Condition::Compare(a, comparator, b) if condition.reads_variables() => {
            operands.extend([Piece::of(a, purpose), Piece::of(b, purpose)]);
            Test::Compare(*comparator)
        }
        Condition::Logic { is_all, parts } if condition.reads_variables() => {
            Test::Logic(*is_all, parts.iter().map(|part| test(part, purpose, operands)).collect())
        }
        Condition::Not(inner) => Test::Not(Box::new(test(inner, purpose, operands))),
        _ => {
            operands.push(Piece::constant(Formula::choice(
                condition.clone(),
                Formula::integer(1),
                Formula::integer(0),
            )));
            Test::Flag
        }
    }
}

/// The distinct inputs of some operands, and the operations in them and between them.
fn totals(operands: &[Piece]) -> (Vec<Formula>, usize) {
    let mut inputs = Vec::new();
    for input in operands.iter().flat_map(|operand| &operand.inputs) {
        if !inputs.contains(input) {
            inputs.push(input.clone());
        }
    }
    (inputs, operands.iter().map(|operand| operand.operations + 1).sum())
}
