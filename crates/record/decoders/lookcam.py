#!/usr/bin/env python3
"""Decodes lookcam's records from a byte stream, with only the standard library.

    decoder = Decoder()
    for record in decoder.feed(data):  # bytes from a tty, a file or an MQTT message
        print(record["kind"], record["device"])

As a program it turns standard input into JSON Lines. docs/reference/records.md explains the fields.
A record can arrive twice: device, boot and seq together identify it. Only presence has no seq.
"""

from __future__ import annotations

import json
import os
import sys
import zlib
from collections.abc import Callable
from typing import Any

VERSION = 1
# The version and kind of presence, which is outside the numbering.
UNNUMBERED = (2, 9)
MAX_STUFFED_BYTES = 510
# With an origin after it, this ends a payload that is not a live camera's.
MARK = b"\xff\0"


class Payload:
    """Reads fields in order. Each method raises ValueError if the bytes do not hold its type."""

    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, count: int) -> bytes:
        if count > len(self.rest):
            raise ValueError("the payload is too short")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def byte(self) -> int:
        return self.take(1)[0]

    def flag(self) -> bool:
        value = self.byte()
        if value > 1:
            raise ValueError("a flag is not 0 or 1")
        return value == 1

    def unsigned(self) -> int:
        value = 0
        for shift in range(0, 64, 7):
            byte = self.byte()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise ValueError("a number is too long")

    def signed(self) -> int:
        zigzag = self.unsigned()
        return (zigzag >> 1) ^ -(zigzag & 1)

    def text(self) -> str:
        return self.take(self.unsigned()).decode()

    def occupancy(self) -> dict[str, int]:
        return {self.text(): self.byte() for _ in range(self.unsigned())}


Field = Callable[[Payload], Any]


def optional(field: Field) -> Field:
    return lambda payload: field(payload) if payload.flag() else None


def code(names: str) -> Field:
    """A value that has no name yet comes out as its number, in text."""
    known = dict(enumerate(names.split()))

    def read(payload: Payload) -> str:
        value = payload.byte()
        return known.get(value, str(value))

    return read


def numbers(names: str) -> dict[str, Field]:
    return dict.fromkeys(names.split(), Payload.unsigned)


TARGET: dict[str, Field] = {"target": Payload.text}
CREATIVE: dict[str, Field] = {"creative": optional(Payload.text)}
LINK_STATE = code("off up down refused")

# Each kind's name and fields, in the order of the wire.
KINDS: dict[int, tuple[str, dict[str, Field]]] = {
    1: (
        "look",
        {
            **numbers("person start_ms duration_ms"),
            **TARGET,
            **CREATIVE,
            "continued": Payload.flag,
            "basis": code("head eyes"),
        },
    ),
    2: (
        "visit",
        {
            **numbers("person start_ms duration_ms attention_ms looks"),
            **CREATIVE,
            "nearest_cm": optional(Payload.unsigned),
            "heading_deg": optional(Payload.signed),
            "stopped_ms": Payload.unsigned,
        },
    ),
    3: (
        "action",
        {
            **numbers("person at_ms"),
            "action": code("enter exit sit stand zone_enter zone_leave"),
            "zone": optional(Payload.text),
        },
    ),
    4: (
        "totals",
        numbers("start_ms duration_ms")
        | CREATIVE
        | numbers("shown_ms observed_ms passers watchers looks attention_ms dwell_ms crowded_ms")
        | dict.fromkeys(["stoppers", "came_near", "present_ms"], optional(Payload.unsigned)),
    ),
    5: (
        "health",
        {
            "at_ms": Payload.unsigned,
            "state": code(
                "starting ok no_camera covered dark frozen hot slow stopped noisy blurred dirty flickering"
            ),
            "serial": LINK_STATE,
            "mqtt": LINK_STATE,
            "storage": code("memory disk degraded"),
            "frame_rate_mhz": Payload.unsigned,
            "temperature_c": optional(Payload.signed),
            "brightness": optional(Payload.byte),
            **numbers("frames frames_dropped frames_crowded camera_faults link_faults"),
            **numbers("records_queued records_dropped"),
            "firmware": Payload.text,
            "name": optional(Payload.text),
            "effort_percent": optional(Payload.byte),
            "mounting": code("unknown ok disagrees moved"),
            "config": code("ok faulty on_trial reverted"),
            "config_version": optional(Payload.unsigned),
            "previous_boot": optional(Payload.unsigned),
            "previous_records": Payload.unsigned,
        },
    ),
    6: ("look_start", numbers("person at_ms") | TARGET | CREATIVE),
    7: ("target_totals", numbers("start_ms duration_ms") | CREATIVE | TARGET | numbers("looks attention_ms")),
    8: ("hint", numbers("at_ms") | {"x_cm": Payload.signed, "z_cm": Payload.signed} | numbers("duration_ms")),
    9: (
        "presence",
        {
            **numbers("at_ms people watchers"),
            "nearest_cm": optional(Payload.unsigned),
            "blind": Payload.flag,
            "target": optional(Payload.text),
            "zones": Payload.occupancy,
        },
    ),
    10: (
        "play",
        {
            **numbers("start_ms duration_ms"),
            "creative": Payload.text,
            **numbers("observed_ms present watchers attention_ms long_watchers crowded_ms"),
            "continued": Payload.flag,
        },
    ),
    11: (
        "zone_totals",
        {
            **numbers("start_ms duration_ms"),
            "zone": Payload.text,
            **numbers("observed_ms entries present_ms peak"),
        },
    ),
    12: (
        "audit",
        numbers("start_ms duration_ms observed_ms passers watchers")
        | numbers("tapped_passers tapped_watchers missed_passers missed_watchers")
        | {"covered_percent": Payload.byte},
    ),
    13: (
        "notice",
        {
            "at_ms": Payload.unsigned,
            "subject": code("start restart camera serial mqtt config update place"),
            "stage": code("none receiving on_trial in_force taken_back refused"),
            "release": optional(Payload.text),
            **numbers("part parts"),
            "text": Payload.text,
        },
    ),
}
# How many fields at the end of a kind may be left out. Each then reads as one zero byte.
APPENDED_FIELDS = {"look": 1, "visit": 3, "totals": 4, "health": 6}


def unstuff(stuffed: bytes) -> bytes:
    """Undoes COBS."""
    source, data = Payload(stuffed), b""
    while source.rest:
        run = source.byte() - 1
        data += source.take(run)
        if run < 254 and source.rest:
            data += b"\0"
    return data


def decode(stuffed: bytes) -> dict[str, Any]:
    """Reads the bytes between two zeros, or raises ValueError."""
    if len(stuffed) > MAX_STUFFED_BYTES:
        raise ValueError("too long for a frame")
    data = unstuff(stuffed)
    if zlib.crc32(data[:-4]).to_bytes(4, "little") != data[-4:]:
        raise ValueError("the CRC is wrong")
    is_marked = data[-7:-5] == MARK and data[-5] > 0
    origin = {"origin": code("live replay simulated")(Payload(data[-5:]))} if is_marked else {}
    payload = Payload(data[: -7 if is_marked else -4])
    version, number = payload.byte(), payload.byte()
    is_numbered = version == VERSION and number != UNNUMBERED[1]
    if not is_numbered and (version, number) != UNNUMBERED:
        raise ValueError("another version")
    # A kind from newer firmware still takes a seq. Fields that it appends are left unread.
    kind, fields = KINDS.get(number, ("unknown", {}))
    payload.rest += bytes(APPENDED_FIELDS.get(kind, 0))
    return {
        "kind": kind,
        "device": payload.take(6).hex(),
        "boot": int.from_bytes(payload.take(4), "little"),
        **({"seq": payload.unsigned()} if is_numbered else {}),
        "boot_unix_ms": optional(Payload.unsigned)(payload),
        **{name: field(payload) for name, field in fields.items()},
        **origin,
    }


class Decoder:
    """Finds the records in a stream, however it is cut up. `skipped` counts noise and damage."""

    def __init__(self) -> None:
        self.pending = b""
        self.skipped = 0

    def feed(self, data: bytes) -> list[dict[str, Any]]:
        *pieces, pending = (self.pending + data).split(b"\0")
        self.pending = pending[: MAX_STUFFED_BYTES + 1]
        records = []
        for piece in filter(None, pieces):
            try:
                records.append(decode(piece))
            except ValueError:
                self.skipped += 1
        return records


def make_raw(port: int) -> None:
    """A serial port starts out holding bytes back until a line ends, and changing some of them."""
    import termios  # Only Unix has these.
    import tty

    try:
        os.tcgetpgrp(port)  # The user's own terminal is left alone, so that Ctrl-C works.
    except OSError:
        tty.setraw(port, termios.TCSANOW)


def main() -> None:
    if os.name == "posix" and sys.stdin.isatty():
        make_raw(sys.stdin.fileno())
    decoder = Decoder()
    with open(sys.stdin.fileno(), "rb", buffering=0) as stream:
        while data := stream.read(4096):
            for record in decoder.feed(data):
                print(json.dumps(record), flush=True)


if __name__ == "__main__":
    main()
