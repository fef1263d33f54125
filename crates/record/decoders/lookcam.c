#include "lookcam.h"

#include <string.h>

#define VERSION 1
#define UNNUMBERED_VERSION 2
#define CRC_BYTES 4

/* The part of a payload that is still unread. After a fault every read gives zero. */
struct cursor {
    const uint8_t *next;
    size_t left;
    bool failed;
    /* Zeros to read after the end: one for each appended field, which a sender may leave out. */
    unsigned padding;
};

static uint8_t take_byte(struct cursor *in) {
    if (in->left == 0 && in->padding > 0) {
        in->padding--;
        return 0;
    }
    if (in->failed || in->left == 0) {
        in->failed = true;
        return 0;
    }
    in->left--;
    return *in->next++;
}

static bool take_flag(struct cursor *in) {
    uint8_t flag = take_byte(in);
    in->failed = in->failed || flag > 1;
    return flag == 1;
}

static uint64_t take_varint(struct cursor *in, unsigned bits) {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < bits; shift += 7) {
        uint8_t byte = take_byte(in);
        if (bits - shift < 7 && byte >> (bits - shift) != 0) {
            break;
        }
        value |= (uint64_t)(byte & 0x7fU) << shift;
        if (byte < 0x80) {
            return value;
        }
    }
    in->failed = true;
    return 0;
}

static uint16_t take_u16(struct cursor *in) { return (uint16_t)take_varint(in, 16); }
static uint32_t take_u32(struct cursor *in) { return (uint32_t)take_varint(in, 32); }
static uint64_t take_u64(struct cursor *in) { return take_varint(in, 64); }

static int16_t take_i16(struct cursor *in) {
    int32_t zigzag = take_u16(in);
    return (int16_t)(zigzag % 2 == 0 ? zigzag / 2 : -(zigzag / 2) - 1);
}

static uint32_t take_le32(struct cursor *in) {
    uint32_t value = 0;
    for (unsigned shift = 0; shift < 32; shift += 8) {
        value |= (uint32_t)take_byte(in) << shift;
    }
    return value;
}

/* The record starts as zeros, which end the text. */
static void take_text(struct cursor *in, char *text, size_t size) {
    uint32_t length = take_u32(in);
    if (length >= size || length > in->left) {
        in->failed = true;
        return;
    }
    memcpy(text, in->next, length);
    in->next += length;
    in->left -= length;
}

static void take_optional_text(struct cursor *in, char *text, size_t size) {
    if (take_flag(in)) {
        take_text(in, text, size);
    }
}

static void take_look(struct cursor *in, struct lookcam_look *look) {
    look->person = take_u32(in);
    look->start_ms = take_u64(in);
    look->duration_ms = take_u32(in);
    take_text(in, look->target, sizeof look->target);
    take_optional_text(in, look->creative, sizeof look->creative);
    look->continued = take_flag(in);
    in->padding = 1;
    look->basis = take_byte(in);
}

static void take_visit(struct cursor *in, struct lookcam_visit *visit) {
    visit->person = take_u32(in);
    visit->start_ms = take_u64(in);
    visit->duration_ms = take_u32(in);
    visit->attention_ms = take_u32(in);
    visit->looks = take_u16(in);
    take_optional_text(in, visit->creative, sizeof visit->creative);
    in->padding = 3;
    visit->has_nearest = take_flag(in);
    if (visit->has_nearest) {
        visit->nearest_cm = take_u16(in);
    }
    visit->has_heading = take_flag(in);
    if (visit->has_heading) {
        visit->heading_deg = take_i16(in);
    }
    visit->stopped_ms = take_u32(in);
}

static void take_action(struct cursor *in, struct lookcam_action *action) {
    action->person = take_u32(in);
    action->at_ms = take_u64(in);
    action->action = take_byte(in);
    take_optional_text(in, action->zone, sizeof action->zone);
}

static void take_totals(struct cursor *in, struct lookcam_totals *totals) {
    totals->start_ms = take_u64(in);
    totals->duration_ms = take_u32(in);
    take_optional_text(in, totals->creative, sizeof totals->creative);
    totals->shown_ms = take_u32(in);
    totals->observed_ms = take_u32(in);
    totals->passers = take_u32(in);
    totals->watchers = take_u32(in);
    totals->looks = take_u32(in);
    totals->attention_ms = take_u64(in);
    totals->dwell_ms = take_u64(in);
    in->padding = 4;
    totals->crowded_ms = take_u32(in);
    totals->has_stoppers = take_flag(in);
    if (totals->has_stoppers) {
        totals->stoppers = take_u32(in);
    }
    totals->has_came_near = take_flag(in);
    if (totals->has_came_near) {
        totals->came_near = take_u32(in);
    }
    totals->has_present = take_flag(in);
    if (totals->has_present) {
        totals->present_ms = take_u64(in);
    }
}

static void take_health(struct cursor *in, struct lookcam_health *health) {
    health->at_ms = take_u64(in);
    health->state = take_byte(in);
    health->serial = take_byte(in);
    health->mqtt = take_byte(in);
    health->storage = take_byte(in);
    health->frame_rate_mhz = take_u32(in);
    health->has_temperature = take_flag(in);
    if (health->has_temperature) {
        health->temperature_c = take_i16(in);
    }
    health->has_brightness = take_flag(in);
    if (health->has_brightness) {
        health->brightness = take_byte(in);
    }
    health->frames = take_u64(in);
    health->frames_dropped = take_u64(in);
    health->frames_crowded = take_u64(in);
    health->camera_faults = take_u32(in);
    health->link_faults = take_u32(in);
    health->records_queued = take_u32(in);
    health->records_dropped = take_u64(in);
    take_text(in, health->firmware, sizeof health->firmware);
    take_optional_text(in, health->name, sizeof health->name);
    in->padding = 6;
    health->has_effort = take_flag(in);
    if (health->has_effort) {
        health->effort_percent = take_byte(in);
    }
    health->mounting = take_byte(in);
    health->config = take_byte(in);
    health->has_config_version = take_flag(in);
    if (health->has_config_version) {
        health->config_version = take_u64(in);
    }
    health->has_previous_boot = take_flag(in);
    if (health->has_previous_boot) {
        health->previous_boot = take_u32(in);
    }
    health->previous_records = take_u32(in);
}

static void take_look_start(struct cursor *in, struct lookcam_look_start *start) {
    start->person = take_u32(in);
    start->at_ms = take_u64(in);
    take_text(in, start->target, sizeof start->target);
    take_optional_text(in, start->creative, sizeof start->creative);
}

static void take_target_totals(struct cursor *in, struct lookcam_target_totals *totals) {
    totals->start_ms = take_u64(in);
    totals->duration_ms = take_u32(in);
    take_optional_text(in, totals->creative, sizeof totals->creative);
    take_text(in, totals->target, sizeof totals->target);
    totals->looks = take_u32(in);
    totals->attention_ms = take_u64(in);
}

static void take_hint(struct cursor *in, struct lookcam_hint *hint) {
    hint->at_ms = take_u64(in);
    hint->x_cm = take_i16(in);
    hint->z_cm = take_i16(in);
    hint->duration_ms = take_u32(in);
}

static void take_presence(struct cursor *in, struct lookcam_presence *presence) {
    presence->at_ms = take_u64(in);
    presence->people = take_u16(in);
    presence->watchers = take_u16(in);
    presence->has_nearest = take_flag(in);
    if (presence->has_nearest) {
        presence->nearest_cm = take_u16(in);
    }
    presence->blind = take_flag(in);
    take_optional_text(in, presence->target, sizeof presence->target);
    uint32_t count = take_u32(in);
    if (count > LOOKCAM_MAX_ZONES) {
        in->failed = true;
        return;
    }
    presence->zone_count = (uint8_t)count;
    for (uint32_t at = 0; at < count; at++) {
        take_text(in, presence->zones[at].name, sizeof presence->zones[at].name);
        presence->zones[at].people = take_byte(in);
    }
}

static void take_play(struct cursor *in, struct lookcam_play *play) {
    play->start_ms = take_u64(in);
    play->duration_ms = take_u32(in);
    take_text(in, play->creative, sizeof play->creative);
    play->observed_ms = take_u32(in);
    play->present = take_u32(in);
    play->watchers = take_u32(in);
    play->attention_ms = take_u64(in);
    play->long_watchers = take_u32(in);
    play->crowded_ms = take_u32(in);
    play->continued = take_flag(in);
}

static void take_zone_totals(struct cursor *in, struct lookcam_zone_totals *totals) {
    totals->start_ms = take_u64(in);
    totals->duration_ms = take_u32(in);
    take_text(in, totals->zone, sizeof totals->zone);
    totals->observed_ms = take_u32(in);
    totals->entries = take_u32(in);
    totals->present_ms = take_u64(in);
    totals->peak = take_u16(in);
}

static void take_audit(struct cursor *in, struct lookcam_audit *audit) {
    audit->start_ms = take_u64(in);
    audit->duration_ms = take_u32(in);
    audit->observed_ms = take_u32(in);
    audit->passers = take_u32(in);
    audit->watchers = take_u32(in);
    audit->tapped_passers = take_u32(in);
    audit->tapped_watchers = take_u32(in);
    audit->missed_passers = take_u32(in);
    audit->missed_watchers = take_u32(in);
    audit->covered_percent = take_byte(in);
}

static void take_notice(struct cursor *in, struct lookcam_notice *notice) {
    notice->at_ms = take_u64(in);
    notice->subject = take_byte(in);
    notice->stage = take_byte(in);
    take_optional_text(in, notice->release, sizeof notice->release);
    notice->part = take_u16(in);
    notice->parts = take_u16(in);
    take_text(in, notice->text, sizeof notice->text);
}

/* Whatever follows the known fields was appended by newer firmware, and is ignored. */
static bool take_record(struct cursor *in, struct lookcam_record *record) {
    memset(record, 0, sizeof *record);
    /* A payload that is not a live camera's ends with these two bytes and its origin. */
    if (in->left >= 3 && memcmp(in->next + in->left - 3, "\xff\0", 2) == 0 && in->next[in->left - 1] > 0) {
        record->origin = in->next[in->left - 1];
        in->left -= 3;
    }
    uint8_t version = take_byte(in);
    record->kind = take_byte(in);
    bool is_numbered = record->kind != LOOKCAM_PRESENCE;
    if (version != (is_numbered ? VERSION : UNNUMBERED_VERSION)) {
        return false;
    }
    for (size_t at = 0; at < sizeof record->device; at++) {
        record->device[at] = take_byte(in);
    }
    record->boot = take_le32(in);
    record->seq = is_numbered ? take_u32(in) : 0;
    record->has_wall_time = take_flag(in);
    if (record->has_wall_time) {
        record->boot_unix_ms = take_u64(in);
    }
    switch (record->kind) {
    case LOOKCAM_LOOK: take_look(in, &record->body.look); break;
    case LOOKCAM_VISIT: take_visit(in, &record->body.visit); break;
    case LOOKCAM_ACTION: take_action(in, &record->body.action); break;
    case LOOKCAM_TOTALS: take_totals(in, &record->body.totals); break;
    case LOOKCAM_HEALTH: take_health(in, &record->body.health); break;
    case LOOKCAM_LOOK_START: take_look_start(in, &record->body.look_start); break;
    case LOOKCAM_TARGET_TOTALS: take_target_totals(in, &record->body.target_totals); break;
    case LOOKCAM_HINT: take_hint(in, &record->body.hint); break;
    case LOOKCAM_PRESENCE: take_presence(in, &record->body.presence); break;
    case LOOKCAM_PLAY: take_play(in, &record->body.play); break;
    case LOOKCAM_ZONE_TOTALS: take_zone_totals(in, &record->body.zone_totals); break;
    case LOOKCAM_AUDIT: take_audit(in, &record->body.audit); break;
    case LOOKCAM_NOTICE: take_notice(in, &record->body.notice); break;
    default: break;
    }
    return !in->failed;
}

static uint32_t checksum(const uint8_t *bytes, size_t length) {
    uint32_t crc = 0xffffffffU;
    for (size_t at = 0; at < length; at++) {
        crc ^= bytes[at];
        for (int bit = 0; bit < 8; bit++) {
            crc = (crc >> 1) ^ ((crc & 1U) != 0 ? 0xedb88320U : 0U);
        }
    }
    return ~crc;
}

/* Undoes COBS in place. Returns the new length, or 0 if the bytes are not COBS. */
static size_t unstuff(uint8_t *bytes, size_t length) {
    size_t from = 0;
    size_t to = 0;
    while (from < length) {
        size_t run = bytes[from++] - 1U;
        if (run > length - from) {
            return 0;
        }
        memmove(bytes + to, bytes + from, run);
        from += run;
        to += run;
        if (run < 254 && from < length) {
            bytes[to++] = 0;
        }
    }
    return to;
}

static bool decode(uint8_t *bytes, size_t stuffed, struct lookcam_record *record) {
    size_t length = stuffed > LOOKCAM_MAX_STUFFED ? 0 : unstuff(bytes, stuffed);
    if (length < CRC_BYTES) {
        return false;
    }
    struct cursor payload = {bytes, length - CRC_BYTES, false, 0};
    struct cursor crc = {bytes + payload.left, CRC_BYTES, false, 0};
    return take_le32(&crc) == checksum(bytes, payload.left) && take_record(&payload, record);
}

enum lookcam_result lookcam_push(struct lookcam_decoder *decoder, uint8_t byte, struct lookcam_record *record) {
    size_t length = decoder->length;
    if (byte == 0) {
        decoder->length = 0;
        if (length == 0) {
            return LOOKCAM_MORE;
        }
        return decode(decoder->bytes, length, record) ? LOOKCAM_RECORD : LOOKCAM_SKIPPED;
    }
    if (length < LOOKCAM_MAX_STUFFED) {
        decoder->bytes[length] = byte;
    }
    /* One past the limit marks a piece that is too long to be a frame. */
    if (length <= LOOKCAM_MAX_STUFFED) {
        decoder->length++;
    }
    return LOOKCAM_MORE;
}
