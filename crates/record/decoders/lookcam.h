/* Decodes lookcam's records from a byte stream. C99, with no allocation and no dependencies.
 * docs/reference/records.md explains the fields, and dump.c is a whole example. */
#ifndef LOOKCAM_H
#define LOOKCAM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Between a frame's two zeros. */
#define LOOKCAM_MAX_STUFFED 510
#define LOOKCAM_MAX_ZONES 8

/* Names end with a zero byte, and are empty when absent. */
typedef char lookcam_name[24 + 1];
typedef char lookcam_creative[64 + 1];

enum lookcam_kind {
    LOOKCAM_LOOK = 1,
    LOOKCAM_VISIT = 2,
    LOOKCAM_ACTION = 3,
    LOOKCAM_TOTALS = 4,
    LOOKCAM_HEALTH = 5,
    LOOKCAM_LOOK_START = 6,
    LOOKCAM_TARGET_TOTALS = 7,
    LOOKCAM_HINT = 8,
    LOOKCAM_PRESENCE = 9,
    LOOKCAM_PLAY = 10,
    LOOKCAM_ZONE_TOTALS = 11,
    LOOKCAM_AUDIT = 12,
    LOOKCAM_NOTICE = 13
};

struct lookcam_look {
    uint32_t person;
    uint64_t start_ms;
    uint32_t duration_ms;
    lookcam_name target;
    lookcam_creative creative;
    bool continued;
    uint8_t basis;
};

struct lookcam_visit {
    uint32_t person;
    uint64_t start_ms;
    uint32_t duration_ms, attention_ms;
    uint16_t looks;
    lookcam_creative creative;
    bool has_nearest, has_heading;
    uint16_t nearest_cm;
    int16_t heading_deg;
    uint32_t stopped_ms;
};

struct lookcam_action {
    uint32_t person;
    uint64_t at_ms;
    uint8_t action;
    lookcam_name zone;
};

struct lookcam_totals {
    uint64_t start_ms;
    uint32_t duration_ms;
    lookcam_creative creative;
    uint32_t shown_ms, observed_ms, passers, watchers, looks;
    uint64_t attention_ms, dwell_ms;
    uint32_t crowded_ms;
    bool has_stoppers, has_came_near, has_present;
    uint32_t stoppers, came_near;
    uint64_t present_ms;
};

struct lookcam_health {
    uint64_t at_ms;
    uint8_t state, serial, mqtt, storage;
    uint32_t frame_rate_mhz;
    bool has_temperature, has_brightness;
    int16_t temperature_c;
    uint8_t brightness;
    uint64_t frames, frames_dropped, frames_crowded;
    uint32_t camera_faults, link_faults, records_queued;
    uint64_t records_dropped;
    lookcam_name firmware, name;
    bool has_effort;
    uint8_t effort_percent;
    uint8_t mounting, config;
    bool has_config_version;
    uint64_t config_version;
    bool has_previous_boot;
    uint32_t previous_boot, previous_records;
};

struct lookcam_look_start {
    uint32_t person;
    uint64_t at_ms;
    lookcam_name target;
    lookcam_creative creative;
};

struct lookcam_target_totals {
    uint64_t start_ms;
    uint32_t duration_ms;
    lookcam_creative creative;
    lookcam_name target;
    uint32_t looks;
    uint64_t attention_ms;
};

struct lookcam_hint {
    uint64_t at_ms;
    int16_t x_cm, z_cm;
    uint32_t duration_ms;
};

struct lookcam_presence {
    uint64_t at_ms;
    uint16_t people, watchers;
    bool has_nearest;
    uint16_t nearest_cm;
    bool blind;
    lookcam_name target;
    /* Only the zones that someone is in. */
    uint8_t zone_count;
    struct {
        lookcam_name name;
        uint8_t people;
    } zones[LOOKCAM_MAX_ZONES];
};

struct lookcam_play {
    uint64_t start_ms;
    uint32_t duration_ms;
    lookcam_creative creative;
    uint32_t observed_ms, present, watchers;
    uint64_t attention_ms;
    uint32_t long_watchers, crowded_ms;
    bool continued;
};

struct lookcam_zone_totals {
    uint64_t start_ms;
    uint32_t duration_ms;
    lookcam_name zone;
    uint32_t observed_ms, entries;
    uint64_t present_ms;
    uint16_t peak;
};

struct lookcam_audit {
    uint64_t start_ms;
    uint32_t duration_ms, observed_ms, passers, watchers;
    uint32_t tapped_passers, tapped_watchers, missed_passers, missed_watchers;
    uint8_t covered_percent;
};

struct lookcam_notice {
    uint64_t at_ms;
    uint8_t subject, stage;
    lookcam_name release;
    uint16_t part, parts;
    char text[256 + 1];
};

struct lookcam_record {
    /* A kind from newer firmware has no body here, but its seq still counts. */
    uint8_t kind;
    uint8_t device[6];
    /* LOOKCAM_PRESENCE has no seq: leave it out of any check for gaps and repeats. */
    uint32_t boot, seq;
    bool has_wall_time;
    uint64_t boot_unix_ms;
    /* 0 for a live camera, 1 for a replay and 2 for the simulator. */
    uint8_t origin;
    union {
        struct lookcam_look look;
        struct lookcam_visit visit;
        struct lookcam_action action;
        struct lookcam_totals totals;
        struct lookcam_health health;
        struct lookcam_look_start look_start;
        struct lookcam_target_totals target_totals;
        struct lookcam_hint hint;
        struct lookcam_presence presence;
        struct lookcam_play play;
        struct lookcam_zone_totals zone_totals;
        struct lookcam_audit audit;
        struct lookcam_notice notice;
    } body;
};

/* Start with all of it zero. */
struct lookcam_decoder {
    uint8_t bytes[LOOKCAM_MAX_STUFFED];
    size_t length;
};

enum lookcam_result {
    LOOKCAM_MORE,   /* Nothing has ended. */
    LOOKCAM_RECORD, /* *record is filled in. */
    LOOKCAM_SKIPPED /* Noise, a damaged frame, or another version. */
};

/* Takes the next byte of the stream. */
enum lookcam_result lookcam_push(struct lookcam_decoder *decoder, uint8_t byte, struct lookcam_record *record);

#ifdef __cplusplus
}
#endif

#endif
