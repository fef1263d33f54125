//! The clients' logins, each limited to some sites or creatives. Only a hash of each password is kept.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, ensure};
use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use ring::rand::{SystemRandom, generate};
use serde::{Deserialize, Serialize};

use super::limit::Limit;
use super::settings;
use crate::database::Connection;

const SETTING: &str = "logins";
const MIN_PASSWORD_CHARS: usize = 8;

/// By name.
pub type Logins = BTreeMap<String, Login>;

#[derive(Serialize, Deserialize)]
pub struct Login {
    /// Argon2id, with its salt and costs, as a PHC string.
    pub hash: String,
    pub limit: Limit,
}

impl Login {
    pub fn new(password: &str, limit: Limit) -> Result<Self> {
        let hash: PasswordHash = Argon2::default()
            .hash_password_with_salt(password.as_bytes(), &random()?)
            .map_err(|error| anyhow!("cannot hash the password: {error}"))?;
        Ok(Self { hash: hash.to_string(), limit })
    }

    /// It is slow by design.
    pub fn has_password(&self, password: &[u8]) -> bool {
        PasswordHash::new(&self.hash)
            .is_ok_and(|hash| Argon2::default().verify_password(password, &hash).is_ok())
    }
}

pub fn random() -> Result<[u8; 16]> {
    Ok(generate(&SystemRandom::new()).ok().context("the system gives no random numbers")?.expose())
}

pub fn check(name: &str, password: &str) -> Result<()> {
    ensure!(
        !name.is_empty() && !name.contains(|letter: char| letter == ':' || letter.is_control()),
        "a user name cannot be empty or hold a colon"
    );
    ensure!(
        password.chars().count() >= MIN_PASSWORD_CHARS,
        "a password needs at least {MIN_PASSWORD_CHARS} characters"
    );
    Ok(())
}

pub fn all(db: &mut Connection) -> Result<Logins> {
    settings::get(db, SETTING)?
        .map_or(Ok(Logins::new()), |json| serde_json::from_str(&json).context("the logins are damaged"))
}

pub fn update(db: &mut Connection, change: impl FnOnce(&mut Logins) -> Result<()>) -> Result<()> {
    db.write(|db| {
        let mut logins = all(db)?;
        change(&mut logins)?;
        settings::set(db, SETTING, &serde_json::to_string(&logins)?)
    })
}
