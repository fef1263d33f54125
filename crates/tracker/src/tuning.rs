//! The numbers that were set by eye or by measurement, in one table, apart from the mathematics.
//!
//! The firmware always runs with [`Tuning::DEFAULT`]. With the `internals` feature, the lab reads and
//! sets them by name and starts a tracker with `Tracker::with_tuning`. Nothing checks their ranges.
//!
//! Each entry is one line, `name = value,`, under its meaning and unit, so that a tool can rewrite it.
//! Not here are mathematical constants, limits against overflow, whole-number counts and periods, the
//! proportions of a person's outline, and whatever the trained tables depend on.

use crate::Fx;
use crate::math::fx;

macro_rules! tuning {
    ($($(#[$doc:meta])+ $name:ident = $value:literal,)+) => {
        /// Every tuned number. Stages borrow it from the tracker.
        #[derive(Clone, Debug, PartialEq)]
        pub struct Tuning {
            $($(#[$doc])+ pub $name: Fx,)+
        }

        impl Tuning {
            /// The firmware's numbers.
            pub const DEFAULT: Self = Self { $($name: fx!($value),)+ };
        }

        #[cfg(feature = "internals")]
        impl Tuning {
            /// The names of all the numbers, in the order of the table.
            pub const NAMES: &[&str] = &[$(stringify!($name),)+];

            /// The number of this name, if there is one.
            pub fn get(&self, name: &str) -> Option<Fx> {
                match name {
                    $(stringify!($name) => Some(self.$name),)+
                    _ => None,
                }
            }

            /// Changes a number and returns its old value, or `None` if no number has this name.
            #[must_use = "a misspelt name changes nothing"]
            pub fn set(&mut self, name: &str, value: Fx) -> Option<Fx> {
                match name {
                    $(stringify!($name) => Some(core::mem::replace(&mut self.$name, value)),)+
                    _ => None,
                }
            }
        }
    };
}

tuning! {
    // ---- Foreground ----

    /// Something new that is not a person becomes background in about a third of this many seconds.
    background_memory_s = 8,
    /// Seconds in which the background's colours follow the picture.
    background_colour_memory_s = 1.2,
    /// With this share of the uncovered cells changed, it is the scene that changed.
    scene_change_share = 0.4,
    /// Seconds that a scene change must last before the background starts again.
    scene_change_s = 0.3,
    /// For this many seconds after starting, the background may have people in it.
    young_background_s = 2,
    /// The margin round a person's box in which the background does not learn, in head heights.
    cover_margin = 0.3,
    /// Seconds after their last detection for which a lost person still keeps the background from learning.
    cover_lost_s = 0.5,
    /// Only people who moved within this many seconds teach the perspective.
    perspective_max_still_s = 1,
    /// A probe of the view has changed when it has lost this much of the correlation of its edges.
    view_min_change = 0.1,
    /// Seconds for which a probe must have been steady to be a witness of a nudge.
    view_steady_s = 0.4,

    // ---- Site ----

    /// The share of the feet's correction to a person's distance that is taken.
    feet_weight = 0.6,
    /// The limit of that correction, as a share of the distance: feet may be on a step or behind a counter.
    feet_max_correction = 0.3,
    /// How much people differ in height, in head heights.
    height_deviation = 0.8,
    /// With a stated mounting, a head that is too low is this share as odd as one too high: it may be a child's.
    low_head_share = 0.45,
    /// The most that an odd place in the image costs, in log-odds: children and seated people are still
    /// people.
    perspective_max_cost = 3,
    /// With a stated mounting, heads are sought within this many deviations of the expected place.
    perspective_gate = 4,
    /// The share of full trust that a learned perspective needs before it predicts a head's size.
    perspective_min_trust = 0.5,
    /// The ridge term of the perspective's fit, a variance of the ratio of half the image's height to a
    /// head's.
    perspective_ridge = 0.02,

    // ---- Search: the detectors ----

    /// A reading with lower log-odds is no evidence at all.
    detection_threshold = -0.461,
    /// Two heads nearer than this, in head heights or log-size, are one.
    same_head_distance = 0.463,
    /// Two bodies nearer than this, in fifths of their height or log-size, are one.
    same_body_distance = 0.282,
    /// A head with these log-odds suppresses smaller ones that lie on it, such as a bun or an ear.
    whole_head_log_odds = 4,
    /// How many times larger than such a part the whole head is, at least.
    head_part_size_ratio = 1.8,
    /// A smaller head that is surer by these log-odds is no part: it is someone in front.
    head_part_margin = 2,
    /// How far to the side of the whole head's centre a part lies, in head heights.
    head_part_reach_x = 0.4,
    /// How far above or below it a part lies, in head heights.
    head_part_reach_y = 0.62,
    /// Heads smaller than this, in the camera's pixels, are left to the body network.
    min_head_px = 9.206,
    /// The least height of a body that the body network reads, in working pixels.
    min_body_px = 26,
    /// The share of a body's height that must be in the frame for it to be read.
    min_body_in_frame = 0.27,
    /// A reading with lower log-odds is not worth refining.
    refine_min_log_odds = -2.8,
    /// A reading this near its guess, in head heights or log-size, is as good as a second one would be.
    refine_converged_distance = 0.16,
    /// A head this large, in the camera's pixels, shows enough of its face for the face network.
    close_pose_min_head_px = 21,
    /// Within this pan, in degrees, such a head shows its face and is read again.
    close_pose_max_pan_deg = 60,
    /// The same in a crowd, where only faces that may be looking are worth it.
    crowd_pose_max_pan_deg = 45,
    /// A fixture that the search has not met for this many seconds has been taken away.
    fixture_memory_s = 120,
    /// A sure head within this many head heights of a fixture may be that fixture, stirring.
    fixture_clear_distance = 0.8,
    /// It is, if the fixture's head has lost this much of the correlation of its edges.
    fixture_min_change = 0.3,
    /// A head within this many head heights of a fixture's is the fixture's.
    fixture_head_gate = 0.14,
    /// The same for a body, in fifths of its height.
    fixture_body_gate = 0.2,

    // ---- Search: how much is read ----

    /// A longer frame, in seconds, gets no more of the search than one of this length.
    search_max_frame_s = 0.15,
    /// A scene is quiet while nobody is followed, and fewer cells than this are foreground.
    idle_max_cells = 8,
    /// After this many quiet seconds, the tracker is idle.
    idle_after_s = 0.5,
    /// It then skips the frames that come within this many seconds of the last that it glanced at.
    idle_frame_s = 0.11,
    /// A glance finds a block changed if it differs by this many grey levels.
    idle_min_step = 10,
    /// With fewer changed blocks than this, the frame needs no work.
    idle_max_blocks = 4,
    /// The background still gets a frame after this many seconds.
    idle_work_s = 0.55,
    /// The most that is scanned in a second, in whole tiles of the proposal network.
    sweep_tiles_per_s = 24,
    /// The same when the background has just started again, and nobody in view is known.
    sweep_start_tiles_per_s = 75,
    /// That lasts this many seconds.
    sweep_start_s = 0.6,
    /// The share by which the search for newcomers grows with each further figure that is followed.
    zeal_per_figure = 0.07,
    /// In a throng, the frames that do not regroup search this many times as much.
    throng_pace = 1.4,
    /// How often in a second a tile is scanned in which nothing has changed.
    sweep_still_rate = 0.1,
    /// The same while the background may have people in it.
    sweep_young_rate = 2.5,
    /// How much more often in a second, if all of it has changed.
    sweep_changed_rate = 5,
    /// How much more often again, if nobody explains that change.
    sweep_unexplained_rate = 55,
    /// The share of a tile's strip that must have changed for it to be scanned between whole scans.
    sweep_min_change = 0.04,
    /// Those rates are for heads of this many working pixels or more, and fall with the size of smaller ones.
    sweep_usual_head_px = 22,
    /// The least log-odds of a proposal.
    proposal_threshold = -2.0,
    /// The log-odds that a proposal gains for each level of the pyramid.
    proposal_level_bonus = 0.4,
    /// The most that the rotation adds to a proposal's rank or takes from it, in log-odds.
    proposal_rotation = 0.8,
    /// The most by which a weak proposal's log-size is varied. Such proposals are more often too small.
    proposal_size_error = 0.35,
    /// The log-odds that a proposal gains in rank for being on foreground, and again if that is unexplained.
    proposal_foreground_weight = 1,
    /// A proposal that ranks under these log-odds is not worth reading.
    proposal_min_rank = -5,
    /// The same where the picture has not changed.
    still_min_rank = -2.5,
    /// The log-odds that a proposal loses in rank for each second that it waits.
    proposal_staling_per_s = 7,
    /// The log-odds that a place loses in rank each time that nobody is found there.
    letdown_cost = 1.2,
    /// The log-odds that it regains in a second.
    letdown_fading_per_s = 0.06,
    /// That holds for proposals within this many head heights or this much log-size.
    letdown_distance = 0.5,
    /// It holds while a smaller share of the place has changed.
    letdown_max_change = 0.15,
    /// A head on a known screen is not read while less than this share of the legs under it has changed.
    screen_max_legs = 0.2,
    /// The proposals that the head and body networks read in a second.
    proposals_read_per_s = 100,
    /// Bodies that the search by cascades tries on unexplained foreground in a second.
    blob_guesses_per_s = 50,
    /// The work of a second, in readings of a network. It bounds the cost of a frame: the proposals get what
    /// following and scanning leave.
    max_work_per_s = 710,
    /// The search waits this many seconds for a frame with room. After that, frames do more than their work.
    peak_s = 0.8,
    /// The readings that such a frame keeps for the missing, and again for newcomers, for each figure that is followed.
    spare_work_per_figure = 0.22,
    /// The readings that cost as much as a whole tile of the proposal network.
    tile_work = 6,
    /// The readings that cost as much as one person in the chain.
    person_work = 1.1,
    /// The same for regrouping their tracklets, in the frames that do it.
    regroup_work = 0.8,
    /// The readings that cost as much as one use of the head lock.
    lock_work = 3,
    /// Someone who was detected within this many seconds is looked for however little work is left.
    follow_always_s = 0.15,
    /// A head with these log-odds is worth looking for a body under, and the other way round.
    pairing_log_odds = -1.5,
    /// A network that is shown a smaller share of someone reads whoever is in front.
    min_visible_to_read = 0.25,
    /// While a sure head holds someone, their body is read only once in this many seconds.
    body_rest_s = 0.07,
    /// The same in a crowd.
    crowd_body_rest_s = 0.1,
    /// A person is steady, and is read less often, while their detections have this strength.
    rest_min_strength = 4,
    /// They must also be within this many head heights, or this much log-size, of their prediction.
    rest_max_surprise = 0.15,
    /// A proposal whose centre is within this share of a sure head's height of its centre is of that head, whatever its size.
    known_head_reach = 0.4,
    /// The head lock's guess is read only if it is this many head heights from the prediction.
    reread_distance = 0.2,

    // ---- Search: the head lock ----

    /// A head undetected for more seconds has gone too far for the lock.
    lock_max_undetected_s = 1,
    /// The log-likelihood of a perfect match of a head's colours.
    lock_colour_weight = 16,
    /// The log-likelihood of a strong edge all round a head.
    lock_contour_weight = 6,
    /// Li's `Gamma`: below this mean probability no face is in view, and the cue is left out.
    lock_face_visible = 0.03,
    /// Each iteration's diffusion, in head heights.
    lock_diffusion = 0.22,
    /// The most that a particle's width over height changes in one step.
    lock_aspect_step = 0.05,
    /// The most that a particle's roll changes in one step, in degrees.
    lock_roll_step_deg = 5,
    /// Where a face is round its head, in head heights. The tree's windows are centred on heads at every
    /// view.
    lock_face_deviation = 0.08,
    /// `1 / (8 sigma^2)` for the place of a colour on the head, with `sigma` in radii.
    spatiogram_sharpness = 1.4,
    /// Seconds in which a head's reference colours follow what is seen.
    spatiogram_memory_s = 0.5,
    /// A colour with a smaller share of either head is not compared.
    spatiogram_min_share = 0.004,

    // ---- Inference: the likelihood of a detection ----

    /// A head or body with these log-odds is surely one.
    sure_log_odds = 4.408,
    /// Log-odds count up to here: a network can be sure and wrong.
    detection_max_log_odds = 10,
    /// Added to a head's log-odds. They hold for its whole window, and the peak is narrower and so higher.
    head_peak_gain = 4.544,
    /// Added to a body's log-odds, for the same reason.
    body_peak_gain = 4.387,
    /// The error of a sure head's place, in head heights.
    head_shift_error = 0.055,
    /// The error of a sure head's log-size.
    head_scale_error = 0.061,
    /// The error of a sure head's roll, in degrees.
    head_roll_error_deg = 8,
    /// The error of a sure body's place, in head heights.
    body_shift_error = 0.082,
    /// The error of a sure body's height, as a share of it.
    body_scale_error = 0.083,
    /// The error of a sure body's width, as a share of it.
    body_width_error = 0.13,
    /// Added to the error of any place, in working pixels.
    shift_error_px = 0.3,
    /// Added to the error of a head's log-size that is inferred from a body.
    head_from_body_scale_error = 0.02,
    /// The errors of a detection grow as its log-odds fall below this.
    error_growth_log_odds = 3,
    /// By what share they grow for each unit of log-odds.
    error_growth = 0.155,

    // ---- Inference: the likelihood of a person ----

    /// The log-likelihood of a silhouette that is all foreground.
    foreground_weight = 5.476,
    /// The area of a whole silhouette, in square head heights.
    silhouette_area = 10,
    /// Foreground counts up to this share of that area.
    foreground_max_share = 1.3,
    /// The log-likelihood for each cell sampled and each unit of colour similarity.
    colour_weight = 0.322,
    /// The Bhattacharyya coefficient at which colour says nothing.
    colour_neutral_similarity = 0.68,
    /// The log-likelihood of a head's outline that fits the foreground perfectly.
    head_silhouette_weight = 1.5,
    /// The cost, in log-likelihood, of a head in plain view that no network recognised.
    head_miss_cost = 2.183,
    /// The same for a body, in log-likelihood.
    body_miss_cost = 3.091,
    /// Heads under this size, in the camera's pixels, are missed too often for a miss to count in full.
    head_miss_full_px = 28,
    /// So are bodies with less than this share of their height in the frame.
    body_miss_full_share = 0.7,
    /// The cost, in log-likelihood, of standing where someone farther off is plainly seen.
    seen_through_cost = 9.296,
    /// The log-odds taken off a detection of someone wholly hidden.
    occluded_detection_cost = 10.484,
    /// Nothing is taken off when this share of them shows.
    occluded_below_share = 0.6,
    /// The log-likelihood for each point of the skin mask that agrees with a pose.
    skin_weight = 0.04,
    /// The cost, in log-likelihood, of two people in the very same box.
    overlap_cost = 5.253,
    /// People whose sizes differ by this share stand at different depths, and may overlap freely.
    overlap_free_size_share = 0.181,
    /// How far inside the side of the body's box the head's centre stays at no cost, in head heights.
    head_on_body_margin = 0.35,
    /// The reciprocal of the deviation beyond that, in head heights.
    head_on_body_precision = 6,
    /// A head smaller than this share of a figure's own is farther off, and should be hidden by it.
    seen_through_size_ratio = 0.78,
    /// Colours with a lower Bhattacharyya coefficient against every model of a person start a new model.
    colour_novel_similarity = 0.7,
    /// Seconds in which a colour model follows what is seen.
    colour_memory_s = 1.5,
    /// Seconds in which a model's votes fade, so that a person who has turned round is soon known by their
    /// other side.
    colour_vote_memory_s = 2,

    // ---- Inference: the sampler ----

    /// The reach of a random-walk move, in deviations of the candidate's guide.
    walk_step = 2.2,
    /// The chain starts with an absent candidate at their detection, if that has these log-odds.
    admit_log_odds = 3,
    /// The chain is as long as for this many people at most. A larger crowd shares those samples.
    chain_max_shares = 7,

    // ---- Tracklets: association and births ----

    /// A detection may be paired with someone within this many deviations of their prediction.
    association_gate = 4,
    /// The greatest cost of such a pair, in log-likelihood.
    association_max_cost = 3,
    /// The least log-likelihood with which a newcomer's head takes a body.
    birth_body_min_score = -3,
    /// The least log-odds of a detection that suggests a newcomer.
    birth_threshold = 1.004,
    /// The prior log-odds that a detection is of someone new.
    birth_log_odds = -2.573,
    /// Log-odds added outside the entry regions. It is no ban: people are in view at start-up, and get lost
    /// and found.
    birth_outside_entry_log_odds = -5,
    /// The deviation of a newcomer's prior, in head heights and log-size. It covers what one reading can
    /// reach.
    birth_deviation = 0.22,
    /// The lowest log-likelihood of standing on background, for a sure detection or while the background
    /// may have people in it.
    foreground_floor_lenient = -0.5,
    /// For that, a head is sure with these log-odds.
    lenient_head_log_odds = 4.452,
    /// A body is with these.
    lenient_body_log_odds = 4.045,
    /// The lowest log-likelihood of standing on background otherwise.
    foreground_floor_strict = -4.458,
    /// Foreground is scaled as if at least this share of a body's height were in the frame.
    min_in_frame_share = 0.15,

    // ---- Tracklets: motion ----

    /// The variance that the sideways velocity gains in a second, with velocity in head heights a second.
    x_velocity_noise = 8.306,
    /// The variance that the sideways position gains in a second as a head bobs and sways, with position in
    /// head heights.
    x_position_noise = 0.238,
    /// The share of the sideways velocity that is lost in a second.
    x_drag = 0.1,
    /// The variance of a newcomer's sideways velocity, with velocity in head heights a second.
    x_initial_velocity_variance = 20,
    /// The variance of the sideways position stops growing here, with position in head heights.
    x_max_variance = 6,
    /// The variance that the vertical velocity gains in a second, with velocity in head heights a second.
    y_velocity_noise = 1,
    /// The variance that the vertical position gains in a second as a head bobs and sways, with position in
    /// head heights.
    y_position_noise = 0.2,
    /// The share of the vertical velocity that is lost in a second.
    y_drag = 0.8,
    /// The variance of a newcomer's vertical velocity, with velocity in head heights a second.
    y_initial_velocity_variance = 2,
    /// The variance of the vertical position stops growing here, with position in head heights.
    y_max_variance = 1,
    /// The variance that the log-size velocity gains in a second, with velocity in units of log-size a
    /// second.
    size_velocity_noise = 0.03,
    /// The variance that the log-size position gains in a second as a head bobs and sways, with position in
    /// units of log-size.
    size_position_noise = 0.011,
    /// The share of the log-size velocity that is lost in a second.
    size_drag = 1.6,
    /// The variance of a newcomer's log-size velocity, with velocity in units of log-size a second.
    size_initial_velocity_variance = 0.06,
    /// The variance of the log-size position stops growing here, with position in units of log-size.
    size_max_variance = 0.05,
    /// How much a head's roll differs between people, in degrees.
    roll_deviation = 24,
    /// Seconds in which a head's roll forgets its last value.
    roll_memory_s = 0.6,
    /// How much the body's offset from the head differs between people, in head heights.
    lean_deviation = 0.3,
    /// Seconds in which the body's offset from the head forgets its last value.
    lean_memory_s = 1,
    /// How much the body's width differs between people, in head heights.
    width_deviation = 0.476,
    /// Seconds in which the body's width forgets its last value.
    width_memory_s = 1,
    /// How much the body's height differs between people, in head heights.
    stature_deviation = 0.55,
    /// Seconds in which the body's height forgets its last value.
    stature_memory_s = 4,
    /// How many times faster a stride changes the box than a person's build is forgotten.
    build_noise_gain = 6,
    /// The share of the variance between people that one person's build always keeps.
    build_min_variance_share = 0.05,
    /// The share of the chain's correction that is taken when nothing was detected: it is mostly sampling
    /// noise.
    undetected_gain = 0.25,
    /// With this share of a body hidden, a reading no longer moves its top or its size.
    hidden_hold_share = 0.67,
    /// The sideways variance of someone known to be hidden stops growing here, in square head heights: half
    /// a body's width.
    hidden_max_variance = 1,
    /// How far depth is judged by where the feet are, from 0 for by size alone to 1.
    depth_feet_weight = 0.733,
    /// Only someone nearer by this share of a body's height is surely in front.
    occluder_margin = 0.07,
    /// Someone unseen has come out from behind another when this share of their trunk's width should show.
    cover_min_shown = 0.4,
    /// If this share of that is background, they have not come out after all.
    cover_min_background = 0.586,
    /// That holds for this many seconds after their last detection.
    behind_max_s = 1.46,
    /// The size and build in a reported box are the mean over this many seconds before and after.
    smoothing_s = 0.316,
    /// A newcomer is reported for up to this many seconds before the search found them.
    trace_back_s = 0.686,

    // ---- Tracklets: which detections are believed ----

    /// Clutter is often read with log-odds up to here, so only what is above it is a detection's strength.
    clutter_log_odds = 0.503,
    /// The strength of one detection counts up to here, in log-odds.
    max_strength = 6,
    /// Someone undetected for more seconds is missing. They have a wide prediction, and would settle on
    /// anything.
    missing_s = 0.3,
    /// From here up, on a scale from -1 to 1, foreground alone is evidence of a person's place.
    supporting_foreground = 0.341,
    /// It is so for this many seconds after their last detection.
    supporting_foreground_s = 1,
    /// The share of a head that must show for it to be sure.
    sure_head_visible = 0.9,
    /// The share of a head that must show for its pose to be used.
    pose_min_visible = 0.3,
    /// Below these log-odds the pose that comes with a detection is a guess.
    pose_min_log_odds = 2.339,
    /// A head with these log-odds is evidence for a look. Long hair from behind can pass for a face, but
    /// only weakly and vaguely.
    clear_face_log_odds = 6.8,
    /// So is a head with these log-odds above `pose_min_log_odds`, if its pose is unambiguous.
    clear_pose_margin = 1,
    /// A pose is unambiguous when most of its weight is within this many degrees of its mean pan.
    clear_pose_reach_deg = 35,
    /// The share of the weight that must be.
    clear_pose_share = 0.94,
    /// The share of a body that must show for its colours to be learned.
    colour_min_visible = 0.5,
    /// Skin colour is learned from faces within this pan, in degrees.
    skin_max_pan_deg = 45,
    /// The share of the way to the skin colour seen that is gone in a second.
    skin_rate_per_s = 4,

    // ---- Tracklets: movement ----

    /// A movement is a sign of life for this many seconds.
    max_still_s = 88,
    /// Someone whose body is never this high, in working pixels, is too far off to be a passer.
    min_counted_body_px = 36,
    /// The share of a head that must show for a change in its pixels to be its own, without foreground.
    liveness_min_visible = 0.8,
    /// How much of the correlation of a head's edges must be lost, beyond what noise takes from one frame
    /// to the next.
    liveness_min_change = 0.11,
    /// Slopes this faint may be a codec's, which come and go on a still picture. In 256ths of the brightness.
    liveness_faint_slope = 16,
    /// A body with no sure head may be a rack of clothes, so it must stir this many times as much.
    liveness_headless_scale = 2.5,
    /// Its first stir proves nothing while this share of it is in someone else's box.
    liveness_max_shared = 0.15,
    /// Leaves move too, so anything not surely recognised must also travel this many head heights.
    liveness_min_travel = 0.55,
    /// No reading wanders this many head heights on a still picture.
    liveness_sure_travel = 2,
    /// Seconds that a movement must last, or a passing shadow would be one.
    liveness_min_motion_s = 0.15,
    /// The least distance between the samples of a head, in working pixels.
    liveness_min_step_px = 1.7,
    /// A sure head has moved when its edges have slid by this share of the distance between samples.
    liveness_min_slide = 0.15,
    /// The least such slide, in working pixels. A camera shakes by less.
    liveness_min_slide_px = 0.8,


    // ---- Tracklets: how long a figure is sought ----

    /// The prior log-odds that someone who counts is still there.
    survival_log_odds = 4.882,
    /// The prior log-odds that someone on trial is still there.
    trial_survival_log_odds = 0.156,
    /// The prior log-odds that someone whom the chain had lost is there again.
    rebirth_log_odds = -1.916,
    /// The log-odds that each second of doubt takes from `survival_log_odds`.
    doubt_cost_per_s = 2.318,
    /// The seconds of doubt that a second of good detections takes away.
    doubt_recovery = 8,
    /// A visit ends after this many seconds of doubt.
    max_doubt_s = 3,
    /// A visit ends after this many seconds of being lost.
    max_lost_s = 1.148,
    /// A trial ends after this many seconds without a detection.
    trial_max_undetected_s = 0.441,
    /// A figure is established with this much evidence, in log-odds times seconds.
    establish_score = 1.523,
    /// The log-odds that are taken from every frame's evidence.
    establish_decay = 1.694,
    /// The log-odds of evidence for each unit of foreground.
    establish_foreground_weight = 3.894,
    /// A figure that has not been judged a person for this many seconds is a fixture.
    max_unreal_s = 6,
    /// The speed of someone striding out, in head heights a second. Anyone slower may only be swaying.
    exit_speed = 1.5,
    /// Nobody can stop within this many seconds.
    exit_stopping_s = 0.11,
    /// How far beyond the side a head's centre is, in head heights, when the head begins to be cut.
    exit_touching = -0.5,
    /// How far beyond it is when half is gone, in head heights.
    exit_half_out = -0.1,
    /// Someone with a smaller share of their body in the frame is out of it.
    exit_min_in_frame = 0.15,
    /// Someone at the edge or in an exit region has gone after this many seconds without a detection.
    exit_undetected_s = 0.2,

    // ---- Site: hints between cameras ----

    /// A hint says where someone will be in this many seconds.
    hint_lead_s = 0.3,
    /// Someone within this many metres of a peer blocks much of its view, whoever is behind.
    hint_near_peer_m = 1.5,
    /// Half a body's width, with the error of its place, in metres.
    hint_half_width_m = 0.45,
    /// How many metres nearer than another someone must be to hide them.
    hint_min_depth_m = 0.4,

    // ---- Tracklets: directions ----

    /// How far a head turns, in degrees for each root of a second. It is wider than heads really turn:
    /// readings close in time share their errors, and a narrow transition would compound them until the
    /// pose stuck to one exemplar.
    head_turn_deg_per_root_s = 130,
    /// How far a body turns unprompted, in degrees for each root of a second.
    body_turn_deg_per_root_s = 55,
    /// Chen's `tau`: under this speed, in metres a second, the walk says nothing about the body.
    walk_min_m_per_s = 0.25,
    /// Chen's `k1`: the von Mises concentration of body on walk, for each square of a metre a second above
    /// that.
    walk_coupling = 14,
    /// The greatest such concentration.
    walk_max_coupling = 7,
    /// Chen's `k2`: the concentration of head on body. It is looser than the others, since the whole point
    /// is that heads turn.
    neck_coupling = 1.2,
    /// Independent observations of a body in a second.
    direction_evidence_per_s = 10,
    /// How many seconds the filter of floor position looks back. Distance comes from head size, which is
    /// noisy.
    ground_memory_s = 0.22,
    /// The greatest speed along each axis of the floor, in metres a second.
    ground_max_m_per_s = 5,

    // ---- Tracklets: eyes ----

    /// A head that is turned further, in degrees, hides one of its eyes.
    eyes_max_pan_deg = 65,
    /// With lower log-odds, the eyes are shut or covered.
    eyes_min_log_odds = -0.5,
    /// The expected error grows as a head falls below this many of the camera's pixels. Video compression
    /// spoils small eyes more than the network, which learned from stills, expects.
    eyes_sharp_head_px = 85,
    /// The most readings of eyes in a second. In a crowd, people take turns.
    eyes_read_per_s = 50,
    /// Two readings within this many seconds are averaged.
    eyes_mean_s = 0.1,
    /// A reading holds for this many seconds, which is longer than a blink.
    eyes_hold_s = 0.45,

    // ---- Identity ----

    /// Added to the learned log-odds of every link.
    link_log_odds = 1.55,
    /// Added to a link across a break from a past that was never reported.
    false_past_log_odds = -6.494,
    /// Added if one figure walks out as the other comes in. Counting someone twice who turns back is the lesser error.
    turnabout_log_odds = -8,
    /// Added to the learned log-odds that a group is a person, if it has not been reported yet.
    newcomer_log_odds = -1.6,
    /// Added again for each person who is followed.
    crowd_log_odds = 0.085,
    /// The most that those two come to.
    newcomer_max_log_odds = 2.6,
    /// Added in their place if it has been reported.
    counted_log_odds = 3.028,
    /// A figure that has been seen for fewer seconds is no person yet.
    min_seen_s = 0.234,
    /// Added to the log-odds of a person, and of a link from one, for a head on a known screen with no legs under it.
    shown_log_odds = -13.611,
    /// Added to the log-odds of a person for a plain face with no body, if the mounting is not stated. Someone
    /// who leans into view looks like a head on a screen, and is the commoner of the two.
    leaning_log_odds = 4.5,
    /// Added to them for each unit of log-size by which a head is over 24 px, if the mounting is stated and nothing shows
    /// it to be on a screen. Someone who has stood behind a counter since start-up would otherwise pass for a face on one.
    size_log_odds = 2.3,
    /// A moving figure with these log-odds of being a likeness shows where a screen is.
    screen_log_odds = 1.2,
    /// It must have been judged no person for this many seconds.
    screen_min_s = 1.2,

    // ---- Report: who is reported ----

    /// Someone unseen is behind whoever has this share of their box.
    behind_min_share = 0.399,
    /// At most this share of their width is taken to show.
    behind_max_shown = 0.344,
    /// A visit begins once its person has been seen for this many seconds.
    min_visit_s = 0.9,
    /// Each head's height that they have travelled counts as this many seconds, so that a runner counts too.
    visit_s_per_head = 0.07,
    /// A newcomer is traced back if they have these log-odds of being a person.
    trace_back_log_odds = 2.986,
    /// Seconds for which someone who has walked out of the picture is waited for.
    wait_left_s = 1.5,
    /// The same for someone who is lost in plain view.
    wait_lost_s = 6,

    // ---- Report: attention ----

    /// A gaze whose expected error is under this many degrees decides alone.
    gaze_sure_error_deg = 8.5,
    /// One whose error is over this many leaves it to the head.
    gaze_useless_error_deg = 12.5,
    /// No target counts as smaller than this, in degrees from its centre. Eyes differ in shape, and each
    /// person's are read with an error of their own that no time averages away.
    gaze_min_reach_deg = 13.5,
    /// How far outside a target a gaze is as likely a look as not, in its own expected errors.
    gaze_margin = 0.9,
    /// The log-likelihood ratio that a look loses for each expected error further out.
    gaze_slope = 2.4,
    /// The error that the site's geometry adds, in degrees.
    gaze_site_error_deg = 2,
    /// The error that a misjudged distance adds, as a share of the angle between camera and target.
    gaze_range_error = 0.2,

    /// How far a looker's pan is from the target, in degrees, since the eyes do some of the turning.
    focus_pan_spread_deg = 10.241,
    /// The same for tilt, in degrees.
    focus_tilt_spread_deg = 8.349,
    /// The share of the angle to a target's edge that is added to both.
    focus_target_share = 0.284,
    /// The log-likelihood ratio of a head that points straight at the target.
    focus_peak = 2.827,
    /// One frame can be wrong, so its log-likelihood ratio is no lower than this.
    focus_floor = -2.85,
    /// The log-likelihood ratio of a hidden head. A look fades slowly, so that a passer-by in front does
    /// not split it.
    focus_hidden = -0.246,
    /// A head stops short of a target to the side of the body by this share of the turn.
    focus_short_turn = 0.121,
    /// That turn counts up to this many degrees.
    focus_max_turn_deg = 100,
    /// The side of the face's square, in head heights.
    focus_face_side = 0.6,
    /// The share of that square that must be in the frame for a look to be judged.
    focus_min_face_in_frame = 0.99,
    /// Independent observations of a head in a second.
    attention_evidence_per_s = 25,
    /// The most observations that one frame stands for.
    attention_max_evidence = 4,
    /// Less the log-probability that a look starts, ends or changes its target.
    attention_switch_cost = 4.063,

    // ---- Report: actions ----

    /// How many metres below its standing height a head is once seated. Sitting lowers it by 0.3 to 0.4 m.
    seated_drop_m = 0.21,
    /// Within this many metres of its standing height it has risen again.
    risen_drop_m = 0.13,
    /// The standing height follows an upright head within about this many seconds.
    standing_height_memory_s = 3,
    /// A zone is left only this many metres outside it, so that someone on its edge does not flicker.
    zone_hysteresis_m = 0.2,
}
