//! A request is a line of JSON and then its body. A reply is JSON.

use anyhow::{Context, Result};
use lookcam_record::{DeviceId, Stage};
use semver::Version;
use serde::{Deserialize, Serialize};

use crate::config::{PrivateKey, PublicKey};

const ORDER_OPENING: &str = "# lookcam signed request 1 ";

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Request {
    /// The reply repeats it, so that a caller can tell its own.
    pub call: u32,
    #[serde(flatten)]
    pub wish: Wish,
    #[serde(skip)]
    pub body: Vec<u8>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "request", rename_all = "snake_case")]
pub enum Wish {
    RollCall,
    /// The body is a signed manifest. Offering it again asks how that release stands.
    Offer,
    /// The body is the next bytes of the program.
    Piece {
        release: Version,
        offset: u64,
    },
    /// The body is a signed [`Order`].
    Order,
}

/// What only the holder of the key for configs may ask.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Doctor,
    Log,
    Config,
    SetCalibration(String),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Reply {
    pub call: u32,
    pub device: DeviceId,
    #[serde(flatten)]
    pub said: Said,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "reply", rename_all = "snake_case")]
pub enum Said {
    Here(Here),
    Release(Standing),
    Done { text: String },
    Refused { cause: String },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Here {
    pub fleet: String,
    pub firmware: Version,
    /// Whether frames come. A trial needs them.
    pub sees: bool,
    /// The releases that it has lately taken back.
    pub taken_back: Vec<Version>,
    /// The next order must hold this. It then changes, so that no order works twice and no clock is needed.
    pub challenge: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    pub stage: Stage,
    /// How many bytes of the program it has.
    pub has: u64,
    pub cause: String,
}

impl Request {
    pub fn to_bytes(&self) -> Vec<u8> {
        [&serde_json::to_vec(self).unwrap_or_default(), &b"\n"[..], &self.body].concat()
    }

    pub fn parse(message: &[u8]) -> Option<Self> {
        let mut parts = message.splitn(2, |&byte| byte == b'\n');
        let head = serde_json::from_slice(parts.next()?).ok()?;
        Some(Self { body: parts.next().unwrap_or_default().to_vec(), ..head })
    }
}

impl Order {
    pub fn sign(&self, device: DeviceId, challenge: &str, key: &PrivateKey) -> Result<Vec<u8>> {
        Ok(key.sign(ORDER_OPENING, &serde_json::to_string(&(device, challenge, self))?).into())
    }

    /// Also returns the camera and the challenge that it was signed for.
    pub fn open(signed: &[u8], key: &PublicKey) -> Result<(DeviceId, String, Self)> {
        serde_json::from_str(key.open(ORDER_OPENING, signed, "a signed request")?)
            .context("this camera's firmware does not know that request")
    }
}
