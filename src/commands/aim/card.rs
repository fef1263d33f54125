//! The key that an installer writes on the card, to open the page with no login on the device.
//!
//! Every user of the device can read the boot partition, so the first opening puts a hash in the key's
//! place. The file also counts the openings, since a camera is often unplugged while it is mounted.

use std::fs;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use lookcam_files::{read_text, replace};
use ring::pbkdf2::{self, PBKDF2_HMAC_SHA256};
use unicode_normalization::UnicodeNormalization;

/// Any ending will do.
const NAME: &str = "lookcam-setup";
/// Tells an installer who has no other way to the log why the page did not open.
const REFUSAL_NAME: &str = "lookcam-refused.txt";
const MAX_FILE_BYTES: u64 = 4096;
const LEAST_KEY_CHARS: usize = 10;
const MAX_OPENINGS: u32 = 5;
const HASHED: &str = "hashed-key";
const PICTURE: &str = "picture";
const HASH_ROUNDS: NonZeroU32 = NonZeroU32::new(50_000).unwrap();

pub struct Card {
    file: PathBuf,
    salt: String,
    hash: Vec<u8>,
    pub wants_picture: bool,
}

/// Without what a phone's keyboard or an editor changes unasked: capitals, spaces and punctuation.
fn essence(key: &str) -> String {
    key.nfkc().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Card {
    /// Uses up one opening of the key that lies beside `config`.
    pub fn open(config: &Path) -> Result<Self> {
        let refusal = std::path::absolute(config)?.with_file_name(REFUSAL_NAME);
        _ = fs::remove_file(&refusal);
        Self::open_in(&refusal.with_file_name("")).inspect_err(|error| {
            _ = fs::write(&refusal, format!("The set-up page did not open: {error:#}.\r\n"));
        })
    }

    fn open_in(folder: &Path) -> Result<Self> {
        let is_named =
            |entry: &fs::DirEntry| entry.file_name().to_string_lossy().to_lowercase().starts_with(NAME);
        let files =
            Vec::from_iter(fs::read_dir(folder)?.flatten().filter(is_named).map(|entry| entry.path()));
        let file = match &files[..] {
            [] => bail!("there is no {NAME}.txt in {}", folder.display()),
            [file] => file.clone(),
            _ => bail!("several files have names that begin with {NAME}: keep only one"),
        };
        let text = read_text(&file, MAX_FILE_BYTES, "key file")?;
        ensure!(!text.starts_with("{\\rtf"), "{NAME} is rich text: save it as plain text");
        let lines =
            text.split(['\n', '\r']).map(str::trim).filter(|it| !it.is_empty() && !it.starts_with("# "));
        let (pictures, keys): (Vec<_>, Vec<_>) = lines.partition(|line| essence(line) == PICTURE);
        let [key] = keys[..] else { bail!("{NAME}.txt must hold one line with a key of your own") };
        let mut card =
            Self { file, salt: String::new(), hash: vec![0; 32], wants_picture: !pictures.is_empty() };
        let mut openings = 0;
        if let [HASHED, salt, hash, so_far] = Vec::from_iter(key.split(' '))[..] {
            (card.salt, card.hash, openings) = (salt.into(), BASE64_STANDARD.decode(hash)?, so_far.parse()?);
        } else {
            let key = essence(key);
            ensure!(
                key.chars().count() >= LEAST_KEY_CHARS,
                "the key needs at least {LEAST_KEY_CHARS} letters or digits"
            );
            card.salt = format!("{:016x}", getrandom::u64()?);
            pbkdf2::derive(
                PBKDF2_HMAC_SHA256,
                HASH_ROUNDS,
                card.salt.as_bytes(),
                key.as_bytes(),
                &mut card.hash,
            );
        }
        if openings >= MAX_OPENINGS {
            card.spend()?;
            bail!("its key has opened it {MAX_OPENINGS} times: write {NAME}.txt again");
        }
        let text = format!(
            "# The key still opens the page. To change it, write a new one in place of the next line.\r\n\
             {HASHED} {} {} {}\r\n{}",
            card.salt,
            BASE64_STANDARD.encode(&card.hash),
            openings + 1,
            if card.wants_picture { PICTURE } else { "" }
        );
        // A key that cannot be used up would open the page at every start.
        replace(&card.file, text.as_bytes())
            .with_context(|| format!("cannot write {}", card.file.display()))?;
        Ok(card)
    }

    pub fn fits(&self, typed: &str) -> bool {
        let key = essence(typed);
        pbkdf2::verify(PBKDF2_HMAC_SHA256, HASH_ROUNDS, self.salt.as_bytes(), key.as_bytes(), &self.hash)
            .is_ok()
    }

    /// The page will not open again without a new key.
    pub fn spend(&self) -> Result<()> {
        fs::remove_file(&self.file).with_context(|| format!("cannot remove {}", self.file.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_as_notepad_saves_it_opens_five_times_and_is_not_left_readable() {
        let folder = tempfile::tempdir().unwrap();
        let (file, config) = (folder.path().join("Lookcam-Setup.txt.txt"), folder.path().join("a.toml"));
        let text = "\u{feff}\r\nPicture \r\nRed fox’s café 41\r\n\r\n";
        fs::write(&file, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))).unwrap();
        let cards = [(); MAX_OPENINGS as usize].map(|()| Card::open(&config).unwrap());
        assert!(!fs::read_to_string(&file).unwrap().contains("fox"));
        let last = cards.last().unwrap();
        assert!(
            last.wants_picture && last.fits("red Fox's cafe\u{301} 41 ") && !last.fits("red fox's café 42")
        );
        assert!(Card::open(&config).is_err() && !file.exists());
    }

    #[test]
    fn a_file_that_is_no_key_leaves_its_cause_on_the_card() {
        let folder = tempfile::tempdir().unwrap();
        for (text, cause) in [
            ("picture\n", "one line"),
            ("- - - short - - -", "at least 10"),
            ("a long enough key\nand another line", "one line"),
            ("{\\rtf1 a long enough key}", "plain text"),
        ] {
            fs::write(folder.path().join("lookcam-setup.txt"), text).unwrap();
            assert!(Card::open(&folder.path().join("a.toml")).is_err());
            assert!(fs::read_to_string(folder.path().join(REFUSAL_NAME)).unwrap().contains(cause), "{text}");
        }
    }
}
