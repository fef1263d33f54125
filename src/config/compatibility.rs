//! The config and the calibration of commit 8666764 must mean the same for ever.

use lookcam_link::mqtt::Secret;
use lookcam_record::DeviceId;

use super::*;
use crate::device::clock::ClockTrust;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/8666764").join(name)
}

fn every_key() -> Config {
    Config::load(&fixture("every-key.toml")).unwrap()
}

#[test]
fn old_keys_of_the_camera_and_the_site_keep_their_values() {
    let Config { camera, targets, zones, regions, audience, .. } = every_key();
    assert_eq!((camera.hfov_deg, camera.height_m, camera.pitch_down_deg), (70.5, Some(2.25), Some(12.0)));
    assert_eq!((camera.floor_xz_m, camera.yaw_deg), ([0.5, -1.5], 30.0));
    assert_eq!((&*camera.source, camera.size_px, camera.fps), ("/dev/video2", Some([800, 600]), Some(12.5)));
    assert_eq!((camera.format, camera.sensor_mode), (Some(PixelFormat::Yuyv), Some([2304, 1296])));
    assert_eq!((camera.rotate_deg, camera.mirror), (180.0, true));

    let ([target], [zone], [region]) = (&targets[..], &zones[..], &regions[..]) else {
        panic!("one of each")
    };
    assert_eq!(
        (&*target.name, target.centre_m, target.size_m),
        ("poster", Some([0.25, 1.5, -1.0]), [1.25, 0.75])
    );
    assert_eq!((&*zone.name, zone.x_m, zone.z_m, zone.audience), ("aisle", [-2.5, 1.0], [0.5, 6.0], true));
    assert_eq!(
        (region.kind, region.x, region.y),
        (Some(regions::RegionRole::Ignore), [0.25, 0.5], [0.125, 0.75])
    );
    assert_eq!(audience.within_m, Some(4.5));
}

#[test]
fn old_keys_of_the_tracker_the_hints_and_the_led_keep_their_values() {
    let Config { tracker, hints, led, .. } = every_key();
    assert_eq!((tracker.attention, tracker.texture), (Some(Attention::Gmm), Some(Texture::Gabor)));
    assert_eq!(
        (tracker.direction, tracker.body_classifier),
        (Some(Direction::PerFrame), Some(Classifier::SparseHog))
    );
    assert_eq!((tracker.head_lock, tracker.head_colour), (Some(Lock::Sir), Some(Colour::Histogram)));
    assert_eq!((tracker.face_cue, tracker.samples_per_person), (Some(false), Some(100)));
    assert_eq!(
        [tracker.tables, tracker.calibration],
        ["tables.bin", "calibration.toml"].map(fixture).map(Some)
    );

    assert_eq!(hints.peers_xz_m, [hints::PeerPlace([1.0, 6.0])]);
    assert_eq!(hints.from, Some(HintSource::Broker("mqtt://127.0.0.1:1884".parse().unwrap())));
    assert_eq!((hints.devices, hints.baud), (vec![DeviceId::from_bits(0xb827_eb12_3456)], 57_600));
    assert_eq!(
        (led.enabled, led.pin, led.chip.as_deref(), led.active_low),
        (false, Some(5), Some("gpio3"), true)
    );
}

#[test]
fn old_keys_of_the_records_and_the_links_keep_their_values() {
    let Config { serial, mqtt, outbox, records, player, .. } = every_key();
    assert_eq!((serial.port, serial.baud), (Some("/dev/ttyUSB0".into()), 9600));
    assert_eq!(mqtt.url.unwrap().to_string(), "mqtts://127.0.0.1:8884");
    assert_eq!((mqtt.username.as_deref(), mqtt.client_id.as_deref()), (Some("kiosk"), Some("door")));
    assert_eq!(
        [mqtt.password_file, mqtt.ca_file, mqtt.cert_file, mqtt.key_file],
        ["password.txt", "ca.crt", "client.crt", "client.key"].map(fixture).map(Some)
    );
    assert_eq!((&*mqtt.prefix, mqtt.json, mqtt.home_assistant), ("mall/north", true, true));
    assert_eq!(
        (outbox.dir, outbox.max_kib, outbox.sync_s, outbox.drain_s),
        (Some(fixture("outbox")), 128, 7, 9)
    );
    assert_eq!(
        (records.device, records.name.as_deref()),
        (Some(DeviceId::from_bits(0xc0ff_ee01)), Some("North door"))
    );
    assert_eq!((records.look_start, records.actions, records.clock), (true, Some(true), ClockTrust::Always));
    assert_eq!((records.totals_s, records.health_s), (30, 45));
    assert_eq!(player.socket, Some(fixture("player.sock")));

    let Config { mqtt, records, .. } = Config::load(&fixture("every-other-key.toml")).unwrap();
    assert_eq!((mqtt.password, records.totals_only), (Some(Secret("example".into())), true));
}

#[test]
fn an_old_calibration_reaches_the_tracker_whole() {
    let mut config =
        Config::parse("[camera]\nheight_m = 1.7\npitch_down_deg = 8\n[[target]]\ncentre_m = [0, 1.2, 0]")
            .unwrap();
    config.tracker.calibration = Some(fixture("calibration.toml"));
    let target = config.settings().unwrap().targets[0];
    assert_eq!(target.centre_m, Some([0.36, 1.29, 0.0].map(fixed)));
    let strips = target.calibration.unwrap();
    let offsets = [[-3.3, -0.2], [-3.3, -0.2], [1.1, -0.2], [0.6, 1.0], [0.6, 1.0]];
    let spreads = [[3.1, 1.6], [3.1, 1.6], [3.3, 1.3], [3.0, 1.1], [3.0, 1.1]];
    assert_eq!(strips.map(|strip| strip.offset_deg), offsets.map(|pair| pair.map(fixed)));
    assert_eq!(strips.map(|strip| strip.spread_deg), spreads.map(|pair| pair.map(fixed)));
}
