//! The config in force as it may leave the camera: without its comments, and without a secret.

use toml::{Table, Value};

use super::{Address, Config, SourceName};

const HIDDEN: &str = "(hidden)";
/// What belongs to a place, and not to the camera that hangs there. Each has the keys that are the camera's own.
const OF_THE_PLACE: [(&str, &[&str]); 8] = [
    ("camera", &["source", "username", "password", "password_file"]),
    ("target", &[]),
    ("zone", &[]),
    ("region", &[]),
    ("audience", &[]),
    ("hints", &["from"]),
    ("tracker", &["tables", "calibration"]),
    ("records", &["device"]),
];

/// All of it, for support.
pub fn without_secrets(mut settings: Table) -> String {
    for (section, keys) in settings.iter_mut().filter_map(|(name, it)| Some((name, it.as_table_mut()?))) {
        for (key, value) in keys.iter_mut() {
            // The key of signed configs also vouches for a camera to whoever sends it a password.
            if key.ends_with("password") || (section == "remote" && key == "key") {
                *value = HIDDEN.into();
            } else if let Value::String(text) = value
                && (key == "source" || text.contains("://") && text.contains(['@', '?']))
            {
                *text = SourceName(text.clone()).to_string();
            }
        }
    }
    settings.to_string()
}

/// What a spare needs, as a change that can be sent to it.
pub fn of_the_place(mut settings: Table) -> String {
    let sections = OF_THE_PLACE.iter().filter_map(|&(name, own)| {
        let mut section = settings.remove(name)?;
        section.as_table_mut().into_iter().for_each(|keys| keys.retain(|key, _| !own.contains(&key)));
        Some((name.to_owned(), section))
    });
    Table::from_iter(sections).to_string()
}

/// A last guard for free text, such as what another program has said of a failure.
pub fn hide_secrets(text: &str, config: &Config) -> String {
    let Config { camera, mqtt, remote, .. } = config;
    let typed = [&camera.password, &mqtt.password].into_iter().flatten().map(|password| password.0.clone());
    let files = [&camera.password_file, &mqtt.password_file].into_iter().flatten();
    let address = Address::parse(&camera.source).ok().flatten();
    let address = address.map(|it| (it.reveal().0, it.to_string())).filter(|(whole, shown)| whole != shown);
    let secrets = (address.map(|(whole, _)| whole).into_iter())
        .chain(typed)
        .chain(files.filter_map(|file| lookcam_files::read_password(file).ok()))
        .chain(remote.key.as_ref().map(ToString::to_string));
    secrets
        .filter(|secret| !secret.is_empty())
        .fold(text.into(), |text, secret| text.replace(&secret, HIDDEN))
}

#[cfg(test)]
mod tests {
    use super::super::Patch;
    use super::*;

    #[test]
    fn no_secret_leaves_however_it_was_written_and_the_place_can_be_sent_to_a_spare() {
        let key = "ab".repeat(32);
        let card = format!(
            "# the password is hunter0\n[Camera]\nsource = 'rtsp://me:hunter1@cam/hunter2?token=hunter3'\nheight_m = 1,7\n\
             pitch_down_deg = 8\nusername = 'me'\nPassword = 'hunter4'\n[[zone]]\nname = 'till'\n[mqtt]\nurl = 'mqtts://a'\n\
             username = 'me'\npassword = 'hunter5'\n[records]\ndevice = 'c0ffee'\n[remote]\nkey = '{key}'\n"
        );
        let settings = Patch::table_of(&[], &card).unwrap();
        let (all, place) = (without_secrets(settings.clone()), of_the_place(settings));
        for text in [&all, &place] {
            assert!(!text.contains("hunter") && !text.contains(&key), "{text}");
            assert!(text.contains("height_m = 1.7") && text.contains("till"), "{text}");
        }
        assert!(all.contains("mqtts://a") && all.contains("rtsp://cam"), "{all}");
        assert!(Patch::check(&place).is_ok() && !Patch::may_hold_secret(&place) && !place.contains("c0ffee"));

        let said = format!("rtsp://me:hunter1@cam/hunter2?token=hunter3 refused hunter4, hunter5 and {key}");
        let hidden = hide_secrets(&said, &Config::parse(&card).unwrap());
        assert_eq!(hidden, "(hidden) refused (hidden), (hidden) and (hidden)");
    }
}
