//! The names of tabled messages: each is a row of its protocol's table.

use super::{Row, Trait};
use crate::protocol::{Name, Opening, Protocol, Subject};

impl Protocol {
    /// The messages in its table.
    pub fn messages(self) -> impl Iterator<Item = (Name, &'static Row)> {
        let rows = self.format().map_or(&[][..], |format| &format.messages);
        (0..)
            .zip(rows)
            .map(move |(place, row)| (Name::Tabled(self, place), row))
    }

    /// Kept out of line, so that the questions put to every SIP message's name stay small enough to inline.
    #[cold]
    #[inline(never)]
    fn row(self, place: u8) -> Option<&'static Row> {
        self.format()?.messages.get(usize::from(place))
    }

    /// Case does not count.
    pub fn message(self, text: &str) -> Option<Name> {
        (self
            .messages()
            .find(|(_, row)| row.name.eq_ignore_ascii_case(text)))
        .map(|(name, _)| name)
    }
}

impl Name {
    pub fn with_code(protocol: Protocol, code: u16) -> Option<Self> {
        (protocol
            .messages()
            .find(|(_, row)| row.codes().contains(&code)))
        .map(|(name, _)| name)
    }

    #[inline]
    pub fn row(self) -> Option<&'static Row> {
        match self {
            Self::Tabled(protocol, place) => protocol.row(place),
            _ => None,
        }
    }

    #[inline]
    pub fn is(self, wanted: Trait) -> bool {
        self.row().is_some_and(|row| row.is(wanted))
    }

    /// The kind of procedure that it always begins.
    pub fn opens(self) -> Option<Subject> {
        let stage = &self.row()?.stage;
        stage
            .kinds
            .first()
            .copied()
            .filter(|_| stage.opening == Opening::Always)
    }

    /// For a tabled message, whether its table calls it so.
    pub fn is_called(self, text: &str) -> bool {
        self.row().is_some_and(|row| row.name == text)
    }

    #[cold]
    pub(in crate::protocol) fn tabled_request(self) -> Option<Self> {
        let row = self.row().filter(|row| row.is_answer())?;
        self.protocol().message(row.requests().next()?)
    }

    /// An answer of its own is preferred to a request that also settles it.
    pub(in crate::protocol) fn tabled_success(self) -> Option<Self> {
        let request = self.row()?;
        let accepts = |row: &Row| {
            row.requests().any(|name| name == request.name)
                && !row.is(Trait::Refusal)
                && !row.is(Trait::Envelope)
        };
        let answers = self.protocol().messages().filter(|(_, row)| accepts(row));
        answers
            .min_by_key(|(_, row)| !row.is_answer())
            .map(|(name, _)| name)
    }

    /// S1AP and NGAP have many names in common, and whoever writes one means either.
    #[cold]
    pub(in crate::protocol) fn is_namesake_of(self, other: Self) -> bool {
        self == other || other.row().is_some_and(|row| self.is_called(row.name))
    }
}
