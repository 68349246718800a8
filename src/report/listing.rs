//! The lists of messages and of calls.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::{SCHEMA, Terminal, count, json, list, parties};
use crate::call::{Call, Nodes, Standing};
use crate::capture::{SECOND, Timestamp};
use crate::protocol::Message;
use crate::secret::Shown;
use crate::trace::{Subject, Trace};

const HOP_WIDTH: usize = 42;
/// In less, the hops are not padded to one width.
const ROOM_FOR_COLUMNS: usize = 100;

/// `start` is the time of the first frame, from which Wireshark counts too.
pub fn message_text(
    terminal: &mut Terminal,
    message: &Message,
    start: Timestamp,
) -> io::Result<()> {
    let (detail, _) = message.listing();
    let (hop, name) = (
        format!("{} -> {}", message.src, message.dst),
        message.name.to_string(),
    );
    let repeat = if message.retransmission {
        " (retransmission)"
    } else {
        ""
    };
    let seconds = message.time.0.saturating_sub(start.0) as f64 / SECOND as f64;
    let hop_width = if terminal.room() < ROOM_FOR_COLUMNS {
        0
    } else {
        HOP_WIDTH
    };
    terminal.row(
        &format!("{:>6}  {seconds:>11.6}  ", message.frame.number),
        &format!("{hop:<hop_width$}  {name:<12}  {detail}{repeat}"),
    )
}

pub fn message_json(out: &mut dyn Write, message: &Message) -> io::Result<()> {
    let (_, mut row) = message.listing();
    if let Some(code) = message.code() {
        row["code"] = code.number.into();
        row["code_name"] = code.name().into();
    }
    let mut frames: Vec<_> = message.frames().collect();
    frames.sort();
    row["frame"] = message.frame.number.into();
    row["tap"] = message.frame.tap.into();
    row["frames"] = frames.iter().map(|frame| frame.number).collect();
    row["taps"] = frames.iter().map(|frame| frame.tap).collect();
    // The whole seconds are converted apart, since a float cannot hold nanoseconds since the epoch.
    row["time"] = (message.time.0.div_euclid(SECOND) as f64
        + message.time.0.rem_euclid(SECOND) as f64 / SECOND as f64)
        .into();
    row["protocol"] = message.name.protocol().as_str().into();
    row["name"] = message.name.to_string().into();
    row["src"] = message.src.ip().to_string().into();
    row["dst"] = message.dst.ip().to_string().into();
    row["src_port"] = message.src.port().into();
    row["dst_port"] = message.dst.port().into();
    row["retransmission"] = message.retransmission.into();
    json::write_line(out, &row)
}

/// A call, or a piece that is in none, without its messages.
#[derive(Serialize, Deserialize)]
pub struct Listed {
    /// Its first leg, session or circuit.
    piece: String,
    frame: u64,
    subject: Subject,
    call_ids: Vec<String>,
    caller: Option<Shown>,
    callee: Option<Shown>,
    frames: Vec<u64>,
    joins: Vec<ListedJoin>,
    /// Why it is in no call, or what is unsure about it.
    text: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct ListedJoin {
    piece: String,
    key: String,
    evidence: String,
    frame: u64,
}

impl Listed {
    pub fn of(call: Call) -> Self {
        let (caller, callee) = call.parties();
        let frames: Vec<_> = call
            .messages
            .iter()
            .map(|message| message.frame.number)
            .collect();
        let mut joins: Vec<_> = call
            .joins
            .iter()
            .map(|join| ListedJoin {
                piece: call.describe(Some(join)),
                key: join.key.names().0.into(),
                evidence: join.key.names().1.into(),
                frame: join.frame.number,
            })
            .collect();
        joins.sort_by_key(|join| join.frame);
        let text = match call.standing {
            Standing::Call => call
                .doubtful
                .then_some("may share a leg with another call; see --correlation-header"),
            Standing::Procedure => None,
            Standing::Loose => Some("fits no call in the capture"),
            Standing::Ambiguous => Some("fits several calls equally"),
            Standing::Signalling => Some("is for a registration's signalling bearer"),
        };
        Self {
            piece: call.describe(None),
            frame: frames[0],
            call_ids: call.call_ids.clone(),
            caller,
            callee,
            frames,
            joins,
            text: text.map(str::to_owned),
            subject: Trace::of(call, &Nodes::default()).outline.subject,
        }
    }

    fn write(&self, terminal: &mut Terminal, is_call: bool) -> io::Result<()> {
        if is_call {
            terminal.line(format!(
                "{} from frame {}, {}, {}",
                self.subject.noun(),
                self.frame,
                parties(&self.caller, &self.callee),
                count(self.frames.len(), "message")
            ))?;
            terminal.line(format!(
                "  {}",
                list([&self.piece].into_iter().chain(&self.text))
            ))?;
        } else {
            terminal.line(format!(
                "unjoined: {} in frame {} {}",
                self.piece,
                self.frame,
                self.text.as_deref().unwrap_or_default()
            ))?;
        }
        self.joins.iter().try_for_each(|join| {
            terminal.line(format!(
                "  {}, joined by {} in frame {}",
                join.piece, join.evidence, join.frame
            ))
        })
    }
}

/// Each comes with whether it is a call, and the calls come first.
type Listing<'a> = &'a mut dyn Iterator<Item = io::Result<(bool, Listed)>>;

pub fn calls_text(terminal: &mut Terminal, all: Listing) -> io::Result<()> {
    for entry in all {
        let (is_call, listed) = entry?;
        listed.write(terminal, is_call)?;
    }
    Ok(())
}

pub fn calls_json(out: &mut dyn Write, all: Listing) -> io::Result<()> {
    let mut all = all.peekable();
    write!(out, r#"{{"schema":{SCHEMA}"#)?;
    for (key, calls) in [("calls", true), ("unjoined", false)] {
        writeln!(out, r#","{key}":["#)?;
        let mut separator = "";
        while let Some(entry) =
            all.next_if(|entry| !matches!(entry, Ok((is_call, _)) if *is_call != calls))
        {
            write!(out, "{}", std::mem::replace(&mut separator, ","))?;
            json::write_line(out, &entry?.1)?;
        }
        write!(out, "]")?;
    }
    writeln!(out, "}}")
}
