//! Undoes what people and their tools do to a file of records: gzip, and UTF-16.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytes;
use flate2::read::MultiGzDecoder;

const BUFFER_BYTES: usize = 64 * 1024;
/// Enough to tell each kind of file, and little enough not to hold up a live pipe.
const HEAD_BYTES: u64 = 6;
/// A file may have been compressed twice by mistake. A limit stops one that unpacks to itself.
const MOST_LAYERS: usize = 3;

/// How other files begin, and what to say of them.
const FOREIGN: [(&[u8], &str); 11] = [
    (b"PK\x03\x04", "it is a zip archive or a spreadsheet: unzip it, or save it as CSV"),
    (b"\xfd7zXZ", "it is compressed with xz: pipe it through xzcat"),
    (b"\x28\xb5\x2f\xfd", "it is compressed with zstd: pipe it through zstdcat"),
    (b"BZh", "it is compressed with bzip2: pipe it through bzcat"),
    (b"7z\xbc\xaf", "it is a 7-Zip archive: unpack it"),
    (b"\xff\xfe\0\0", "it is in UTF-32: save it as UTF-8"),
    (b"\0\0\xfe\xff", "it is in UTF-32: save it as UTF-8"),
    (b"\xff\xfe", MANGLED),
    (b"\xfe\xff", MANGLED),
    (b"SQLite", "it is an SQLite database, not a file of records"),
    (b"<!DOCT", "it is a web page, such as a report: name the records that it was made from"),
];
const MANGLED: &str =
    "it is UTF-16 text. If PowerShell's > wrote frames to it, they are ruined: save jsonl or csv";

pub struct Unpacked<'a> {
    pub content: Box<dyn BufRead + 'a>,
    /// What is wrong with it, should it hold no records.
    pub suspicion: Option<&'static str>,
}

pub fn unpack<'a>(input: impl Read + 'a) -> io::Result<Unpacked<'a>> {
    let (mut head, mut content) = peek(Box::new(input))?;
    for _ in 0..MOST_LAYERS {
        if head.starts_with(b"\x1f\x8b\x08") {
            (head, content) = peek(Box::new(Gzip(MultiGzDecoder::new(content))))?;
        }
    }
    let suspicion = FOREIGN.iter().find(|(start, _)| head.starts_with(start)).map(|&(_, what)| what);
    // Frames, and all else without a byte-order mark, pass through as they are.
    let content = DecodeReaderBytes::new(content);
    Ok(Unpacked { content: Box::new(BufReader::with_capacity(BUFFER_BYTES, content)), suspicion })
}

fn peek<'a>(mut input: Box<dyn Read + 'a>) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut head = Vec::new();
    input.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

struct Gzip<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::other(format!("its gzip data is cut short or damaged ({error})")),
        })
    }
}
