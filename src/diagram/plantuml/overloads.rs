//! The macros or procedures of one name, told apart by how many arguments they take.

use super::tokens::split_name;

struct Parameter {
    name: String,
    default: Option<String>,
}

pub struct Overloads<Body>(Vec<(Vec<Parameter>, Body)>);

/// Each parameter's name and what is written for it.
type Bindings<'a> = Vec<(&'a str, &'a str)>;

impl<Body> Default for Overloads<Body> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<Body> Overloads<Body> {
    /// Each of `parameters` is `name` or `name = default`.
    pub fn define(&mut self, parameters: &[&str], body: Body) {
        let parameter = |text: &&str| {
            let (name, rest) = split_name(text);
            let default = rest.trim().strip_prefix('=');
            Parameter {
                name: name.into(),
                default: default.map(|default| default.trim().into()),
            }
        };
        self.0.retain(|(known, _)| known.len() != parameters.len());
        self.0
            .push((parameters.iter().map(parameter).collect(), body));
    }

    pub fn select<'a>(&'a self, given: &[&'a str]) -> Option<(Bindings<'a>, &'a Body)> {
        let fits = |parameters: &[Parameter]| {
            parameters.len() == given.len()
                || parameters
                    .get(given.len())
                    .is_some_and(|omitted| omitted.default.is_some())
        };
        let (parameters, body) = self
            .0
            .iter()
            .filter(|(parameters, _)| fits(parameters))
            .min_by_key(|(parameters, _)| parameters.len())?;
        let bind = |(index, parameter): (usize, &'a Parameter)| {
            let written = given.get(index).copied().or(parameter.default.as_deref());
            (parameter.name.as_str(), written.unwrap_or_default())
        };
        Some((parameters.iter().enumerate().map(bind).collect(), body))
    }
}
