use lookcam_tracker::{
    AttentionModel, BodyClassifier, DirectionFilter, Fx, HeadColour, HeadLock, NewcomerSearch, RegionKind,
    TextureModel,
};
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::*;

const CONTRACT: &str = r#"[camera]
hfov_deg = 70.0
height_m = 2.0
pitch_down_deg = 8.0
floor_xz_m = [1.0, -2.0]   # with yaw_deg: only where cameras share one floor plan
yaw_deg = 90.0

[[target]]
name = "café"
centre_m = [0.0, 1.25, 0.0]
size_m = [1.0, 0.5]

[[zone]]
name = "whiteboard"
x_m = [-2.5, -1.0]
z_m = [4.5, 6.0]

[serial]
port = "/dev/ttyAMA0"

[mqtt]
url = "mqtt://127.0.0.1:1883"

[outbox]
dir = "/var/lib/lookcam"
"#;

fn read(bytes: &[u8]) -> Result<Config> {
    Ok(Config::parse(&saved::decode(bytes)?.0)?)
}

#[test]
fn every_contract_key_reaches_the_tracker() {
    let settings = Config::parse(CONTRACT).unwrap().settings().unwrap();
    assert_eq!(settings.camera.hfov_deg, 70);
    assert_eq!(settings.camera.height_m, Some(Fx::lit("2")));
    assert_eq!(settings.camera.pitch_down_deg, Some(Fx::lit("8")));
    assert_eq!(settings.camera.floor_xz_m, [1, -2]);
    assert_eq!(settings.camera.yaw_deg, 90);
    assert_eq!(settings.targets[0].centre_m, Some([0.0, 1.25, 0.0].map(Fx::from_num)));
    assert_eq!(settings.targets[0].size_m, [1.0, 0.5]);
    assert_eq!(settings.zones[0].x_m, [-2.5, -1.0]);
    assert_eq!(settings.zones[0].z_m, [4.5, 6.0]);
}

#[test]
fn an_empty_file_gives_the_trackers_defaults_and_one_target() {
    for text in ["", "target = []"] {
        let config = Config::parse(text).unwrap();
        assert_eq!(config.targets[0].name, "ad");
        assert_eq!(config.settings().unwrap(), Settings::default());
    }
}

#[test]
fn the_tracker_section_selects_the_baselines() {
    let text = "[tracker]\nattention = 'gmm'\ntexture = 'gabor'\nsamples_per_person = 50";
    let settings = Config::parse(text).unwrap().settings().unwrap();
    assert_eq!(settings.attention, AttentionModel::Gmm);
    assert_eq!(settings.texture, TextureModel::Gabor);
    assert_eq!(settings.samples_per_person, 50);
}

#[test]
fn every_variant_of_a_stage_can_be_named() {
    let with = |key: &str, value: &str| {
        Config::parse(&format!("[tracker]\n{key} = {value}")).unwrap().settings().unwrap()
    };
    assert_eq!(
        ["'per-frame'", "'separate'", "'coupled'"].map(|name| with("direction", name).direction),
        [DirectionFilter::PerFrame, DirectionFilter::Separate, DirectionFilter::Coupled]
    );
    assert_eq!(
        ["'network'", "'sparse-hog'"].map(|name| with("body_classifier", name).body_classifier),
        [BodyClassifier::Network, BodyClassifier::SparseHog]
    );
    assert_eq!(
        ["'off'", "'sir'", "'ilw'"].map(|name| with("head_lock", name).head_lock),
        [HeadLock::Off, HeadLock::Sir, HeadLock::Ilw]
    );
    assert_eq!(
        ["'histogram'", "'spatiogram'"].map(|name| with("head_colour", name).head_colour),
        [HeadColour::Histogram, HeadColour::Spatiogram]
    );
    assert_eq!(
        ["'network'", "'cascades'"].map(|name| with("search", name).search),
        [NewcomerSearch::Network, NewcomerSearch::Cascades]
    );
    assert_eq!(["true", "false"].map(|flag| with("face_cue", flag).face_cue), [true, false]);
}

#[test]
fn the_audience_and_regions_reach_the_tracker() {
    let text = "[audience]\nwithin_m = 3\n[[zone]]\naudience = true\n\
        [[region]]\nkind = 'ignore'\nx = [0.25, 0.5]\n[[region]]\nkind = 'entry'\n[[region]]\nkind = 'exit'";
    let Settings { audience_within_m, zones, regions, .. } = Config::parse(text).unwrap().settings().unwrap();
    assert_eq!((audience_within_m, zones[0].audience), (Some(Fx::lit("3")), true));
    assert_eq!([regions[0].x, regions[0].y], [[0.25, 0.5], [0.0, 1.0]]);
    let kinds: Vec<_> = regions.iter().map(|region| region.kind).collect();
    assert_eq!(kinds, [RegionKind::Ignore, RegionKind::Entry, RegionKind::Exit]);
}

#[test]
fn files_from_any_editor_read_as_the_clean_one() {
    let curly = CONTRACT.replace("= \"", "= “").replace("\"\n", "”\n");
    let marked = format!("\u{feff}{}", CONTRACT.replace('\n', "\r\n"));
    let variants: [(&str, Vec<u8>); 9] = [
        ("BOM and CRLF", marked.clone().into()),
        ("CR", CONTRACT.replace('\n', "\r").into()),
        ("UTF-16LE", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("Windows-1252", encoding_rs::WINDOWS_1252.encode(&curly).0.into()),
        ("curly quotes", curly.clone().into()),
        ("one curly quote", CONTRACT.replace("\"\n", "”\n").into()),
        ("whole numbers", CONTRACT.replace(".0,", ",").replace(".0]", "]").replace(".0\n", "\n").into()),
        ("typeset", CONTRACT.replace(" = ", "\u{a0}=\u{a0}").replace('-', "\u{2212}").into()),
    ];
    for (name, bytes) in variants {
        assert_eq!(read(&bytes).unwrap(), Config::parse(CONTRACT).unwrap(), "{name}");
    }
}

#[test]
fn a_name_reads_the_same_in_its_own_code_page() {
    use encoding_rs::*;
    let names: [(&Encoding, &[&str]); 9] = [
        (
            WINDOWS_1252,
            &["ad", "café", "Menü", "Größe", "niños", "entrée à côté", "promoção", "skærm", "vänster"],
        ),
        (WINDOWS_1250, &["wejście główne", "výloha vlevo č. 2"]),
        (WINDOWS_1251, &["витрина", "Экран"]),
        (WINDOWS_1253, &["βιτρίνα"]),
        (WINDOWS_1254, &["giriş ekranı"]),
        (SHIFT_JIS, &["表示パネル", "入口の広告"]),
        // Four letters alone would be taken for Korean.
        (GBK, &["商场入口的广告屏"]),
        (BIG5, &["入口廣告"]),
        (EUC_KR, &["입구 광고"]),
    ];
    let mut misread = Vec::new();
    for (encoding, name) in
        names.iter().flat_map(|&(encoding, names)| names.iter().map(move |name| (encoding, name)))
    {
        for [open, close] in [['"', '"'], ['“', '”']] {
            let text = format!("[[target]]\r\nname = {open}{name}{close}\r\n");
            let found = read(&encoding.encode(&text).0).map(|config| config.targets[0].name.clone());
            if !found.as_ref().is_ok_and(|found| found == name) {
                misread.push(format!("{open}{name}{close} as {found:?}"));
            }
        }
    }
    assert!(misread.is_empty(), "{misread:#?}");
}

#[test]
fn a_comment_may_be_in_any_code_page() {
    for (encoding, note) in
        [(encoding_rs::SHIFT_JIS, "# 表示の高さ\n"), (encoding_rs::WINDOWS_1251, "# высота\n")]
    {
        let text = format!("{note}[camera]\nheight_m = 2");
        assert_eq!(read(&encoding.encode(&text).0).unwrap().camera.height_m, Some(2.0));
    }
}

#[test]
fn typography_inside_a_name_is_kept() {
    for (written, name) in [
        ("\"Joe’s “bar” – 1\"", "Joe’s “bar” – 1"),
        ("‘Joe’s’ # the ‘bar’", "Joe’s"),
        (r#""a \" # ”""#, "a \" # ”"),
    ] {
        assert_eq!(Config::parse(&format!("[[target]]\nname = {written}")).unwrap().targets[0].name, name);
    }
}

#[test]
fn a_mistake_names_its_line_and_the_fix() {
    for (text, line, advice) in [
        ("[camera]\n\nhieght_m = 1.7", 3, "did you mean `height_m`?"),
        ("[camara]\nheight_m = 1.7", 1, "did you mean `camera`?"),
        ("height_m = 1.7", 1, "move it under [camera]"),
        ("[camera]\ncentre_m = [0, 1, 0]", 2, "move it under [[target]]"),
        ("[camera]\nheight_m = 170", 2, "if 170 is in centimetres, write 1.7"),
        ("[camera]\nheight_m = 1700", 2, "millimetres, write 1.7"),
        ("[camera]\nhfov_deg = nan", 2, "from 10 to 160 degrees"),
        ("[camera]\nfps = 5\nfps = 6", 3, "keep only one fps"),
        ("[camera]\nrotate_deg = 45", 2, "0, 90, 180 or 270"),
        ("[[target]]\nsize_m = [1.0]", 2, "[1.0, 0.8]"),
        ("[[target]]\nname = 'a'\n[[target]]\nname = 'a'", 4, "its own name"),
        ("[[target]]\nname = 'abcdefghijklmnopqrstuvwxyz'", 2, "26 letters"),
        ("[[zone]]\nname = '入口左侧的广告屏一'\n[[zone]]\nname = '入口左侧的广告屏二'", 4, "first 24 bytes"),
        ("[camera]\nhfov_deg 66", 2, "write key = value"),
        ("[camera]\nmirror = maybe", 2, "true or false"),
        ("[[target]]\nname = \"left", 2, "straight quotes"),
        ("[[target]]\nsize_m = [1,2,1,8]", 2, "points for decimals"),
        ("[tracker]\nattention = hnm", 2, "did you mean `hmm`?"),
        ("[remote]\nkey = 'abc'", 2, "make-key"),
        ("[[zone]]\nname = 'a'\n[[zone]]\nx_m = [3, 1]", 4, "write [1, 3]"),
        ("[audience]\nwithin_m = 300", 2, "centimetres, write 3"),
        ("\n[[region]]\nx = [0, 1]", 2, "needs a kind"),
        ("[[region]]\nkind = 'exit'\nx = [0, 320]", 3, "0 to 1 of the picture's width"),
        ("[[region]]\nkind = 'exit'\n[[region]]\nkind = 'exit'\ny = [1, 0]", 5, "write [0, 1]"),
        ("[hints]\npeers_xz_m = [[0, 6, 1]]", 2, "its own brackets"),
        ("[hints]\npeers_xz_m = [[0, 600]]", 2, "-100 to 100 metres"),
        ("[hints]\npeers_xz_m = [[0, 6]]\n[records]\ntotals_only = true", 2, "totals_only forbids"),
        ("[hints]\nfrom = 'peer.bin'", 2, "give height_m"),
        ("[hints]\nfrom = 'http://peer'", 2, "mqtt://HOST:PORT"),
        (
            "[hints]\nfrom = '/dev/a'\n[serial]\nport = '/dev/a'\n[camera]\nheight_m = 2\npitch_down_deg = 0",
            2,
            "a second port",
        ),
        ("[serial]\nport = 'COM3'", 2, "/dev/ttyUSB0"),
        ("[led]\npin = 40", 2, "GPIO number"),
    ] {
        let problem = Config::parse(text).expect_err(text);
        assert_eq!(problem.line.as_ref().map(|line| line.0), Some(line), "{problem}");
        assert!(problem.to_string().contains(advice), "{problem}");
    }
}

#[test]
fn a_name_of_wide_letters_is_cut_to_fit_the_records() {
    let text = "records.name = 'Витрина у входа'\n[[target]]\nname = '商场入口左侧广告屏'";
    let (config, notes) = Config::understand(text).unwrap();
    assert_eq!(
        (&*config.targets[0].name, &*config.records.name().unwrap()),
        ("商场入口左侧广告", "Витрина у вхо")
    );
    assert_eq!(notes.len(), 2);
}

#[test]
fn the_led_can_be_found_in_a_config_that_cannot_be_read() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "[camera\n[led]\npin = 22\n[serial]\nport = ").unwrap();
    assert_eq!(LedConfig::salvage(file.path()).pin, Some(22));
}

#[test]
fn one_target_too_many_is_refused() {
    let limit = lookcam_tracker::capacity::MAX_TARGETS;
    let text = |count| (0..count).map(|n| format!("[[target]]\nname = 't{n}'\n")).collect::<String>();
    assert_eq!(Config::parse(&text(limit)).unwrap().settings().unwrap().targets.len(), limit);
    assert_eq!(Config::parse(&text(limit + 1)).unwrap_err().line.unwrap().0, 2 * limit + 2);
}

#[test]
fn a_secret_is_never_quoted() {
    for line in
        ["password = hunter2", "pasword = \"hunter2\"", "url = mqtt://me:hunter2@host", "password: hunter2"]
    {
        let message = Config::parse(&format!("[mqtt]\n{line}")).unwrap_err().to_string();
        assert!(message.contains("line 2") && !message.contains("hunter2"), "{message}");
    }
}

#[test]
fn a_mangled_file_is_refused_or_fit_for_the_tracker() {
    const PIECES: [&str; 14] =
        ["\"", "“", "’", "[", "]", "=", "\n", "-", "9", "e9", "inf", "\\", "#", "\u{feff}"];
    let mut random = Pcg32::seed_from_u64(1);
    let mut accepted = 0;
    for _ in 0..2000 {
        let mut bytes = CONTRACT.as_bytes().to_vec();
        for _ in 0..=random.next_u32() % 3 {
            let at = random.next_u32() as usize % bytes.len();
            match random.next_u32() % 3 {
                0 => bytes[at] = random.next_u32() as u8,
                1 => drop(bytes.remove(at)),
                _ => drop(bytes.splice(at..at, PIECES[random.next_u32() as usize % PIECES.len()].bytes())),
            }
        }
        if let Ok(config) = read(&bytes) {
            config.settings().unwrap();
            accepted += 1;
        }
    }
    assert!(accepted > 100, "only {accepted} mangled files got as far as the range checks");
}

#[test]
fn a_round_zone_lies_about_the_camera_or_a_target() {
    let site = "[camera]\nheight_m = 1.7\npitch_down_deg = 8\nfloor_xz_m = [1, 2]\n[[target]]\ncentre_m = [3, 1, 2]\n[[zone]]\n";
    let holds = |keys: &str, point: [f64; 2]| {
        Config::parse(&format!("{site}{keys}")).unwrap().zones[0].geometry().holds(point.map(fixed), Fx::ZERO)
    };
    assert_eq!(
        [[1.0, 3.4], [2.0, 3.0], [2.2, 3.2]].map(|point| holds("radius_m = 1.5", point)),
        [true, true, false]
    );
    assert_eq!(
        [[3.0, 3.4], [1.0, 2.0]].map(|point| holds("radius_m = 1.5\naround = 'ad'", point)),
        [true, false]
    );
    for (keys, cause) in [
        ("radius_m = 150", "write 1.5"),
        ("radius_m = 1\nz_m = [0, 1]", "a circle or a rectangle"),
        ("around = 'ad'", "needs radius_m"),
        ("radius_m = 1\naround = 'till'", "no target named \"till\""),
    ] {
        let message = Config::parse(&format!("{site}{keys}")).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
