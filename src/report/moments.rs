//! A call as it happened, with each finding at the message that it is about.

use unicode_width::UnicodeWidthStr;

use super::{printable, wrap};
use crate::results::{CallReport, Deviation, Gist, History, Kind, MessageText, Passage};

/// Less of a target than this says nothing.
const MIN_TARGET: usize = 16;

/// One arrow: a message that was seen, or one that should have come here.
pub struct Moment<'a> {
    /// Indexes into the lanes. `None` for a missing message with an end that is not in the call.
    pub ends: Option<[usize; 2]>,
    pub name: &'a str,
    pub passage: Option<&'a Passage>,
    pub deviations: Vec<&'a Deviation>,
}

impl Moment<'_> {
    /// Its name, with what it says and how often it was sent.
    pub fn label(&self) -> String {
        self.passage
            .map_or_else(|| self.name.to_owned(), Passage::label)
    }

    /// The same, and whether it is missing. Its target is shortened or left out to make it fit.
    pub fn label_within(&self, room: usize) -> String {
        let Some(passage) = self.passage else {
            return format!("{} (missing)", self.name);
        };
        let bare = passage.label_with(None);
        let left = room.saturating_sub(printable(&bare).width() + 1);
        match passage.gist.target.as_deref().map(printable) {
            Some(target) if left >= MIN_TARGET.min(target.width()) => {
                passage.label_with(Some(&wrap::cut(&target, left)))
            }
            _ => bare,
        }
    }

    pub fn worst(&self) -> Option<&Deviation> {
        (self.deviations.iter().copied()).min_by_key(|found| !found.fails_call())
    }
}

impl Gist {
    pub fn whole(&self) -> Option<String> {
        let words = Vec::from_iter(
            self.target
                .as_deref()
                .into_iter()
                .chain(self.remarks.as_deref()),
        );
        (!words.is_empty()).then(|| words.join(" "))
    }
}

impl Passage {
    pub fn label(&self) -> String {
        self.label_with(self.gist.target.as_deref())
    }

    fn label_with(&self, target: Option<&str>) -> String {
        let repeats =
            (self.repeats > 0).then(|| format!("(sent {} times)", u32::from(self.repeats) + 1));
        let words = [
            Some(self.name.clone()),
            target.map(str::to_owned),
            self.gist.remarks.clone().map(String::from),
            repeats,
        ];
        words.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}

impl CallReport {
    /// One frame may carry several messages, so the name must agree too.
    pub(super) fn text_of(&self, passage: &Passage) -> Option<&MessageText> {
        let is_own = |text: &&MessageText| text.frame == passage.frame && text.name == passage.name;
        self.messages.iter().find(is_own)
    }
}

/// In time order, with each missing message after the last one that its finding names.
pub fn moments<'a>(call: &'a CallReport, history: &'a History) -> Vec<Moment<'a>> {
    let seen = |passage: &'a Passage| Moment {
        ends: Some([passage.from, passage.to]),
        name: &passage.name,
        passage: Some(passage),
        deviations: Vec::new(),
    };
    let mut all: Vec<_> = history.passages.iter().map(seen).enumerate().collect();
    for deviation in &call.deviations {
        let origin = deviation.origin();
        let is_named = |passage: &Passage| origin.all_frames().any(|frame| frame == passage.frame);
        let is_own = |passage: &Passage| {
            is_named(passage) && Some(passage.ms) == origin.ms && origin.kind != Kind::Missing
        };
        // One frame may hold several messages.
        let marked = (0..history.passages.len())
            .filter(|&place| is_own(&history.passages[place]))
            .min_by_key(|&place| history.passages[place].name != origin.message);
        match marked {
            Some(place) => all[place].1.deviations.push(deviation),
            None => {
                let after = history
                    .passages
                    .iter()
                    .rposition(is_named)
                    .unwrap_or(history.passages.len());
                let near = history.passages.get(after);
                let [from, to] = origin.titles().map(|title| history.lane_of(title, near));
                let ends = from.zip(to).filter(|(from, to)| from != to);
                all.push((
                    after,
                    Moment {
                        ends: ends.map(Into::into),
                        name: &origin.message,
                        passage: None,
                        deviations: vec![deviation],
                    },
                ));
            }
        }
    }
    all.sort_by_key(|(place, _)| *place);
    all.into_iter().map(|(_, moment)| moment).collect()
}

impl History {
    /// One address may have several lanes, of which those of a message nearby are the likeliest.
    fn lane_of(&self, title: &str, near: Option<&Passage>) -> Option<usize> {
        let is_it = |&place: &usize| {
            let lane = &self.lanes[place];
            lane.title == title || lane.address == title
        };
        near.into_iter()
            .flat_map(|passage| [passage.from, passage.to])
            .chain(0..self.lanes.len())
            .find(is_it)
    }
}
