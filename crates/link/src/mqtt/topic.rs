//! The topics that both ends use, and whose each is.

use lookcam_record::DeviceId;

/// One record, from the camera.
pub const RECORDS: &str = "records";
/// A retained copy of its latest health record, which shows a reader how far it had got.
pub const LATEST: &str = "latest";
/// Who is there now, from the camera, at QoS 0.
pub const PRESENCE: &str = "presence";
/// Lines of `resend`, from a reader.
pub const RESEND: &str = "resend";

pub fn of(prefix: &str, device: DeviceId, leaf: &str) -> String {
    format!("{prefix}/{device}/{leaf}")
}

/// The only camera that may speak on this topic, and the topic's last level.
///
/// A broker's access rules go by the topic's exact text, so no other spelling of an id counts.
pub fn owner<'a>(prefix: &str, topic: &'a str) -> Option<(DeviceId, &'a str)> {
    let (level, leaf) = topic.strip_prefix(prefix)?.strip_prefix('/')?.split_once('/')?;
    let device: DeviceId = level.parse().ok()?;
    (device.to_string() == level).then_some((device, leaf))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_exact_id_owns_a_topic() {
        assert_eq!(owner("a/b", "a/b/0000000000a1/records"), Some((DeviceId::from_bits(0xa1), RECORDS)));
        for topic in
            ["a/b/a1/records", "a/b/0000000000A1/records", "a/bb/0000000000a1/records", "a/b//records"]
        {
            assert_eq!(owner("a/b", topic), None, "{topic}");
        }
    }
}
