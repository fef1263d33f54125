//! Which spellings of the config are understood.

use std::sync::LazyLock;

use lookcam_files::spelling::Spelling;

use super::Config;

static SPELLING: LazyLock<Spelling> = LazyLock::new(Spelling::of::<Config>);

/// `text` must be tidy.
pub fn respell(text: &str) -> String {
    SPELLING.respell(text)
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    #[test]
    fn what_can_mean_only_one_thing_reads_as_the_clean_spelling() {
        let spellings: [(&str, &[&str]); 13] = [
            ("[camera]\nheight_m = 1.7", &["[Camera]\nHeight_M = 1,7", "[[cameras]]\nheight-m: \"1,7\";"]),
            ("[camera]\nheight_m = 1.7", &["[ CAMERA ]\nheight m = 170 cm # up", "Camera.HeightM = '1.7 m'"]),
            (
                "[camera]\nhfov_deg = 70",
                &["[camera]\nhfov_deg = 70°", "[camera]\n; fps = 1\nhfov_deg = 070."],
            ),
            ("[camera]\nmirror = true", &["[camera]\nmirror = True", "[camera]\n\"Mirror\" = \"yes\""]),
            (
                "[camera]\nsize_px = [640, 360]",
                &["[camera]\nsize_px = 640x360", "[camera]\nsize_px = (640,360)"],
            ),
            ("[camera]\nsource = 'rpicam'\nformat = 'grey'", &["[camera]\nsource = RPiCam\nformat = 'Gray'"]),
            (
                "[[target]]\nsize_m = [1.2, 1.8]",
                &["[target]\nsize_m = [1,2, 1,8]", "[Targets]\nsize_m = 1,2; 1,8"],
            ),
            ("[[target]]\ncentre_m = [0, 0.5, 0]", &["[[target]]\ncenter_m = [\"0\", \".5\", 0]"]),
            ("[[zone]]\nname = 'Left Door'\n[[zone]]", &["[zone]\nname = Left Door # a\n[zone]"]),
            ("[[zone]]\nname = '007'\nx_m = [\n1,\n2]", &["[zone]\nname = 007\nX_m = [\n1,\n2]"]),
            (
                "[serial]\nbaud = 9600",
                &["[serial]\nbaud = 9,600", "[serial]\nbaud = 9 600", "serial.baud = 9600.0"],
            ),
            ("[tracker]\ndirection = 'per-frame'", &["[tracker]\ndirection = Per_Frame"]),
            ("[hints]\ndevices = ['ab']", &["[hints]\ndevices = 'ab'"]),
        ];
        for (clean, typed) in spellings {
            assert_eq!(respell(clean).trim_end(), clean);
            for typed in typed {
                assert_eq!(Config::parse(typed), Ok(Config::parse(clean).unwrap()), "{typed}");
            }
        }
    }

    #[test]
    fn what_is_ambiguous_is_refused_at_its_own_line_as_it_was_written() {
        for (section, line) in [
            ("camera", "Height_m = 1,700"),
            ("camera", "height = 1.7"),
            ("camera", "height_m = 1.7 deg"),
            ("camera", "mirror = maybe"),
            ("camera", "- height_m = 2"),
            ("target", "size_m = 1,2"),
            ("target", "size_m = [1,2,1,8]"),
            ("target", "centre_m = [0,1,2,0]"),
            ("target", "name = a#b"),
            ("target", "name = \"A\\d\""),
            ("target", "name ="),
            ("outbox", "max_kib = 4,000"),
        ] {
            let problem =
                Config::parse(&format!("[LED]\nEnabled = No\n[{section}]\n{line}")).expect_err(line);
            assert_eq!(problem.line, Some((4, line.into())), "{problem}");
        }
    }

    #[test]
    fn respelling_keeps_every_line_and_leaves_sound_toml_alone() {
        const PIECES: [&str; 20] = [
            "\n[camera]\n",
            "\n[[target]]\n",
            "\nheight_m = ",
            "\nname = ",
            "\nsize_m = ",
            "1",
            "7",
            ",",
            " ",
            ".",
            "[",
            "]",
            "\"",
            "'",
            "\"\"\"",
            "#",
            "é",
            "m",
            "\\",
            "\n",
        ];
        let (mut random, mut sound) = (Pcg32::seed_from_u64(1), 0);
        for _ in 0..400 {
            let pieces =
                (0..random.next_u32() % 8).map(|_| PIECES[random.next_u32() as usize % PIECES.len()]);
            let text = format!("[[target]]\nname = 'a'{}\n", pieces.collect::<String>());
            let respelled = respell(&text);
            assert_eq!(respelled.lines().count(), text.lines().count(), "{text}");
            if let Ok(config) = toml::from_str::<Config>(&text) {
                assert_eq!(toml::from_str(&respelled), Ok(config), "{text}");
                sound += 1;
            }
        }
        assert!(sound > 40, "{sound}");
    }
}
