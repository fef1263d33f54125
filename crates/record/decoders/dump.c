/* Prints the records on standard input as JSON Lines, with codes as numbers.
 *
 *     cc -o dump dump.c lookcam.c && ./dump < records.bin
 *     stty -F /dev/ttyUSB0 115200 && ./dump < /dev/ttyUSB0
 */
#define _POSIX_C_SOURCE 200809L

#include <inttypes.h>
#include <stdio.h>
#include <termios.h>
#include <unistd.h>

#include "lookcam.h"

#define NUMBER(owner, field) printf(",\"" #field "\":%" PRIu64, (uint64_t)(owner)->field)
#define SIGNED(owner, field) printf(",\"" #field "\":%d", (owner)->field)
#define FLAG(owner, field) printf(",\"" #field "\":%s", (owner)->field ? "true" : "false")
#define TEXT(owner, field) print_text(#field, (owner)->field)

static void print_quoted(const char *text) {
    putchar('"');
    for (; *text != 0; text++) {
        unsigned char letter = (unsigned char)*text;
        if (letter < ' ' || letter == '"' || letter == '\\') {
            printf("\\u%04x", (unsigned)letter);
        } else {
            putchar(letter);
        }
    }
    putchar('"');
}

static void print_text(const char *key, const char *text) {
    if (*text != 0) {
        printf(",\"%s\":", key);
        print_quoted(text);
    }
}

static void print_look(const struct lookcam_look *look) {
    NUMBER(look, person);
    NUMBER(look, start_ms);
    NUMBER(look, duration_ms);
    TEXT(look, target);
    TEXT(look, creative);
    FLAG(look, continued);
    NUMBER(look, basis);
}

static void print_visit(const struct lookcam_visit *visit) {
    NUMBER(visit, person);
    NUMBER(visit, start_ms);
    NUMBER(visit, duration_ms);
    NUMBER(visit, attention_ms);
    NUMBER(visit, looks);
    TEXT(visit, creative);
    if (visit->has_nearest) {
        NUMBER(visit, nearest_cm);
    }
    if (visit->has_heading) {
        SIGNED(visit, heading_deg);
    }
    NUMBER(visit, stopped_ms);
}

static void print_action(const struct lookcam_action *action) {
    NUMBER(action, person);
    NUMBER(action, at_ms);
    NUMBER(action, action);
    TEXT(action, zone);
}

static void print_totals(const struct lookcam_totals *totals) {
    NUMBER(totals, start_ms);
    NUMBER(totals, duration_ms);
    TEXT(totals, creative);
    NUMBER(totals, shown_ms);
    NUMBER(totals, observed_ms);
    NUMBER(totals, passers);
    NUMBER(totals, watchers);
    NUMBER(totals, looks);
    NUMBER(totals, attention_ms);
    NUMBER(totals, dwell_ms);
    NUMBER(totals, crowded_ms);
    if (totals->has_stoppers) {
        NUMBER(totals, stoppers);
    }
    if (totals->has_came_near) {
        NUMBER(totals, came_near);
    }
    if (totals->has_present) {
        NUMBER(totals, present_ms);
    }
}

static void print_health(const struct lookcam_health *health) {
    NUMBER(health, at_ms);
    NUMBER(health, state);
    NUMBER(health, serial);
    NUMBER(health, mqtt);
    NUMBER(health, storage);
    NUMBER(health, frame_rate_mhz);
    if (health->has_temperature) {
        SIGNED(health, temperature_c);
    }
    if (health->has_brightness) {
        NUMBER(health, brightness);
    }
    NUMBER(health, frames);
    NUMBER(health, frames_dropped);
    NUMBER(health, frames_crowded);
    NUMBER(health, camera_faults);
    NUMBER(health, link_faults);
    NUMBER(health, records_queued);
    NUMBER(health, records_dropped);
    TEXT(health, firmware);
    TEXT(health, name);
    if (health->has_effort) {
        NUMBER(health, effort_percent);
    }
    NUMBER(health, mounting);
    NUMBER(health, config);
    if (health->has_config_version) {
        NUMBER(health, config_version);
    }
    if (health->has_previous_boot) {
        NUMBER(health, previous_boot);
    }
    NUMBER(health, previous_records);
}

static void print_look_start(const struct lookcam_look_start *start) {
    NUMBER(start, person);
    NUMBER(start, at_ms);
    TEXT(start, target);
    TEXT(start, creative);
}

static void print_target_totals(const struct lookcam_target_totals *totals) {
    NUMBER(totals, start_ms);
    NUMBER(totals, duration_ms);
    TEXT(totals, creative);
    TEXT(totals, target);
    NUMBER(totals, looks);
    NUMBER(totals, attention_ms);
}

static void print_hint(const struct lookcam_hint *hint) {
    NUMBER(hint, at_ms);
    SIGNED(hint, x_cm);
    SIGNED(hint, z_cm);
    NUMBER(hint, duration_ms);
}

static void print_presence(const struct lookcam_presence *presence) {
    NUMBER(presence, at_ms);
    NUMBER(presence, people);
    NUMBER(presence, watchers);
    if (presence->has_nearest) {
        NUMBER(presence, nearest_cm);
    }
    FLAG(presence, blind);
    TEXT(presence, target);
    printf(",\"zones\":{");
    for (size_t at = 0; at < presence->zone_count; at++) {
        fputs(at == 0 ? "" : ",", stdout);
        print_quoted(presence->zones[at].name);
        printf(":%u", (unsigned)presence->zones[at].people);
    }
    putchar('}');
}

static void print_play(const struct lookcam_play *play) {
    NUMBER(play, start_ms);
    NUMBER(play, duration_ms);
    TEXT(play, creative);
    NUMBER(play, observed_ms);
    NUMBER(play, present);
    NUMBER(play, watchers);
    NUMBER(play, attention_ms);
    NUMBER(play, long_watchers);
    NUMBER(play, crowded_ms);
    FLAG(play, continued);
}

static void print_zone_totals(const struct lookcam_zone_totals *totals) {
    NUMBER(totals, start_ms);
    NUMBER(totals, duration_ms);
    TEXT(totals, zone);
    NUMBER(totals, observed_ms);
    NUMBER(totals, entries);
    NUMBER(totals, present_ms);
    NUMBER(totals, peak);
}

static void print_audit(const struct lookcam_audit *audit) {
    NUMBER(audit, start_ms);
    NUMBER(audit, duration_ms);
    NUMBER(audit, observed_ms);
    NUMBER(audit, passers);
    NUMBER(audit, watchers);
    NUMBER(audit, tapped_passers);
    NUMBER(audit, tapped_watchers);
    NUMBER(audit, missed_passers);
    NUMBER(audit, missed_watchers);
    NUMBER(audit, covered_percent);
}

static void print_notice(const struct lookcam_notice *notice) {
    NUMBER(notice, at_ms);
    NUMBER(notice, subject);
    NUMBER(notice, stage);
    TEXT(notice, release);
    NUMBER(notice, part);
    NUMBER(notice, parts);
    TEXT(notice, text);
}

static void print_record(const struct lookcam_record *record) {
    printf("{\"device\":\"");
    for (size_t at = 0; at < sizeof record->device; at++) {
        printf("%02x", (unsigned)record->device[at]);
    }
    putchar('"');
    NUMBER(record, kind);
    NUMBER(record, boot);
    if (record->kind != LOOKCAM_PRESENCE) {
        NUMBER(record, seq);
    }
    if (record->has_wall_time) {
        NUMBER(record, boot_unix_ms);
    }
    if (record->origin != 0) {
        NUMBER(record, origin);
    }
    switch (record->kind) {
    case LOOKCAM_LOOK: print_look(&record->body.look); break;
    case LOOKCAM_VISIT: print_visit(&record->body.visit); break;
    case LOOKCAM_ACTION: print_action(&record->body.action); break;
    case LOOKCAM_TOTALS: print_totals(&record->body.totals); break;
    case LOOKCAM_HEALTH: print_health(&record->body.health); break;
    case LOOKCAM_LOOK_START: print_look_start(&record->body.look_start); break;
    case LOOKCAM_TARGET_TOTALS: print_target_totals(&record->body.target_totals); break;
    case LOOKCAM_HINT: print_hint(&record->body.hint); break;
    case LOOKCAM_PRESENCE: print_presence(&record->body.presence); break;
    case LOOKCAM_PLAY: print_play(&record->body.play); break;
    case LOOKCAM_ZONE_TOTALS: print_zone_totals(&record->body.zone_totals); break;
    case LOOKCAM_AUDIT: print_audit(&record->body.audit); break;
    case LOOKCAM_NOTICE: print_notice(&record->body.notice); break;
    default: break;
    }
    puts("}");
}

/* A serial port starts out holding bytes back until a line ends, and changing some of them.
 * The user's own terminal is left alone, so that Ctrl-C works. */
static void make_input_raw(void) {
    struct termios mode;
    if (tcgetattr(STDIN_FILENO, &mode) == 0 && tcgetpgrp(STDIN_FILENO) < 0) {
        mode.c_iflag = 0;
        mode.c_lflag = 0;
        mode.c_cc[VMIN] = 1;
        mode.c_cc[VTIME] = 0;
        tcsetattr(STDIN_FILENO, TCSANOW, &mode);
    }
}

int main(void) {
    struct lookcam_decoder decoder = {{0}, 0};
    struct lookcam_record record;
    make_input_raw();
    setvbuf(stdout, NULL, _IOLBF, BUFSIZ);
    for (int byte = getchar(); byte != EOF; byte = getchar()) {
        if (lookcam_push(&decoder, (uint8_t)byte, &record) == LOOKCAM_RECORD) {
            print_record(&record);
        }
    }
    return ferror(stdin) != 0 || fflush(stdout) != 0 || ferror(stdout) != 0;
}
