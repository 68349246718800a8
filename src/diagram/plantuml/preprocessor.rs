//! Evaluates the `!` directives that are simple, and refuses the rest by name.

use std::vec::IntoIter;

use rustc_hash::FxHashMap;

use super::expression::{self, Failure};
use super::includes::{self, Include, Target};
use super::macros::{Macros, Scope, Value, Variables};
use super::overloads::Overloads;
use super::tokens::{split_arguments, split_name, split_token, unquoted};
use super::{Entry, comments};
use crate::diagram::limits::{self, Budget, Limit};
use crate::diagram::line::Line;
use crate::diagram::sources::Sources;
use crate::diagram::{Span, SyntaxError};

const REFUSED: [&str; 5] = ["assert", "exit", "import", "includedef", "return"];

/// A file, and the part of it that was asked for.
type Included = (usize, Option<String>);

struct Condition {
    span: Span,
    state: State,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Taken,
    /// Its `!else` will be taken.
    Waiting,
    /// No branch is read: it is refused, or inside a branch that was not taken.
    Skipped,
}

struct Procedure {
    /// Its arguments are text, and not expressions.
    unquoted: bool,
    body: Vec<Entry>,
}

struct Preprocessor<'a, 'b> {
    sources: &'a mut Sources<'b>,
    budget: &'a Budget,
    macros: Macros<'a>,
    procedures: FxHashMap<String, Overloads<Procedure>>,
    entries: Vec<Entry>,
    /// Includes of local files, whether or not they could be read.
    attempts: usize,
    /// Every include met so far, and those still being read.
    included: Vec<Included>,
    reading: Vec<Included>,
}

/// Only a limit ends the run. Other errors are among the entries.
pub fn run(
    lines: &[Line],
    sources: &mut Sources,
    budget: &Budget,
) -> Result<Vec<Entry>, SyntaxError> {
    let mut preprocessor = Preprocessor {
        sources,
        budget,
        macros: Macros::new(budget),
        procedures: FxHashMap::default(),
        entries: Vec::with_capacity(lines.len()),
        attempts: 0,
        included: Vec::new(),
        reading: Vec::new(),
    };
    preprocessor.read(comments::separate(lines))?;
    Ok(preprocessor.entries)
}

/// The keyword of a directive, and what follows it.
fn directive(line: &Line) -> Option<(&str, &str)> {
    let (keyword, rest) = split_name(line.text.strip_prefix('!')?.trim_start());
    match keyword {
        "" => None,
        "unquoted" | "final" | "global" | "local" => Some(split_name(rest.trim_start())),
        _ => Some((keyword, rest.trim_start())),
    }
}

impl Preprocessor<'_, '_> {
    fn read(&mut self, entries: Vec<Entry>) -> Result<(), SyntaxError> {
        let mut conditions: Vec<Condition> = Vec::new();
        let mut entries = entries.into_iter();
        while let Some(entry) = entries.next() {
            let live = conditions
                .last()
                .is_none_or(|condition| condition.state == State::Taken);
            let Entry::Code(line) = entry else {
                if live || matches!(entry, Entry::Error(_)) {
                    self.entries.push(entry);
                }
                continue;
            };
            match directive(&line) {
                Some((keyword @ ("if" | "ifdef" | "ifndef"), rest)) => {
                    let state = if live {
                        self.condition(&line, keyword, rest)?
                    } else {
                        State::Skipped
                    };
                    conditions.push(Condition {
                        span: line.span,
                        state,
                    });
                }
                Some((keyword @ ("else" | "elseif" | "endif"), rest)) => {
                    self.leave_branch(&line, keyword, rest, &mut conditions)?
                }
                _ if !live => {}
                Some((keyword @ ("procedure" | "definelong"), rest)) => {
                    self.procedure(&line, keyword, rest, &mut entries)
                }
                Some((keyword @ ("function" | "while" | "foreach"), rest)) => {
                    self.refuse(&line, keyword);
                    // Its body would only give more errors. A function that returns at once has none.
                    if !rest.contains("!return") {
                        let ended = if keyword == "foreach" { "for" } else { keyword };
                        entries.find(|entry| closes(entry, ended));
                    }
                }
                Some((keyword, rest)) => self.directive(&line, keyword, rest.trim())?,
                None => self.statement(line)?,
            }
        }
        let unclosed = conditions
            .into_iter()
            .map(|condition| SyntaxError::unclosed(condition.span, "!endif"));
        self.entries.extend(unclosed.map(Entry::Error));
        Ok(())
    }

    fn statement(&mut self, line: Line) -> Result<(), SyntaxError> {
        if self.macros.is_empty() && self.procedures.is_empty() {
            self.entries.push(Entry::Code(line));
        } else if !self.call(&line)? {
            let text = self.expand(&line, &line.text)?;
            let tokens = std::iter::successors(split_token(&text), |(_, rest)| split_token(rest));
            let mut called = tokens.filter(|(_, rest)| rest.starts_with('('));
            if let Some((name, _)) = called.find(|(name, _)| self.procedures.contains_key(*name)) {
                self.error(
                    &line,
                    format!("this call of `{name}` is not supported"),
                    "put it on a line of its own, with an argument for each parameter",
                );
            } else if text == line.text {
                self.entries.push(Entry::Code(line));
            } else {
                self.entries.push(Entry::Code(line.rewritten(&text)));
            }
        }
        Ok(())
    }

    /// Takes the body of a `!procedure` or `!definelong` from `entries`.
    fn procedure(&mut self, line: &Line, keyword: &str, rest: &str, entries: &mut IntoIter<Entry>) {
        let Some(length) = entries
            .as_slice()
            .iter()
            .position(|entry| closes(entry, keyword))
        else {
            entries.for_each(drop);
            let error = SyntaxError::unclosed(line.span.clone(), &format!("!end{keyword}"));
            return self.entries.push(Entry::Error(error));
        };
        let procedure = Procedure {
            unquoted: keyword == "definelong" || has_modifier(line, "unquoted"),
            body: entries.take(length).collect(),
        };
        entries.next();
        let (name, rest) = split_name(rest.trim_start());
        let (parameters, _) = split_arguments(rest.trim_start()).unwrap_or_default();
        let overloads = self.procedures.entry(name.into()).or_default();
        overloads.define(&parameters, procedure);
    }

    /// Runs the procedure that the line calls, if it is such a call. The steps belong to this line.
    fn call(&mut self, line: &Line) -> Result<bool, SyntaxError> {
        let at_line = |limit: Limit| limit.at(line.span.clone());
        let (name, rest) = split_name(&line.text);
        let (given, after) = split_arguments(rest).unwrap_or((Vec::new(), rest));
        let overloads = self.procedures.get(name).filter(|_| after.is_empty());
        let Some((bindings, procedure)) = overloads.and_then(|overloads| overloads.select(&given))
        else {
            return Ok(false);
        };
        if self.macros.locals.len() == limits::MACRO_DEPTH {
            return Err(at_line(Limit::MacroDepth));
        }
        let mut arguments = Variables::default();
        for (parameter, written) in bindings {
            self.budget
                .spend(parameter)
                .and(self.budget.spend(written))
                .map_err(at_line)?;
            let value = if procedure.unquoted {
                Ok(Value::Text(self.expand(line, unquoted(written))?))
            } else {
                expression::evaluate(written, &self.macros, self.budget)
            };
            match value {
                Ok(value) => arguments.insert(parameter.into(), value),
                Err(failure) => return self.fail(line, name, failure).map(|()| true),
            };
        }
        let mut body = procedure.body.clone();
        for entry in &mut body {
            let text = match entry {
                Entry::Code(code) => {
                    *code = line.rewritten(&code.text);
                    &code.text
                }
                Entry::Comment(comment) => &comment.text,
                Entry::Error(error) => &error.problem,
            };
            self.budget.spend(text).map_err(at_line)?;
        }
        self.macros.locals.push(arguments);
        self.read(body)?;
        self.macros.locals.pop();
        Ok(true)
    }

    fn condition(&mut self, line: &Line, keyword: &str, rest: &str) -> Result<State, SyntaxError> {
        let state = |holds| if holds { State::Taken } else { State::Waiting };
        if matches!(keyword, "if" | "elseif") {
            return match expression::evaluate(rest, &self.macros, self.budget) {
                Ok(value) => Ok(state(value.holds())),
                Err(failure) => self
                    .fail(line, &format!("!{keyword}"), failure)
                    .map(|()| State::Skipped),
            };
        }
        if rest.contains(['(', ')']) {
            self.refuse(line, &format!("{keyword} (...)"));
            return Ok(State::Skipped);
        }
        let is_defined = |name: &str| self.macros.has(name) || self.procedures.contains_key(name);
        let holds = |term: &str| match term.trim().strip_prefix('!') {
            Some(name) => !is_defined(name.trim()),
            None => is_defined(term.trim()),
        };
        let defined = rest.split("||").any(|terms| terms.split("&&").all(holds));
        Ok(state(defined == (keyword == "ifdef")))
    }

    /// Follows `!else`, `!elseif` or `!endif`.
    fn leave_branch(
        &mut self,
        line: &Line,
        keyword: &str,
        rest: &str,
        conditions: &mut Vec<Condition>,
    ) -> Result<(), SyntaxError> {
        let Some(Condition { span, state }) = conditions.pop() else {
            self.error(
                line,
                format!("`!{keyword}` follows no condition"),
                "remove it, or add `!if` above",
            );
            return Ok(());
        };
        let state = match (keyword, state) {
            ("endif", _) => return Ok(()),
            ("else", State::Waiting) => State::Taken,
            ("elseif", State::Waiting) => self.condition(line, keyword, rest)?,
            _ => State::Skipped,
        };
        conditions.push(Condition { span, state });
        Ok(())
    }

    fn directive(&mut self, line: &Line, keyword: &str, rest: &str) -> Result<(), SyntaxError> {
        let at_line = |limit: Limit| limit.at(line.span.clone());
        match keyword {
            "theme" | "pragma" | "option" | "startsub" | "endsub" | "log" | "dump_memory" => {}
            "include" | "include_once" | "includeurl" => self.include(line, Include::Once, rest)?,
            "include_many" => self.include(line, Include::Many, rest)?,
            "includesub" => self.include(line, Include::Sub, rest)?,
            "undef" => self.macros.remove(rest),
            "define" => match split_name(rest) {
                ("", _) => self.error(
                    line,
                    "`!define` has no name".into(),
                    "write `!define NAME value`",
                ),
                (name, rest) => self.macros.define(name, rest).map_err(at_line)?,
            },
            name if rest.starts_with("?=") && self.macros.has(name) => {}
            name => match rest.trim_start_matches('?').strip_prefix('=') {
                Some(text) => match expression::evaluate(text, &self.macros, self.budget) {
                    Ok(value) => self.macros.set(scope(line), name, value),
                    Err(failure) => self.fail(line, name, failure)?,
                },
                None if REFUSED.contains(&name) || name.starts_with('$') => self.refuse(line, name),
                // A note may start with `!`.
                None => self.entries.push(Entry::Code(line.clone())),
            },
        }
        Ok(())
    }

    fn include(&mut self, line: &Line, include: Include, written: &str) -> Result<(), SyntaxError> {
        let at_line = |limit: Limit| limit.at(line.span.clone());
        let written = self.expand(line, written)?;
        let (path, part) = match Target::new(&written) {
            Target::Local { path, part } => (path, part),
            Target::Library => return Ok(()),
            Target::Remote => {
                let problem = format!("the remote include `{written}` is never fetched");
                self.error(
                    line,
                    problem,
                    "save the file beside the diagram, and include that",
                );
                return Ok(());
            }
        };
        if self.reading.len() == limits::INCLUDE_DEPTH {
            return Err(at_line(Limit::IncludeDepth));
        }
        self.attempts += 1;
        if self.attempts > limits::INCLUDES {
            return Err(at_line(Limit::Includes));
        }
        self.budget.spend(path).map_err(at_line)?;
        let (file, text) = match self.sources.open(line.span.file, path) {
            Ok(found) => found,
            Err(error) => {
                self.error(
                    line,
                    format!("cannot include `{path}`: {error}"),
                    "give its path from the including file",
                );
                return Ok(());
            }
        };
        text.split('\n')
            .try_for_each(|line| self.budget.spend(line))
            .map_err(at_line)?;
        let lines = includes::select(include, part, &Line::split(file, text));
        let key = (file, part.map(String::from));
        let repeated = self.included.contains(&key);
        self.included.push(key.clone());
        let is_main_file = key == (0, None);
        match lines {
            _ if is_main_file || self.reading.contains(&key) => {
                self.error(
                    line,
                    format!("`{written}` includes itself"),
                    "remove the cycle of includes",
                );
            }
            None => self.error(
                line,
                format!("`{written}` names no part of that file"),
                "name a `!startsub`, or a diagram's id or number, after the `!`",
            ),
            Some(_) if repeated && include == Include::Once => {}
            Some(lines) => {
                self.reading.push(key);
                self.read(comments::separate(&lines))?;
                self.reading.pop();
            }
        }
        Ok(())
    }

    fn expand(&self, line: &Line, text: &str) -> Result<String, SyntaxError> {
        self.macros
            .expand(text)
            .map_err(|limit| limit.at(line.span.clone()))
    }

    /// Reports an expression that has no value.
    fn fail(&mut self, line: &Line, owner: &str, failure: Failure) -> Result<(), SyntaxError> {
        match failure {
            Failure::Limit(limit) => return Err(limit.at(line.span.clone())),
            Failure::Unsupported => self.error(
                line,
                format!("the expression for `{owner}` is not supported"),
                "use only strings, integers, operators and variables that are set above",
            ),
        }
        Ok(())
    }

    fn refuse(&mut self, line: &Line, keyword: &str) {
        self.entries.push(Entry::Error(SyntaxError::unsupported(
            line.span.clone(),
            &format!("!{keyword}"),
        )));
    }

    fn error(&mut self, line: &Line, problem: String, remedy: &str) {
        self.entries.push(Entry::Error(SyntaxError::new(
            line.span.clone(),
            problem,
            remedy,
        )));
    }
}

/// `!endprocedure` or `!end procedure`, for any keyword.
fn closes(entry: &Entry, opener: &str) -> bool {
    let Entry::Code(line) = entry else {
        return false;
    };
    directive(line).is_some_and(|(keyword, rest)| {
        keyword.strip_prefix("end") == Some(opener) || (keyword, rest) == ("end", opener)
    })
}

fn has_modifier(line: &Line, modifier: &str) -> bool {
    split_name(line.text.trim_start_matches(['!', ' '])).0 == modifier
}

fn scope(line: &Line) -> Scope {
    if has_modifier(line, "global") {
        Scope::Global
    } else if has_modifier(line, "local") {
        Scope::Local
    } else {
        Scope::Nearest
    }
}
