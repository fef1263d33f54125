//! A config that is signed with Ed25519 for some cameras, and what a camera answers to one.
//!
//! ```text
//! # lookcam signed config 1 SIGNATURE
//! # version 7
//! # for fleet north
//! [camera]
//! ...
//! ```
//!
//! The signature covers every byte but its own digits and the newline after them. In format 2 the settings are
//! [sealed](super::sealed).

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use lookcam_files::read_text;
use lookcam_files::saved;
use lookcam_link::mqtt::is_topic_level;
use lookcam_record::DeviceId;
use ring::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};
use serde::{Deserialize, Serialize};

pub const MAX_SIGNED_BYTES: usize = 32 * 1024;
/// For settings in clear, and for sealed ones.
const OPENINGS: [&str; 2] = ["# lookcam signed config 1 ", "# lookcam signed config 2 "];
const PRIVATE_OPENING: &str = "lookcam private key ";

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct PublicKey(Vec<u8>);

pub struct PrivateKey(Ed25519KeyPair);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Recipients {
    Devices(Vec<DeviceId>),
    Fleet(String),
}

#[derive(Debug, PartialEq)]
pub struct Signed {
    pub version: u64,
    pub recipients: Recipients,
    pub text: String,
    pub is_sealed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// What the message claims, which is not to be trusted if it was refused.
    pub version: Option<u64>,
    pub outcome: Outcome,
    pub cause: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    OnTrial,
    InForce,
    Reverted,
    Refused,
    /// A refusal that is routine, since a broker repeats its retained message at each login.
    NotNewer,
}

impl TryFrom<String> for PublicKey {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        // Anyone can sign for a key of zeros.
        let key = hex::decode(text.trim()).ok().filter(|key| key.len() == 32 && *key != [0; 32]);
        key.map(Self).ok_or("a key is the 64 hexadecimal digits that lookcam make-key prints")
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(&self.0))
    }
}

impl PublicKey {
    /// The body of a message from [`PrivateKey::sign`]. `what` names the kind that `opening` stands for.
    pub fn open<'a>(&self, opening: &str, message: &'a [u8], what: &str) -> Result<&'a str> {
        let (signature, body) =
            split(opening, message).with_context(|| format!("it is not {what}, or it is damaged"))?;
        UnparsedPublicKey::new(&ED25519, &self.0)
            .verify(format!("{opening}{body}").as_bytes(), &signature)
            .map_err(|_| anyhow!("the signature is bad: another key made it, or the message was altered"))?;
        Ok(body)
    }
}

impl PrivateKey {
    /// The opening is signed too, so that no message can pass for one of another kind.
    pub fn sign(&self, opening: &str, body: &str) -> String {
        format!("{opening}{}\n{body}", hex::encode(self.0.sign(format!("{opening}{body}").as_bytes())))
    }

    /// The contents of a new key's file.
    pub fn generate() -> Result<String> {
        Ok(format!("{PRIVATE_OPENING}{}\n", hex::encode(random_key()?)))
    }

    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&read_text(path, 1024, "key file")?)
            .with_context(|| format!("{} is not a private key from lookcam make-key", path.display()))
    }

    fn parse(file: &str) -> Option<Self> {
        let seed = hex::decode(saved::tidy(file).trim().strip_prefix(PRIVATE_OPENING)?).ok()?;
        Ed25519KeyPair::from_seed_unchecked(&seed).ok().map(Self)
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.public_key().as_ref().to_vec())
    }
}

impl TryFrom<String> for Recipients {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or("the recipients cannot be read")
    }
}

impl From<Recipients> for String {
    fn from(recipients: Recipients) -> Self {
        recipients.to_string()
    }
}

impl Recipients {
    /// As `--fleet` or `--device` names them.
    pub fn named(fleet: Option<&str>, devices: &[DeviceId]) -> Result<Self> {
        ensure!(fleet.is_none_or(is_topic_level), "--fleet takes 1 to 128 bytes without / + or #");
        Ok(fleet.map_or_else(|| Self::Devices(devices.into()), |name| Self::Fleet(name.into())))
    }

    fn parse(text: &str) -> Option<Self> {
        match text.split_once(' ')? {
            ("fleet", name) => Some(Self::Fleet(name.into())),
            ("devices", ids) => {
                ids.split(' ').map(|id| id.parse().ok()).collect::<Option<_>>().map(Self::Devices)
            }
            _ => None,
        }
    }

    pub fn include(&self, device: DeviceId, fleet: &str) -> bool {
        match self {
            Self::Devices(devices) => devices.contains(&device),
            Self::Fleet(name) => name == fleet,
        }
    }
}

impl fmt::Display for Recipients {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Devices(devices) => {
                f.write_str("devices")?;
                devices.iter().try_for_each(|device| write!(f, " {device}"))
            }
            Self::Fleet(name) => write!(f, "fleet {name}"),
        }
    }
}

impl Signed {
    pub fn sign(&self, key: &PrivateKey) -> Result<Vec<u8>> {
        let body = format!("# version {}\n# for {}\n{}", self.version, self.recipients, self.text);
        let opening = OPENINGS[usize::from(self.is_sealed)];
        let message = key.sign(opening, &body).into_bytes();
        check_size(&message).map(|()| message)
    }

    /// Nothing but the signature is read until that has proved good.
    pub fn open(message: &[u8], key: &PublicKey) -> Result<Self> {
        check_size(message)?;
        let opening = opening_of(message);
        let body = key.open(opening, message, "a signed config")?;
        Self::parse(opening, body).context("its version or its recipients cannot be read")
    }

    /// Only for telling the sender which message was refused.
    pub fn claimed_version(message: &[u8]) -> Option<u64> {
        let opening = opening_of(message);
        Some(Self::parse(opening, split(opening, message)?.1)?.version)
    }

    fn parse(opening: &str, body: &str) -> Option<Self> {
        let (version, rest) = body.strip_prefix("# version ")?.split_once("\n# for ")?;
        let (recipients, text) = rest.split_once('\n')?;
        Some(Self {
            version: version.parse().ok()?,
            recipients: Recipients::parse(recipients)?,
            text: text.into(),
            is_sealed: opening == OPENINGS[1],
        })
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.version {
            Some(version) => write!(f, "version {version} ")?,
            None => f.write_str("a message ")?,
        }
        f.write_str(match self.outcome {
            Outcome::OnTrial => "is on trial",
            Outcome::InForce => "is in force",
            Outcome::Reverted => "was taken back",
            Outcome::Refused | Outcome::NotNewer => "was refused",
        })?;
        // An answer comes from the network, and goes to a terminal.
        self.cause.iter().try_for_each(|cause| write!(f, ": {}", cause.replace(char::is_control, " ")))
    }
}

pub fn random_key() -> Result<[u8; 32]> {
    let mut key = [0; 32];
    getrandom::fill(&mut key).context("the system gives no random numbers")?;
    Ok(key)
}

fn check_size(message: &[u8]) -> Result<()> {
    ensure!(
        message.len() <= MAX_SIGNED_BYTES,
        "a signed config can be at most {} KiB",
        MAX_SIGNED_BYTES / 1024
    );
    Ok(())
}

fn opening_of(config: &[u8]) -> &'static str {
    OPENINGS[usize::from(config.starts_with(OPENINGS[1].as_bytes()))]
}

/// The signature and the rest.
fn split<'a>(opening: &str, message: &'a [u8]) -> Option<(Vec<u8>, &'a str)> {
    let (signature, body) = str::from_utf8(message).ok()?.strip_prefix(opening)?.split_once('\n')?;
    Some((hex::decode(signature).ok()?, body))
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    #[test]
    fn only_the_message_as_it_was_signed_opens_and_only_with_its_key() {
        let [key, other] = ["07", "08"]
            .map(|byte| PrivateKey::parse(&format!("{PRIVATE_OPENING}{}\r\n", byte.repeat(32))).unwrap());
        let recipients = Recipients::Devices([1, 2].map(DeviceId::from_bits).into());
        let signed =
            Signed { version: 7, recipients, text: "[camera]\nfps = 10 # é\n".into(), is_sealed: false };
        let message = signed.sign(&key).unwrap();
        assert_eq!(Signed::open(&message, &key.public()).unwrap(), signed);
        assert!(Signed::open(&message, &other.public()).is_err());

        let mut random = Pcg32::seed_from_u64(1);
        for at in 0..message.len() {
            let mut damaged = message.clone();
            match random.next_u32() % 3 {
                0 => damaged[at] ^= 1 << (random.next_u32() % 5),
                1 => drop(damaged.remove(at)),
                _ => damaged.truncate(at),
            }
            assert!(Signed::open(&damaged, &key.public()).is_err(), "{}", String::from_utf8_lossy(&damaged));
        }
        let long = Signed { text: "#".repeat(MAX_SIGNED_BYTES), ..signed };
        assert!(long.sign(&key).unwrap_err().to_string().contains("32 KiB"));
    }
}
