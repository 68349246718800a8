//! `!define` macros and `!$variables`.

use std::fmt;

use rustc_hash::FxHashMap;

use super::overloads::Overloads;
use super::tokens::{split_arguments, split_token, unquoted};
use crate::diagram::limits::{self, Budget, Limit};

pub type Variables = FxHashMap<String, Value>;

#[derive(Clone)]
pub enum Value {
    Number(i64),
    Text(String),
}

pub struct Macros<'a> {
    globals: Variables,
    /// Those of each procedure that is running. Only the innermost are in sight.
    pub locals: Vec<Variables>,
    functions: FxHashMap<String, Overloads<String>>,
    budget: &'a Budget,
}

#[derive(Clone, Copy)]
pub enum Scope {
    Global,
    Local,
    /// Local, unless there is only a global of that name.
    Nearest,
}

impl<'a> Macros<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        Self {
            globals: Variables::default(),
            locals: Vec::new(),
            functions: FxHashMap::default(),
            budget,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.globals.is_empty() && self.locals.is_empty() && self.functions.is_empty()
    }

    pub fn has(&self, name: &str) -> bool {
        self.value(name).is_some() || self.functions.contains_key(name)
    }

    pub fn value(&self, name: &str) -> Option<&Value> {
        let local = self.locals.last().and_then(|locals| locals.get(name));
        local.or_else(|| self.globals.get(name))
    }

    pub fn set(&mut self, scope: Scope, name: &str, value: Value) {
        let locals = self.locals.last_mut().filter(|locals| match scope {
            Scope::Global => false,
            Scope::Local => true,
            Scope::Nearest => locals.contains_key(name) || !self.globals.contains_key(name),
        });
        locals
            .unwrap_or(&mut self.globals)
            .insert(name.into(), value);
    }

    pub fn remove(&mut self, name: &str) {
        self.globals.remove(name);
        self.functions.remove(name);
    }

    /// `rest` is what follows the name in `!define NAME value` or `!define NAME(a, b="default") body`.
    pub fn define(&mut self, name: &str, rest: &str) -> Result<(), Limit> {
        if let Some((parameters, body)) = split_arguments(rest) {
            let overloads = self.functions.entry(name.into()).or_default();
            overloads.define(&parameters, body.trim().into());
        } else {
            self.set(Scope::Global, name, Value::Text(self.expand(rest.trim())?));
        }
        Ok(())
    }

    pub fn expand(&self, text: &str) -> Result<String, Limit> {
        self.expand_within(text, &FxHashMap::default(), 0)
    }

    fn expand_within(
        &self,
        mut text: &str,
        arguments: &FxHashMap<&str, String>,
        depth: usize,
    ) -> Result<String, Limit> {
        if depth > limits::MACRO_DEPTH {
            return Err(Limit::MacroDepth);
        }
        let mut out = String::new();
        while let Some((token, rest)) = split_token(text) {
            text = rest;
            if let Some((value, rest)) = self.call(token, rest, arguments, depth)? {
                out.push_str(&value);
                text = rest;
            } else if let Some(value) = arguments
                .get(token)
                .cloned()
                .or_else(|| self.value(token).map(Value::to_string))
            {
                self.budget.spend(&value)?;
                // `##` glues a value to the text beside it.
                out.truncate(out.strip_suffix("##").unwrap_or(&out).len());
                out.push_str(&value);
                text = rest.strip_prefix("##").unwrap_or(rest);
            } else {
                out.push_str(token);
            }
        }
        Ok(out)
    }

    /// The value of `name(...)` and the text after it, if that calls a macro.
    fn call<'t>(
        &self,
        name: &str,
        rest: &'t str,
        outer: &FxHashMap<&str, String>,
        depth: usize,
    ) -> Result<Option<(String, &'t str)>, Limit> {
        let Some(overloads) = self.functions.get(name).filter(|_| rest.starts_with('(')) else {
            return Ok(None);
        };
        // The search for the closing bracket may read the whole of the rest, so that is charged for.
        self.budget.spend(rest)?;
        let Some((given, rest)) = split_arguments(rest) else {
            return Ok(None);
        };
        let Some((bindings, body)) = overloads.select(&given) else {
            return Ok(None);
        };
        let mut arguments = FxHashMap::default();
        for (name, written) in bindings {
            self.budget.spend(name).and(self.budget.spend(written))?;
            arguments.insert(
                name,
                self.expand_within(unquoted(written), outer, depth + 1)?,
            );
        }
        self.budget.spend(body)?;
        Ok(Some((
            self.expand_within(body, &arguments, depth + 1)?,
            rest,
        )))
    }
}

impl Value {
    pub fn holds(&self) -> bool {
        match self {
            Self::Number(number) => *number != 0,
            Self::Text(text) => !text.is_empty(),
        }
    }
}

impl From<bool> for Value {
    fn from(holds: bool) -> Self {
        Self::Number(holds.into())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}
