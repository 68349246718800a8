//! Calls as they happened, one under the other in a picture that needs no style sheet, script or font file.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use unicode_width::UnicodeWidthStr;

use super::Drawn;
use crate::report::moments::{Moment, moments};
use crate::report::{printable, wrap};
use crate::results::{CallReport, CaptureInfo, Deviation, History, Report, Verdict};

/// The font is monospaced, so that the width of a text is known. All lengths are in pixels.
const FONT: &str = "Menlo, Consolas, 'DejaVu Sans Mono', 'Liberation Mono', monospace";
const FONT_SIZE: usize = 12;
const CHARACTER: f64 = 7.3;
const LINE: f64 = 16.0;
const ROW: f64 = 28.0;
const PADDING: f64 = 16.0;
const MIN_SPACING: f64 = 110.0;
const ARROWHEAD: f64 = 8.0;
/// In characters: a head or a label, and a line of a finding.
const MAX_HEAD: usize = 48;
const MAX_LABEL: usize = 72;
const MAX_PROSE: usize = 90;

const PAPER: &str = "#ffffff";
const INK: &str = "#1b2027";
const QUIET: &str = "#5b6573";
const LIFELINE: &str = "#c3c9d2";
const BAD: &str = "#bd1f2d";
const DOUBTFUL: &str = "#8f5a00";
const GOOD: &str = "#17733a";

type Point = (f64, f64);

enum Shape {
    /// It starts at its point, and hides the lifelines behind it.
    Text {
        at: Point,
        text: String,
        colour: &'static str,
        is_bold: bool,
    },
    Line {
        path: String,
        colour: &'static str,
        is_dashed: bool,
    },
    Arrowhead {
        path: String,
        colour: &'static str,
    },
}

/// The drawing of one call.
#[derive(Default)]
struct Sheet {
    shapes: Vec<Shape>,
    width: f64,
    height: f64,
    /// Where each lifeline is.
    lanes: Vec<f64>,
}

fn width_of(text: &str) -> f64 {
    printable(text).width() as f64 * CHARACTER
}

fn colour_of(deviation: &Deviation) -> &'static str {
    match deviation.waived {
        Some(_) => QUIET,
        None if deviation.fails_call() => BAD,
        None => DOUBTFUL,
    }
}

impl Sheet {
    fn of(call: &CallReport, capture: &CaptureInfo) -> Self {
        let mut sheet = Self {
            height: PADDING,
            ..Self::default()
        };
        let colour = match call.verdict {
            Verdict::Pass => GOOD,
            Verdict::Inconclusive => DOUBTFUL,
            Verdict::Fail => BAD,
        };
        sheet.prose(PADDING, &call.title(), INK, true);
        let verdict = format!(
            "{}, {}: {} {}",
            call.subject.noun(),
            call.result(),
            call.verdict,
            call.judged_by()
        );
        sheet.prose(PADDING, &verdict, colour, true);
        if let Some(history) = &call.history {
            sheet.ladder(call, history, capture);
        }
        for media in &call.media {
            sheet.prose(
                PADDING,
                &format!("media: {}", media.describe()),
                QUIET,
                false,
            );
        }
        for unseen in &call.unobserved {
            sheet.prose(
                PADDING,
                &format!("not seen: {}", unseen.reason),
                DOUBTFUL,
                false,
            );
        }
        sheet.height += PADDING;
        sheet
    }

    fn text(&mut self, at: Point, text: &str, colour: &'static str, is_bold: bool) {
        self.width = self.width.max(at.0 + width_of(text) + PADDING);
        let text = printable(text);
        self.shapes
            .extend((!text.is_empty()).then_some(Shape::Text {
                at,
                text,
                colour,
                is_bold,
            }));
    }

    /// On as many new lines as it needs.
    fn prose(&mut self, left: f64, text: &str, colour: &'static str, is_bold: bool) {
        let text = printable(text);
        for line in wrap::lines(&text, [MAX_PROSE; 2]) {
            self.height += LINE;
            self.text((left, self.height), &text[line], colour, is_bold);
        }
    }

    fn ladder(&mut self, call: &CallReport, history: &History, capture: &CaptureInfo) {
        let stamp = |moment: &Moment| {
            let passage = moment.passage?;
            Some([
                capture.frame_name(passage.frame),
                format!("{:.1}", passage.ms),
            ])
        };
        let (moments, titles) = (moments(call, history), ["frame", "ms"].map(String::from));
        let widest = |column: usize| {
            let cells = moments.iter().filter_map(stamp).chain([titles.clone()]);
            cells
                .map(|cells| width_of(&cells[column]))
                .fold(0.0, f64::max)
        };
        let right_edges = [PADDING + widest(0), 2.0 * PADDING + widest(0) + widest(1)];
        let margin = |sheet: &mut Self, cells: &[String; 2]| {
            for (cell, edge) in cells.iter().zip(right_edges) {
                sheet.text((edge - width_of(cell), sheet.height), cell, QUIET, false);
            }
        };
        self.heads(history, right_edges[1] + PADDING);
        margin(self, &titles);
        let (top, behind) = (self.height + LINE / 2.0, self.shapes.len());
        self.height = top;
        for moment in &moments {
            self.height += ROW;
            stamp(moment).iter().for_each(|cells| margin(self, cells));
            self.rung(moment);
        }
        self.height += LINE;
        let path = self
            .lanes
            .iter()
            .map(|x| format!("M{x:.1} {top}V{}", self.height))
            .collect();
        self.shapes.insert(
            behind,
            Shape::Line {
                path,
                colour: LIFELINE,
                is_dashed: false,
            },
        );
    }

    /// Sets the lifelines as far apart as their heads need.
    fn heads(&mut self, history: &History, mut free_from: f64) {
        self.height += ROW + LINE;
        for lane in &history.lanes {
            let [role, address] = [lane.role().unwrap_or_default(), &lane.address]
                .map(|line| wrap::cut(&printable(line), MAX_HEAD));
            let half = width_of(&role).max(width_of(&address)) / 2.0;
            let x = (free_from + half).max(self.lanes.last().map_or(0.0, |x| x + MIN_SPACING));
            self.text(
                (x - width_of(&role) / 2.0, self.height - LINE),
                &role,
                INK,
                true,
            );
            self.text(
                (x - width_of(&address) / 2.0, self.height),
                &address,
                QUIET,
                false,
            );
            self.lanes.push(x);
            free_from = x + half + PADDING;
        }
    }

    fn rung(&mut self, moment: &Moment) {
        let (y, colour) = (self.height, moment.worst().map_or(INK, colour_of));
        let ends = moment.ends.map(|ends| ends.map(|lane| self.lanes[lane]));
        let left = ends.map_or(
            self.lanes.first().copied().unwrap_or(PADDING),
            |[from, to]| from.min(to),
        );
        if let Some([from, to]) = ends {
            let label = wrap::cut(&printable(&moment.label_within(MAX_LABEL)), 2 * MAX_LABEL);
            self.text(
                (left + ARROWHEAD + 2.0, y - 7.0),
                &label,
                colour,
                moment.worst().is_some(),
            );
            let (path, tip, back) = match from == to {
                true => (
                    format!("M{from:.1} {}h24v7h-24", y - 2.0),
                    y + 5.0,
                    ARROWHEAD,
                ),
                false => (
                    format!("M{from:.1} {y}H{to:.1}"),
                    y,
                    ARROWHEAD.copysign(from - to),
                ),
            };
            let is_dashed = moment.passage.is_none();
            self.shapes.push(Shape::Line {
                path,
                colour,
                is_dashed,
            });
            let path = format!("M{to:.1} {tip}l{back} -3.5v7z");
            self.shapes.push(Shape::Arrowhead { path, colour });
        }
        for found in &moment.deviations {
            let text = format!("{}: {}", found.heading(), found.text);
            self.prose(left + ARROWHEAD + 2.0, &text, colour_of(found), false);
        }
    }
}

impl Shape {
    fn write(&self, xml: &mut Writer<&mut dyn Write>) -> io::Result<()> {
        match self {
            Self::Text {
                at: (x, y),
                text,
                colour,
                is_bold,
            } => {
                let [left, baseline, top, width, height] = [
                    *x,
                    *y,
                    y - FONT_SIZE as f64 + 1.0,
                    width_of(text),
                    LINE - 1.0,
                ]
                .map(|length| format!("{length:.1}"));
                xml.create_element("rect")
                    .with_attributes([
                        ("x", &left[..]),
                        ("y", &top),
                        ("width", &width),
                        ("height", &height),
                        ("fill", PAPER),
                    ])
                    .write_empty()?;
                xml.create_element("text")
                    .with_attributes([("x", &left[..]), ("y", &baseline), ("fill", colour)])
                    .with_attributes(is_bold.then_some(("font-weight", "bold")))
                    .write_text_content(BytesText::new(text))
            }
            Self::Line {
                path,
                colour,
                is_dashed,
            } => xml
                .create_element("path")
                .with_attributes([("d", &path[..]), ("stroke", colour), ("fill", "none")])
                .with_attributes(is_dashed.then_some(("stroke-dasharray", "6 4")))
                .write_empty(),
            Self::Arrowhead { path, colour } => xml
                .create_element("path")
                .with_attributes([("d", &path[..]), ("fill", colour)])
                .write_empty(),
        }
        .map(drop)
    }
}

/// The size comes first in the file, so the calls are laid out twice and never all held.
pub fn write(out: &mut dyn Write, report: &mut Report, drawn: &Drawn) -> io::Result<()> {
    let (capture, calls) = (&report.overview.capture, report.calls.as_mut());
    let (mut width, mut height) = (PADDING, PADDING);
    drawn.each(calls, |call| {
        let sheet = Sheet::of(call, capture);
        (width, height) = (width.max(sheet.width), height + sheet.height);
        Ok(())
    })?;
    let [width, height, font_size] =
        [width.ceil(), height.ceil(), FONT_SIZE as f64].map(|length| length.to_string());
    let mut xml = Writer::new_with_indent(out, b' ', 1);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let root = xml.create_element("svg").with_attributes([
        ("xmlns", "http://www.w3.org/2000/svg"),
        ("width", &width),
        ("height", &height),
        ("viewBox", &format!("0 0 {width} {height}")),
        ("font-family", FONT),
        ("font-size", &font_size),
    ]);
    root.write_inner_content(|xml| {
        let title = printable(&format!("The calls in {}", capture.files.join(", ")));
        xml.create_element("title")
            .write_text_content(BytesText::new(&title))?;
        xml.create_element("rect")
            .with_attributes([("width", "100%"), ("height", "100%"), ("fill", PAPER)])
            .write_empty()?;
        let mut top = 0.0;
        drawn.each(calls, |call| {
            let sheet = Sheet::of(call, capture);
            xml.create_element("g")
                .with_attribute(("transform", &format!("translate(0 {top})")[..]))
                .write_inner_content(|xml| {
                    sheet.shapes.iter().try_for_each(|shape| shape.write(xml))
                })?;
            top += sheet.height;
            Ok(())
        })
    })?;
    writeln!(xml.get_mut())
}
