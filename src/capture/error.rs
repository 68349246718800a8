//! Why a capture could not be read at all.

use miette::Diagnostic;
use thiserror::Error;

use super::MAX_FILES;

#[derive(Debug, Error, Diagnostic)]
pub enum CaptureError {
    #[error("cannot read the capture {file}: {cause}")]
    #[diagnostic(help("check that the path names a readable pcap or pcapng file"))]
    Unreadable { file: String, cause: std::io::Error },

    #[error("the capture {file} is empty")]
    #[diagnostic(help("check that the capture tool ran and that the copy finished"))]
    Empty { file: String },

    #[error("{file} is not a pcap or pcapng capture")]
    #[diagnostic(help("if Wireshark opens it, convert it with `editcap -F pcapng IN OUT`"))]
    Foreign { file: String },

    #[error("{file} is {format}, not a pcap or pcapng capture")]
    #[diagnostic(help("convert it with `{command}`"))]
    OtherFormat {
        file: String,
        format: &'static str,
        command: &'static str,
    },

    #[error("the file header of {file} is damaged or cut short")]
    #[diagnostic(help("copy the capture again, in binary mode"))]
    BadHeader { file: String },

    #[error("standard input (`-`) is named more than once")]
    #[diagnostic(help("name it once, and give the other captures as files"))]
    StdinTwice,

    #[error("--live reads one capture")]
    #[diagnostic(help(
        "have one tool capture on every interface, as `tcpdump -i any -U -w -` or `dumpcap -i ONE -i OTHER -w -` does"
    ))]
    SeveralLive,

    #[error("more than {MAX_FILES} capture files were given")]
    #[diagnostic(help("join them first with `mergecap`"))]
    TooManyFiles,

    #[error("cannot read the ESP keys in {file}: {cause}")]
    #[diagnostic(help("name the `esp_sa` file from your Wireshark profile folder"))]
    UnreadableKeys { file: String, cause: std::io::Error },

    #[error("cannot read the TLS key log {file}: {cause}")]
    #[diagnostic(help("name the file that the client or the server wrote as its SSLKEYLOGFILE"))]
    UnreadableKeyLog { file: String, cause: std::io::Error },

    #[error("{file}, line {line}: {problem}")]
    #[diagnostic(help("{remedy}"))]
    BadKey {
        file: String,
        line: usize,
        problem: String,
        remedy: &'static str,
    },

    #[error("frames cannot be extracted from {file}, which can be read only once")]
    #[diagnostic(help("save the capture to a file, and name that"))]
    ReadOnce { file: String },

    #[error("frame {frame} is no longer in {file}")]
    #[diagnostic(help("run again once the file has stopped changing"))]
    Changed { file: String, frame: u64 },

    #[error("cannot write the extracted frames: {cause}")]
    #[diagnostic(help("check that the destination is writable and has room"))]
    Unwritable { cause: std::io::Error },
}
