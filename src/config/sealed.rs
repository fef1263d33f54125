//! Settings that hold a secret, encrypted so that only their cameras can read them on a broker.
//!
//! ```text
//! sender KEY
//! for DEVICE WRAPPED
//! settings ENCRYPTED
//! ```
//!
//! The settings are encrypted once, under a random key. That is wrapped for each camera, under what HKDF-SHA-256
//! makes of an X25519 agreement. The cipher is ChaCha20-Poly1305, and each key is used once, so every nonce is zero.

use anyhow::{Context, Result, anyhow};
use lookcam_record::DeviceId;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use ring::hkdf::{HKDF_SHA256, Salt};
use ring::hmac;
use serde::{Deserialize, Serialize};
use x25519_dalek::{X25519_BASEPOINT_BYTES, x25519};

use super::signed::{PublicKey, random_key};

type Key = [u8; 32];

/// A camera's own secret, in hexadecimal. It never leaves the state file.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct OpeningKey(String);

/// What a camera leaves with its broker, so that settings can be sealed for it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Announcement {
    pub fleet: String,
    key: String,
    /// Made with the key under `[remote]`, which the broker never sees, so that a stranger there cannot pose as a camera.
    proof: String,
}

impl OpeningKey {
    pub fn generate() -> Result<Self> {
        Ok(Self(hex::encode(random_key()?)))
    }

    pub fn announce(&self, device: DeviceId, fleet: &str, signer: &PublicKey) -> Option<Announcement> {
        let key = hex::encode(x25519(key_of(&self.0)?, X25519_BASEPOINT_BYTES));
        let mut announcement = Announcement { fleet: fleet.into(), key, proof: String::new() };
        announcement.proof =
            hex::encode(hmac::sign(&proof_key(signer), &announcement.claim(device)).as_ref());
        Some(announcement)
    }

    pub fn open(&self, sealed: &str, device: DeviceId) -> Option<String> {
        let field = |name: &str| sealed.lines().find_map(|line| line.strip_prefix(name));
        let (own, sender) = (key_of(&self.0)?, key_of(field("sender ")?)?);
        let wrapping = wrapping_key(x25519(own, sender), sender, x25519(own, X25519_BASEPOINT_BYTES))?;
        let key = decrypt(&wrapping, field(&format!("for {device} "))?)?;
        String::from_utf8(decrypt(&key, field("settings ")?)?).ok()
    }
}

impl std::fmt::Debug for OpeningKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("(hidden)")
    }
}

impl Announcement {
    pub fn is_from(&self, device: DeviceId, signer: &PublicKey) -> bool {
        let proof = hex::decode(&self.proof).unwrap_or_default();
        hmac::verify(&proof_key(signer), &self.claim(device), &proof).is_ok()
    }

    fn claim(&self, device: DeviceId) -> Vec<u8> {
        format!("{device}\n{}\n{}", self.fleet, self.key).into_bytes()
    }
}

pub fn encrypt_for(cameras: &[(DeviceId, Announcement)], settings: &str) -> Result<String> {
    let (own, key) = (random_key()?, random_key()?);
    let sender = x25519(own, X25519_BASEPOINT_BYTES);
    let mut sealed = format!("sender {}\n", hex::encode(sender));
    for (device, announcement) in cameras {
        let wrapping =
            key_of(&announcement.key).and_then(|camera| wrapping_key(x25519(own, camera), sender, camera));
        let wrapping =
            wrapping.with_context(|| format!("{device} has announced a key that cannot be used"))?;
        sealed += &format!("for {device} {}\n", encrypt(&wrapping, &key)?);
    }
    Ok(format!("{sealed}settings {}\n", encrypt(&key, settings.as_bytes())?))
}

fn key_of(digits: &str) -> Option<Key> {
    hex::decode(digits).ok()?.try_into().ok()
}

fn proof_key(signer: &PublicKey) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, signer.to_string().as_bytes())
}

/// `None` for an agreement of zeros, which anyone could work out.
fn wrapping_key(agreed: Key, sender: Key, camera: Key) -> Option<Key> {
    let (mut key, secret) = ([0; 32], Salt::new(HKDF_SHA256, b"lookcam sealed config").extract(&agreed));
    secret.expand(&[&sender, &camera], HKDF_SHA256).ok()?.fill(&mut key).ok()?;
    (agreed != [0; 32]).then_some(key)
}

fn cipher(key: &[u8]) -> Option<(LessSafeKey, Nonce)> {
    Some((
        LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, key).ok()?),
        Nonce::assume_unique_for_key([0; 12]),
    ))
}

fn encrypt(key: &Key, plain: &[u8]) -> Result<String> {
    let mut bytes = plain.to_vec();
    cipher(key)
        .and_then(|(key, nonce)| key.seal_in_place_append_tag(nonce, Aad::empty(), &mut bytes).ok())
        .ok_or_else(|| anyhow!("the settings cannot be encrypted"))?;
    Ok(hex::encode(&bytes))
}

fn decrypt(key: &[u8], digits: &str) -> Option<Vec<u8>> {
    let (key, nonce) = cipher(key)?;
    Some(key.open_in_place(nonce, Aad::empty(), &mut hex::decode(digits).ok()?).ok()?.to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_cameras_that_it_is_sealed_for_open_it_and_only_undamaged() {
        let [signer, stranger] = ["07", "08"].map(|byte| PublicKey::try_from(byte.repeat(32)).unwrap());
        let cameras = [1, 2, 3].map(|id| (DeviceId::from_bits(id), OpeningKey::generate().unwrap()));
        let announced: Vec<_> =
            cameras[..2].iter().map(|(id, key)| (*id, key.announce(*id, "all", &signer).unwrap())).collect();
        let (first, announcement) = &announced[0];
        assert!(announcement.is_from(*first, &signer));
        assert!(!announcement.is_from(*first, &stranger) && !announcement.is_from(announced[1].0, &signer));

        let sealed = encrypt_for(&announced, "password = 'é'").unwrap();
        let opened = cameras
            .each_ref()
            .map(|(id, key)| key.open(&sealed, *id).is_some_and(|text| text == "password = 'é'"));
        assert_eq!(opened, [true, true, false]);
        assert_eq!(cameras[2].1.open(&sealed, *first), None);
        for at in (0..sealed.len()).step_by(11) {
            let damaged = format!("{}0{}", &sealed[..at], &sealed[at + 1..]);
            assert!(cameras[0].1.open(&damaged, *first).is_none_or(|text| text == "password = 'é'"));
        }
    }
}
