//! Methods that are not registered. Each is known by a number, so that any message's name fits in a register.

use std::fmt;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// A longer name is cut here.
const MAX_LETTERS: usize = 15;
/// Stands for each new name once the numbers have run out.
const UNNAMED: u16 = u16::MAX;

/// Its number holds only in this process.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Extension([u8; 2]);

#[derive(Default)]
struct Register {
    names: Vec<String>,
    numbers: FxHashMap<String, u16>,
}

fn register() -> MutexGuard<'static, Register> {
    static REGISTER: LazyLock<Mutex<Register>> = LazyLock::new(Mutex::default);
    REGISTER.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Register {
    fn number(&mut self, name: &str) -> u16 {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }
        let number = self.names.len() as u16;
        if number != UNNAMED {
            self.names.push(name.to_owned());
            self.numbers.insert(name.to_owned(), number);
        }
        number
    }

    fn name(&self, number: u16) -> &str {
        self.names
            .get(usize::from(number))
            .map_or("(method)", String::as_str)
    }
}

impl Extension {
    #[cold]
    pub fn named(text: &str) -> Self {
        let letter = |byte: u8| {
            if byte.is_ascii() {
                char::from(byte)
            } else {
                ' '
            }
        };
        let name: String = text.bytes().take(MAX_LETTERS).map(letter).collect();
        Self(register().number(name.trim_end()).to_be_bytes())
    }
}

impl fmt::Display for Extension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(register().name(u16::from_be_bytes(self.0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_keep_their_numbers_when_the_register_is_full() {
        let mut register = Register::default();
        let numbers: Vec<_> = (0..70_000)
            .map(|name| register.number(&format!("M{name}")))
            .collect();
        assert_eq!(register.number("M300"), numbers[300]);
        assert_eq!(
            [300, 69_999].map(|name| register.name(numbers[name])),
            ["M300", "(method)"]
        );
    }
}
