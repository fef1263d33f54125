//! Sets of values that may grow. Each is one byte rather than an enum, because postcard rejects a
//! whole record for one variant that it does not know.

use core::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::Name;

macro_rules! code {
    ($(#[$doc:meta])* $code:ident { $($(#[$value_doc:meta])* $constant:ident = $value:literal, $name:literal;)* }) => {
        $(#[$doc])*
        ///
        /// It prints as its name, or as its number if this version has no name for it.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $code(pub u8);

        impl $code {
            $($(#[$value_doc])* pub const $constant: Self = Self($value);)*
        }

        impl fmt::Display for $code {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.0 {
                    $($value => f.pad($name),)*
                    number => number.fmt(f),
                }
            }
        }

        impl Serialize for $code {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() {
                    serializer.collect_str(self)
                } else {
                    serializer.serialize_u8(self.0)
                }
            }
        }

        impl<'de> Deserialize<'de> for $code {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                if !deserializer.is_human_readable() {
                    return u8::deserialize(deserializer).map(Self);
                }
                match &*Name::deserialize(deserializer)? {
                    $($name => Ok(Self::$constant),)*
                    other => other.parse().map(Self).map_err(|_| de::Error::unknown_variant(other, &[$($name),*])),
                }
            }
        }
    };
}

code! {
    /// What a person did.
    ActionCode {
        /// Came into view.
        ENTER = 0, "enter";
        /// Left the view.
        EXIT = 1, "exit";
        /// Sat down, and stayed so for about a second.
        SIT = 2, "sit";
        /// Stood up, and stayed so for about a second.
        STAND = 3, "stand";
        /// Stepped into a zone.
        ZONE_ENTER = 4, "zone_enter";
        /// Left the view, or stayed over 0.2 m outside the zone for about a second.
        ZONE_LEAVE = 5, "zone_leave";
    }
}

code! {
    /// How the camera is doing.
    State {
        /// No frame has come yet.
        STARTING = 0, "starting";
        /// Counting.
        OK = 1, "ok";
        /// The camera is missing or has stalled.
        NO_CAMERA = 2, "no_camera";
        /// Something is in front of the lens.
        COVERED = 3, "covered";
        /// There is too little light.
        DARK = 4, "dark";
        /// The camera repeats one picture.
        FROZEN = 5, "frozen";
        /// Counting, but the processor has reached 80 °C and slows down.
        HOT = 6, "hot";
        /// Counting, but at under 5 frames a second.
        SLOW = 7, "slow";
        /// Stopped on purpose. This is the last record of its boot.
        STOPPED = 8, "stopped";
        /// The picture is too grainy to count from.
        NOISY = 9, "noisy";
        /// The picture is too far out of focus to count from.
        BLURRED = 10, "blurred";
        /// Dirt or drops on the glass hide too much of the view.
        DIRTY = 11, "dirty";
        /// The lamps flicker too much to count under.
        FLICKERING = 12, "flickering";
    }
}

impl State {
    /// Whether frames come, but are not good enough to count from.
    pub fn is_poor_picture(self) -> bool {
        matches!(self, Self::NOISY | Self::BLURRED | Self::DIRTY | Self::FLICKERING)
    }

    /// Whether the camera or its picture has failed, so that nobody is counted and no time is observed.
    pub fn is_blind(self) -> bool {
        matches!(self, Self::NO_CAMERA | Self::COVERED | Self::DARK | Self::FROZEN) || self.is_poor_picture()
    }
}

code! {
    /// How a link is doing.
    LinkState {
        /// Not configured.
        OFF = 0, "off";
        /// Connected.
        UP = 1, "up";
        /// Configured, but not connected.
        DOWN = 2, "down";
        /// The broker answers, but refuses the login, the certificate or the records.
        REFUSED = 3, "refused";
    }
}

code! {
    /// Where records wait for their link.
    Storage {
        /// In memory, because no outbox folder is configured.
        MEMORY = 0, "memory";
        /// On disk.
        DISK = 1, "disk";
        /// In memory, because the disk is full, read-only or failing.
        DEGRADED = 2, "degraded";
    }
}

code! {
    /// What a look mainly rested on.
    Basis {
        /// The direction of the head. Older firmware read nothing else.
        HEAD = 0, "head";
        /// The direction of the eyes.
        EYES = 1, "eyes";
    }
}

code! {
    /// Whether the camera hangs as its config says.
    Mounting {
        /// It has not been measured.
        UNKNOWN = 0, "unknown";
        /// The people who pass bear out the config.
        OK = 1, "ok";
        /// The config's height or pitch disagrees with what the camera measures.
        DISAGREES = 2, "disagrees";
        /// The camera has been moved.
        MOVED = 3, "moved";
    }
}

code! {
    /// Which config is in force.
    ConfigState {
        /// The one in the file.
        OK = 0, "ok";
        /// The last good one, because the file is bad.
        FAULTY = 1, "faulty";
        /// One from afar, which is being tried.
        ON_TRIAL = 2, "on_trial";
        /// The one before, because one from afar was tried and taken back.
        REVERTED = 3, "reverted";
    }
}

code! {
    /// What made a record. Any but a live camera's must stay out of the figures that people bill from.
    Origin {
        /// A camera, of what was in front of it.
        LIVE = 0, "live";
        /// The tracker, from a recording.
        REPLAY = 1, "replay";
        /// The simulator.
        SIMULATED = 2, "simulated";
    }
}

impl Origin {
    /// Whether it is [`LIVE`](Self::LIVE).
    pub fn is_live(&self) -> bool {
        *self == Self::LIVE
    }
}

code! {
    /// What a notice is about.
    Subject {
        /// Why this boot began.
        START = 0, "start";
        /// Why this boot ends, with the next to follow at once.
        RESTART = 1, "restart";
        /// Why no frames come.
        CAMERA = 2, "camera";
        /// Why the serial link is down.
        SERIAL = 3, "serial";
        /// Why the MQTT link is down or refused.
        MQTT = 4, "mqtt";
        /// Why the file, or a config from afar, is not in force.
        CONFIG = 5, "config";
        /// How a release from afar stands.
        UPDATE = 6, "update";
        /// The settings and the calibration that a spare would need.
        PLACE = 7, "place";
    }
}

code! {
    /// How a release from afar stands on one camera.
    Stage {
        /// There is none to speak of.
        NONE = 0, "none";
        /// Its pieces are coming.
        RECEIVING = 1, "receiving";
        /// It is being tried.
        ON_TRIAL = 2, "on_trial";
        /// It has passed its trial.
        IN_FORCE = 3, "in_force";
        /// It ran and failed, and the program before it runs again.
        TAKEN_BACK = 4, "taken_back";
        /// It was never run.
        REFUSED = 5, "refused";
    }
}
