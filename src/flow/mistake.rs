//! What is wrong with a directive or a vocabulary entry, before it is given a place in a file.

use crate::problem::suggest;

#[derive(Debug)]
pub struct Mistake {
    pub text: String,
    pub remedy: String,
}

impl Mistake {
    pub fn new(text: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            remedy: remedy.into(),
        }
    }

    pub fn unknown<'a>(
        what: &str,
        word: &str,
        known: impl IntoIterator<Item = &'a str>,
        otherwise: &str,
    ) -> Self {
        Self::new(
            format!("unknown {what} `{word}`"),
            suggest(word, known, otherwise),
        )
    }
}
