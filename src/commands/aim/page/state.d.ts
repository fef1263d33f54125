// A test writes this file from state.rs.

export type State = { revision: number, site: Site, doubts: Array<Doubt>, fault: string | null, remote_version: number | null, path: string, exists: boolean, is_changed: boolean, undo: Undo | null, has_own_source: boolean, counting: Counting, frame: Frame | null, trouble: string | null, fps: number, has_picture: boolean, is_measuring: boolean, is_measured: boolean, passers: number, estimate: Estimate | null, audit: Audit | null, seconds_left: number, };
export type Counting = "goes_on" | "paused" | "no_service";
export type Doubt = { section: string, message: string, };
export type Undo = { "leaves": "site", site: Site, } | { "leaves": "no_file" } | { "leaves": "faulty_file" } | { "leaves": "refusal", cause: string, };
export type Site = { camera: Camera, target: Array<Target>, zone: Array<Zone>, region: Array<Region>, audience: Audience, peers_xz_m: Array<Array<number>>, serial: Serial, mqtt: Mqtt, };
export type Camera = { source: string, username: string | null, has_password: boolean, size_px: Array<number> | null, rotate_deg: number, mirror: boolean, hfov_deg: number, lens: string | null, is_fisheye: boolean, height_m: number | null, pitch_down_deg: number | null, floor_xz_m: Array<number>, yaw_deg: number, };
export type Target = { name: string, centre_m: Array<number> | null, size_m: Array<number>, has_default_size: boolean, calibrated_m: Array<number> | null, };
export type Zone = { name: string, x_m: Array<number>, z_m: Array<number>, radius_m: number | null, audience: boolean, };
export type Region = { kind: string, x: Array<number>, y: Array<number>, };
export type Audience = { within_m: number | null, };
export type Serial = { port: string | null, baud: number, };
export type Mqtt = { url: string | null, username: string | null, has_password: boolean, };
export type Frame = { width: number, height: number, focal_px: number, least_head_px: number, good_head_px: number, range_m: number, head_range_m: number, eye_range_m: number | null, brightness: number, fault: string | null, screens: Array<Region>, people: Array<Person>, };
export type Person = { id: number, body: Array<number>, head: Array<number> | null, pan: number | null, tilt: number | null, gaze: Array<number> | null, head_m: Array<number>, place_m: Array<number>, target: number | null, why_not_counted: string | null, };
export type Estimate = { height_m: number, pitch_down_deg: number, height_error_m: number, pitch_error_deg: number, people: number, is_sure: boolean, agrees: boolean | null, };
export type LinkResult = { is_well: boolean | null, text: string, };
export type Change = { section: string, item?: number, key?: string, value?: unknown, };
export type Audit = { stage: Stage, elapsed_ms: number, longest_ms: number, most_passers: number, tapped_passers: number, tapped_watchers: number, result: AuditResult | null, };
export type Stage = "starting" | "tapping" | "time_up" | "settling" | "done" | "broken_off";
export type Tap = { kind: TapKind, age_ms: number, };
export type TapKind = "passer" | "watcher" | "undo";
export type AuditResult = { agrees: boolean | null, verdict: string, camera: string, passers: Count, watchers: Count, differences: Array<Difference>, findings: Array<Finding>, age_ms: number, };
export type Count = { camera: number, tapped: number, error: string | null, };
export type Difference = { after_ms: number, what: string, };
export type Finding = { cause: string, fix: string, };
