//! The expressions of `!if`, of assignments and of a procedure's arguments.

use super::macros::{Macros, Value};
use super::tokens::{split_name, split_string};
use crate::diagram::limits::{self, Budget, Limit};

/// The loosest first. Within a level, an operator comes before any that it starts with.
const OPERATORS: [&[&str]; 6] = [
    &["||"],
    &["&&"],
    &["==", "!="],
    &["<=", ">=", "<", ">"],
    &["+", "-"],
    &["*", "/"],
];

pub enum Failure {
    Unsupported,
    Limit(Limit),
}

struct Parser<'a> {
    rest: &'a str,
    macros: &'a Macros<'a>,
    budget: &'a Budget,
    depth: usize,
}

pub fn evaluate(text: &str, macros: &Macros, budget: &Budget) -> Result<Value, Failure> {
    let mut parser = Parser {
        rest: text,
        macros,
        budget,
        depth: 0,
    };
    let value = parser.level(0)?;
    if parser.rest.trim().is_empty() {
        Ok(value)
    } else {
        Err(Failure::Unsupported)
    }
}

impl Parser<'_> {
    fn level(&mut self, level: usize) -> Result<Value, Failure> {
        let Some(operators) = OPERATORS.get(level) else {
            return self.operand();
        };
        let mut value = self.level(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.takes(operator)) {
            value = apply(operator, &value, &self.level(level + 1)?).ok_or(Failure::Unsupported)?;
            self.budget
                .spend(&value.to_string())
                .map_err(Failure::Limit)?;
        }
        Ok(value)
    }

    fn operand(&mut self) -> Result<Value, Failure> {
        if self.takes("(") {
            return self.bracketed();
        } else if self.takes("%not(") {
            return Ok((!self.bracketed()?.holds()).into());
        } else if self.takes("%variable_exists(") {
            return Ok(self.macros.has(&self.bracketed()?.to_string()).into());
        } else if self.takes("%true()") {
            return Ok(true.into());
        } else if self.takes("%false()") {
            return Ok(false.into());
        } else if let Some((string, rest)) = split_string(self.rest) {
            self.rest = rest;
            return Ok(Value::Text(string.into()));
        }
        let sign = if self.takes("-") { -1 } else { 1 };
        let (name, rest) = split_name(self.rest);
        self.rest = rest;
        match (name.parse::<i64>(), self.macros.value(name)) {
            (Ok(number), _) => Ok(Value::Number(sign * number)),
            _ if sign < 0 => Err(Failure::Unsupported),
            (_, Some(value)) => {
                self.budget
                    .spend(&value.to_string())
                    .map_err(Failure::Limit)?;
                Ok(value.clone())
            }
            // A variable that is not set here may be set where the diagram is drawn.
            _ if name.is_empty() || name.starts_with('$') => Err(Failure::Unsupported),
            _ => Ok(Value::Text(name.into())),
        }
    }

    /// What follows an opening bracket.
    fn bracketed(&mut self) -> Result<Value, Failure> {
        self.depth += 1;
        if self.depth > limits::MACRO_DEPTH {
            return Err(Failure::Unsupported);
        }
        let value = self.level(0)?;
        self.depth -= 1;
        self.takes(")").then_some(value).ok_or(Failure::Unsupported)
    }

    fn takes(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        let rest = self.rest.strip_prefix(token);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }
}

fn apply(operator: &str, left: &Value, right: &Value) -> Option<Value> {
    let numbers = match (left, right) {
        (Value::Number(left), Value::Number(right)) => Some((*left, *right)),
        _ => None,
    };
    let order = || match numbers {
        Some((left, right)) => left.cmp(&right),
        None => left.to_string().cmp(&right.to_string()),
    };
    let arithmetic = |operation: fn(i64, i64) -> Option<i64>| {
        let (left, right) = numbers?;
        operation(left, right).map(Value::Number)
    };
    let holds = match operator {
        "+" if numbers.is_none() => return Some(Value::Text(format!("{left}{right}"))),
        "+" => return arithmetic(i64::checked_add),
        "-" => return arithmetic(i64::checked_sub),
        "*" => return arithmetic(i64::checked_mul),
        "/" => return arithmetic(i64::checked_div),
        "||" => left.holds() || right.holds(),
        "&&" => left.holds() && right.holds(),
        "==" => order().is_eq(),
        "!=" => order().is_ne(),
        "<=" => order().is_le(),
        ">=" => order().is_ge(),
        "<" => order().is_lt(),
        _ => order().is_gt(),
    };
    Some(holds.into())
}
