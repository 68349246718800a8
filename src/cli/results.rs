//! The flags that select calls by how they came out.

use clap::builder::PossibleValuesParser;
use strum::{VariantArray, VariantNames};

use crate::problem::{Problem, suggest};
use crate::results::{Criteria, Ending, Kind, Outcome, Verdict};
use crate::rules::Rule;
use crate::verdict::Options;

#[derive(clap::Args)]
#[command(next_help_heading = "Listing calls by result (all are still judged)")]
pub struct ByResult {
    /// Only calls with this verdict; may be repeated
    #[arg(long, value_enum, value_delimiter = ',')]
    verdict: Vec<Verdict>,
    /// Only calls with this outcome or ending; may be repeated
    #[arg(long, value_delimiter = ',', value_parser = outcomes_and_endings())]
    outcome: Vec<String>,
    /// Only calls with a finding of this rule, or of a kind such as out-of-order; may be repeated
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    rule: Vec<String>,
}

fn outcomes_and_endings() -> PossibleValuesParser {
    let outcomes = Outcome::VARIANTS.iter().map(<&str>::from);
    outcomes
        .chain(Ending::VARIANTS.iter().map(<&str>::from))
        .into()
}

impl ByResult {
    pub fn is_given(&self) -> bool {
        !self.verdict.is_empty() || !self.outcome.is_empty() || !self.rule.is_empty()
    }

    /// A rule that does not exist is refused, since it would select nothing in silence.
    pub fn criteria(&self, options: &Options) -> Result<Criteria, Problem> {
        let mut ids = Vec::from_iter(options.house_rules.ids());
        ids.extend(Kind::VARIANTS);
        Rule::all().for_each(|rule| ids.push(rule.id()));
        let id = |given: &String| match ids.iter().find(|id| id.eq_ignore_ascii_case(given)) {
            Some(&id) => Ok(id.to_owned()),
            None => Err(Problem::new(
                format!("there is no rule called {given}"),
                suggest(
                    given,
                    ids.iter().copied(),
                    "`flowcheck explain` lists the rules",
                ),
            )),
        };
        Ok(Criteria {
            verdicts: self.verdict.clone(),
            outcomes: self.named(),
            endings: self.named(),
            rules: self.rule.iter().map(id).collect::<Result<_, _>>()?,
        })
    }

    fn named<T: VariantArray + ToString + Copy>(&self) -> Vec<T> {
        let all = T::VARIANTS.iter().copied();
        all.filter(|value| self.outcome.contains(&value.to_string()))
            .collect()
    }
}
