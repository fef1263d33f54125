//! The envelope that every kind of record shares.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{
    Action, Audit, DeviceId, Error, Health, Hint, Look, LookStart, MAX_FRAME_BYTES, Notice, Origin, Play,
    Presence, TargetTotals, Totals, Visit, ZoneTotals,
};

/// The first byte of every numbered record's payload. New kinds and appended fields do not change it.
pub const VERSION: u8 = 1;
/// The first byte of a payload that has no `seq`. A reader of version 1 alone skips it, and so sees no gap or repeat.
const UNNUMBERED_VERSION: u8 = 2;
const PRESENCE_KIND: u8 = 9;
/// With an [`Origin`] after it, this ends a payload that is not live. No field ends so, since it would be an overlong varint.
const MARK: [u8; 2] = [0xff, 0];

/// One report from one camera.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// The camera.
    pub device: DeviceId,
    /// Drawn at random each time that the firmware starts.
    pub boot: u32,
    /// Counts the records of a boot from 0, whatever their kind. It means nothing in a [`Presence`].
    pub seq: u32,
    /// The Unix time of this boot's millisecond 0, if the clock was known to be set.
    pub boot_unix_ms: Option<u64>,
    /// `boot_unix_ms` is a reader's estimate from when the record arrived. No frame holds such a time.
    pub dated_on_arrival: bool,
    /// Whether it is live, replayed or simulated. It is the same throughout a boot.
    pub origin: Origin,
    /// What it says.
    pub body: Body,
}

/// What follows the version byte. The boot is four plain bytes: a random varint would take five.
#[derive(Serialize, Deserialize)]
struct Envelope<Seq> {
    kind: u8,
    device: DeviceId,
    boot: [u8; 4],
    /// `()`, which takes no bytes, in a record that is not numbered.
    seq: Seq,
    boot_unix_ms: Option<u64>,
}

macro_rules! kinds {
    ($($number:literal $name:literal $kind:ident $time:ident,)*) => {
        /// The part of a record that depends on its kind. It serialises as the bare fields.
        #[derive(Clone, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        #[allow(clippy::large_enum_variant, reason = "there is no allocator to box one with")]
        pub enum Body {
            $(#[doc = concat!("A `", $name, "` record.")] $kind($kind),)*
            /// A kind from newer firmware, by its number. It still takes a sequence number.
            Unknown(u8),
        }

        impl Body {
            /// The kind's number on the wire.
            pub fn kind(&self) -> u8 {
                match self {
                    $(Self::$kind(_) => $number,)*
                    Self::Unknown(kind) => *kind,
                }
            }

            /// The kind's name in text formats.
            pub fn kind_name(&self) -> &'static str {
                match self {
                    $(Self::$kind(_) => $name,)*
                    Self::Unknown(_) => "unknown",
                }
            }

            /// The number of the kind that has this name.
            pub fn kind_named(name: &str) -> Option<u8> {
                match name {
                    $($name => Some($number),)*
                    _ => None,
                }
            }

            /// Its `start_ms` or `at_ms`.
            pub fn time_ms(&self) -> Option<u64> {
                match self {
                    $(Self::$kind(body) => Some(body.$time),)*
                    Self::Unknown(_) => None,
                }
            }

            /// Reads the fields of the given kind, from any serde format.
            pub fn deserialize_kind<'de, D: Deserializer<'de>>(kind: u8, fields: D) -> Result<Self, D::Error> {
                match kind {
                    $($number => $kind::deserialize(fields).map(Self::$kind),)*
                    _ => Ok(Self::Unknown(kind)),
                }
            }
        }

        impl Serialize for Body {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                match self {
                    $(Self::$kind(body) => body.serialize(serializer),)*
                    Self::Unknown(_) => serializer.serialize_unit(),
                }
            }
        }
    };
}

// The numbers are the wire format: never change or reuse one.
kinds! {
    1 "look" Look start_ms,
    2 "visit" Visit start_ms,
    3 "action" Action at_ms,
    4 "totals" Totals start_ms,
    5 "health" Health at_ms,
    6 "look_start" LookStart at_ms,
    7 "target_totals" TargetTotals start_ms,
    8 "hint" Hint at_ms,
    9 "presence" Presence at_ms,
    10 "play" Play start_ms,
    11 "zone_totals" ZoneTotals start_ms,
    12 "audit" Audit start_ms,
    13 "notice" Notice at_ms,
}

/// How many fields at the end of a kind may be left out. Each then reads as one zero byte.
fn appended_fields(kind: u8) -> usize {
    match kind {
        1 => 1,
        2 => 3,
        4 => 4,
        5 => 6,
        _ => 0,
    }
}

/// How many zero bytes at the end of a kind are not sent. Fields that version 0.1.0 lacks thus cost
/// nothing until they are used, and its records are written as it wrote them.
fn unsent_zeros(kind: u8) -> usize {
    match kind {
        1 | 2 => 1,
        4 => 4,
        5 => 5,
        _ => 0,
    }
}

impl Record {
    /// A record without wall time.
    pub fn new(device: DeviceId, boot: u32, seq: u32, body: Body) -> Self {
        Self { device, boot, seq, boot_unix_ms: None, dated_on_arrival: false, origin: Origin::LIVE, body }
    }

    /// The Unix time of its `start_ms` or `at_ms`, if the clock was known to be set.
    pub fn unix_ms(&self) -> Option<u64> {
        self.boot_unix_ms?.checked_add(self.body.time_ms()?)
    }

    /// Whether it has a `seq`. Leave a record that has none out of any check for gaps and repeats.
    pub fn is_numbered(&self) -> bool {
        !matches!(self.body, Body::Presence(_))
    }

    fn envelope<Seq>(&self, seq: Seq) -> Envelope<Seq> {
        Envelope {
            kind: self.body.kind(),
            device: self.device,
            boot: self.boot.to_le_bytes(),
            seq,
            boot_unix_ms: self.boot_unix_ms.filter(|_| !self.dated_on_arrival),
        }
    }

    /// Writes the payload and returns its length.
    pub(crate) fn write_payload(&self, buffer: &mut [u8]) -> postcard::Result<usize> {
        let payload = if self.is_numbered() {
            postcard::to_slice(&(VERSION, self.envelope(self.seq), &self.body), buffer)?
        } else {
            postcard::to_slice(&(UNNUMBERED_VERSION, self.envelope(()), &self.body), buffer)?
        };
        if !self.origin.is_live() {
            // Every field is written, so that an older reader takes none of the mark for one.
            let length = payload.len();
            return Ok(length + postcard::to_slice(&(MARK, self.origin), &mut buffer[length..])?.len());
        }
        let tail = payload.iter().rev().take(unsent_zeros(self.body.kind()));
        Ok(payload.len() - tail.take_while(|&&byte| byte == 0).count())
    }

    /// Reads a payload, ignoring whatever follows the fields that this version knows.
    pub(crate) fn read_payload(payload: &[u8]) -> Result<Self, Error> {
        let (payload, origin) = match payload.split_last_chunk() {
            Some((fields, &[first, second, origin @ 1..=255])) if [first, second] == MARK => {
                (fields, Origin(origin))
            }
            _ => (payload, Origin::LIVE),
        };
        let record = match *payload {
            [] => Err(Error::Damaged),
            [VERSION, PRESENCE_KIND, ..] => Err(Error::Malformed),
            [VERSION, ..] => Self::read_fields(&payload[1..], |seq: u32| seq),
            [UNNUMBERED_VERSION, PRESENCE_KIND, ..] => Self::read_fields(&payload[1..], |()| 0),
            [version, ..] => Err(Error::Version(version)),
        };
        Ok(Self { origin, ..record? })
    }

    fn read_fields<Seq: DeserializeOwned>(bytes: &[u8], number: fn(Seq) -> u32) -> Result<Self, Error> {
        let mut padded =
            heapless::Vec::<u8, MAX_FRAME_BYTES>::from_slice(bytes).map_err(|_| Error::Malformed)?;
        let zeros = bytes.first().map_or(0, |&kind| appended_fields(kind));
        padded.resize(bytes.len() + zeros, 0).map_err(|_| Error::Malformed)?;
        let mut fields = postcard::Deserializer::from_bytes(&padded);
        let Envelope { kind, device, boot, seq, boot_unix_ms } =
            Envelope::deserialize(&mut fields).map_err(|_| Error::Malformed)?;
        let body = Body::deserialize_kind(kind, &mut fields).map_err(|_| Error::Malformed)?;
        Ok(Self { boot_unix_ms, ..Self::new(device, u32::from_le_bytes(boot), number(seq), body) })
    }
}
