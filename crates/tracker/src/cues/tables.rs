//! The trained tables, read in place.
//!
//! A tables file is little-endian 16-bit words: two of magic, the format version, then sections of
//! `kind, length (two words), content`, then a two-word Fletcher checksum of all before it.
//! Sections of an unknown kind are skipped. A file that lacks the proposal network, the face network
//! or the eye reader, as older ones do, gets the built-in one.

use super::body_hog::BodyDictionary;
use super::body_net::BodyNet;
use super::boosted::{FaceTree, HeadLocaliser};
use super::eye_net::EyeNet;
use super::face_net::FaceNet;
use super::gabor::GaborModel;
use super::head_net::HeadNet;
use super::proposal_net::ProposalNet;
use super::skin::SkinModel;
use crate::Error;
use crate::math::workspace::Workspace;

/// "LKTB", then the version.
pub const TABLES_HEADER: [i16; 3] = [0x4b4c, 0x4254, 1];
const MISSING: Error = Error::Tables("a section is missing");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    HeadNet = 1,
    BodyNet = 2,
    FaceTree = 3,
    HeadLocaliser = 4,
    Gabor = 5,
    Skin = 6,
    BodyDictionary = 7,
    ProposalNet = 8,
    FaceNet = 9,
    EyeFinder = 10,
    GazeNet = 11,
}

/// The trained tables.
#[derive(Clone, Copy)]
pub struct Tables<'a> {
    pub(crate) head_net: HeadNet<'a>,
    pub(crate) body_net: BodyNet<'a>,
    pub(crate) proposal_net: ProposalNet<'a>,
    pub(crate) face_net: FaceNet<'a>,
    pub(crate) eye_net: EyeNet<'a>,
    pub(crate) face_tree: FaceTree<'a>,
    pub(crate) localiser: HeadLocaliser<'a>,
    pub(crate) gabor: GaborModel<'a>,
    pub(crate) skin: SkinModel<'a>,
    pub(crate) dictionary: BodyDictionary<'a>,
}

pub fn tables_checksum(words: &[i16]) -> [i16; 2] {
    let sums = words.iter().fold([0u64; 2], |[low, high], &word| {
        let low = low + u64::from(word as u16);
        [low, high.wrapping_add(low)]
    });
    sums.map(|sum| (sum % 65_535) as i16)
}

/// The sections of a file whose header and checksum are right.
#[derive(Clone, Copy)]
pub struct Sections<'a>(&'a [i16]);

impl<'a> Sections<'a> {
    pub fn of(words: &'a [i16]) -> Result<Self, Error> {
        let (body, checksum) = words.split_last_chunk::<2>().ok_or(Error::Tables("the file is empty"))?;
        match body.split_first_chunk::<3>() {
            Some((&TABLES_HEADER, rest)) if tables_checksum(body) == *checksum => Ok(Self(rest)),
            Some((&TABLES_HEADER, _)) => {
                Err(Error::Tables("the checksum is wrong: the file is cut short or damaged"))
            }
            Some((header, _)) if header[..2] == TABLES_HEADER[..2] => {
                Err(Error::Tables("their format is newer than this program"))
            }
            _ => Err(Error::Tables("this is not a tables file")),
        }
    }

    pub fn built_in() -> Result<Sections<'static>, Error> {
        Sections::of(built_in_words())
    }

    pub fn find(mut self, wanted: Section) -> Result<&'a [i16], Error> {
        while let Some(&[kind, low, high]) = self.0.split_off(..3) {
            let length = usize::from(low as u16) | usize::from(high as u16) << 16;
            let content = self.0.split_off(..length).ok_or(Error::Tables("a section runs past the end"))?;
            if kind == wanted as i16 {
                return Ok(content);
            }
        }
        Err(MISSING)
    }
}

/// The words of `models/tables.bin`.
fn built_in_words() -> &'static [i16] {
    #[repr(C, align(32))]
    struct Aligned<Bytes: ?Sized>(Bytes);
    static FILE: &Aligned<[u8]> = &Aligned(*include_bytes!("../../../../models/tables.bin"));
    bytemuck::try_cast_slice(&FILE.0).unwrap_or(&[])
}

/// The tables as a tracker runs them, for the lab's readings of stills. `allocate` gives that many words.
#[cfg(feature = "internals")]
pub fn as_run<'a>(tables: Tables<'a>, allocate: fn(usize) -> &'a mut [u64]) -> Result<Tables<'a>, Error> {
    tables.sped_up(&mut Workspace(allocate(Tables::WORDS)))
}

impl<'a> Tables<'a> {
    /// The tables of `models/tables.bin`, built into the program.
    pub fn built_in() -> Result<Tables<'static>, Error> {
        Tables::parse(built_in_words())
    }

    /// Checks and reads the little-endian 16-bit words of a tables file.
    pub fn parse(words: &'a [i16]) -> Result<Self, Error> {
        let sections = Sections::of(words)?;
        let or_built_in = |section| match sections.find(section) {
            Err(MISSING) => Sections::built_in()?.find(section),
            found => found,
        };
        Ok(Self {
            proposal_net: ProposalNet::parse(or_built_in(Section::ProposalNet)?)?,
            face_net: FaceNet::parse(or_built_in(Section::FaceNet)?)?,
            eye_net: EyeNet::parse(or_built_in(Section::EyeFinder)?, or_built_in(Section::GazeNet)?)?,
            head_net: HeadNet::parse(sections.find(Section::HeadNet)?)?,
            body_net: BodyNet::parse(sections.find(Section::BodyNet)?)?,
            face_tree: FaceTree::parse(sections.find(Section::FaceTree)?)?,
            localiser: HeadLocaliser::parse(sections.find(Section::HeadLocaliser)?)?,
            dictionary: BodyDictionary::parse(sections.find(Section::BodyDictionary)?)?,
            gabor: GaborModel::parse(sections.find(Section::Gabor)?)?,
            skin: SkinModel::parse(sections.find(Section::Skin)?)?,
        })
    }

    /// The workspace that [`Tables::sped_up`] takes. The built-in networks just fill it.
    pub(crate) const WORDS: usize = 16 * (2 * 48 * (32 + 64) + 2 * 48 * (32 + 48) + 2 * 32 * 32) / 4;

    /// The same tables, with the faster form of their networks kept in `workspace`.
    pub(crate) fn sped_up(mut self, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let room = &mut workspace.take(4 * Self::WORDS)?;
        let (head, face) = (&mut self.head_net.0.layers, &mut self.face_net.0.layers);
        let (body, gaze) = (&mut self.body_net.0.layers, &mut self.eye_net.gaze.layers);
        [&mut self.proposal_net.0, head, body, face, gaze]
            .into_iter()
            .for_each(|layers| layers.speed_up(room));
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Random;

    #[test]
    fn damage_is_refused() {
        let (mut random, words) = (Random::new(6), built_in_words());
        assert!(Tables::parse(words).is_ok());
        for _ in 0..100 {
            assert!(Tables::parse(&words[..random.below(words.len())]).is_err());
            let mut damaged = words.to_vec();
            damaged[random.below(words.len())] ^= 1 << random.below(16);
            assert!(Tables::parse(&damaged).is_err());
        }
    }

    #[test]
    fn a_section_with_wrong_sizes_is_refused_whatever_its_checksum() {
        let mut random = Random::new(7);
        let mut net = Sections::built_in().unwrap().find(Section::HeadNet).unwrap().to_vec();
        for _ in 0..3000 {
            let (at, value) =
                (random.below(25), [random.below(70), random.below(1 << 16)][random.below(2)] as i16);
            let before = core::mem::replace(&mut net[at], value);
            // A stride does not matter to a layer that has one position.
            let is_idle = at == 19 || at == 23;
            // The signs of a layer's stride and outputs only choose its kind.
            let is_another_kind = at > 0 && matches!(at % 4, 3 | 0) && value == -before;
            assert!(
                HeadNet::parse(&net).is_err() || value == before || is_idle || is_another_kind,
                "word {at} = {value}"
            );
            net[at] = before;
        }
        let tree = Sections::built_in().unwrap().find(Section::FaceTree).unwrap();
        assert!((0..tree.len()).step_by(37).all(|length| FaceTree::parse(&tree[..length]).is_err()));
    }
}
