-- upgrade.rs fills the new table from the old one, and drops that.
ALTER TABLE boots RENAME TO boots_3;
CREATE TABLE boots (
    device TEXT NOT NULL,
    boot BIGINT NOT NULL,
    received_ms BIGINT NOT NULL,
    -- From its first totals or health record to its last.
    first_ms BIGINT,
    last_ms BIGINT,
    missing BIGINT NOT NULL,
    -- 1 while more live records may yet show that its clock is wrong.
    is_in_doubt BIGINT NOT NULL,
    -- A portable Roaring bitmap of each seq that has come, whether or not its record is still kept.
    seen {bytes} NOT NULL,
    -- The rest of what boots.rs keeps, in postcard.
    state {bytes} NOT NULL,
    PRIMARY KEY (device, boot)
);

-- The closed stretches of each boot's ledger that lie beside a gap, in postcard.
CREATE TABLE stretches (
    device TEXT NOT NULL,
    boot BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    stretch {bytes} NOT NULL,
    PRIMARY KEY (device, boot, seq)
) {clustered};

-- Entries into zones and leavings whose other record has not come, or may not be the one that has.
CREATE TABLE crossings (
    device TEXT NOT NULL,
    boot BIGINT NOT NULL,
    person BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    zone {bytes} NOT NULL,
    is_entry BIGINT NOT NULL,
    at_ms BIGINT NOT NULL,
    stay_ms BIGINT,
    received_ms BIGINT NOT NULL,
    PRIMARY KEY (device, boot, person, seq)
) {clustered};

-- Records of replays and simulations, in a database that has those of live cameras.
CREATE TABLE set_aside (
    device TEXT NOT NULL,
    boot BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    received_ms BIGINT NOT NULL,
    frame {bytes} NOT NULL,
    PRIMARY KEY (device, boot, seq)
);

-- For SQL alone: the hours in which each camera was at a site. The hub reads the sites from settings.
CREATE TABLE placements (
    device TEXT NOT NULL,
    from_ms BIGINT NOT NULL,
    until_ms BIGINT NOT NULL,
    site TEXT NOT NULL,
    timezone TEXT,
    PRIMARY KEY (device, from_ms)
);

ALTER TABLE cameras DROP COLUMN boots;
ALTER TABLE cameras ADD COLUMN unfinished_boots BIGINT NOT NULL DEFAULT 0;
ALTER TABLE cameras ADD COLUMN misdated BIGINT NOT NULL DEFAULT 0;
ALTER TABLE cameras ADD COLUMN roughly_dated BIGINT NOT NULL DEFAULT 0;
-- How far ahead its clock was at its latest health record, if it was wrong.
ALTER TABLE cameras ADD COLUMN clock_error_ms BIGINT;
-- In JSON, the offset_minutes that it had before each move to another zone.
ALTER TABLE cameras ADD COLUMN earlier_offsets TEXT;
ALTER TABLE hourly_sums ADD COLUMN crowded_ms BIGINT NOT NULL DEFAULT 0;

-- What the problem is, within its kind, and how the alert ended.
ALTER TABLE alerts ADD COLUMN cause TEXT;
ALTER TABLE alerts ADD COLUMN outcome TEXT;

-- For SQL alone: what the Fleet page says of each camera. One that is retired or replaced has no row.
CREATE TABLE verdicts (
    device TEXT PRIMARY KEY,
    status TEXT NOT NULL,
    severity TEXT
);

CREATE VIEW fleet_alerts AS
SELECT id, alerts.device, name AS camera, site, kind, detail, advice, {time raised_ms} AS raised, raised_ms,
    {time cleared_ms} AS cleared, cleared_ms, outcome
FROM alerts LEFT JOIN cameras ON cameras.device = alerts.device LEFT JOIN placements
    ON placements.device = alerts.device AND from_ms <= raised_ms AND raised_ms < until_ms;

-- While no server judges the cameras, one is silent after ten minutes at any hour.
{replace fleet} AS
SELECT cameras.device, cameras.name, site, timezone,
    CASE WHEN checked.name IS NULL THEN CASE WHEN contact_ms < {now} - 600000 THEN 'silent' ELSE state END
        WHEN status = 'Silent' THEN 'silent'
        WHEN status IS NULL AND contact_ms < CAST(checked.value AS BIGINT) THEN 'retired'
        ELSE state END AS state,
    firmware, {time contact_ms} AS last_contact, contact_ms, missing, dropped, clock_error_ms, state AS reported_state,
    CASE WHEN checked.name IS NOT NULL THEN status END AS status,
    CASE WHEN checked.name IS NOT NULL THEN severity END AS severity
FROM cameras LEFT JOIN verdicts ON verdicts.device = cameras.device
LEFT JOIN settings AS checked
    ON CASE WHEN checked.name = 'checked_ms' THEN CAST(checked.value AS BIGINT) END > {now} - 600000
LEFT JOIN placements
    ON placements.device = cameras.device AND from_ms < {now} + 3600000 AND {now} + 3600000 <= until_ms;

{replace hourly} AS
SELECT {time NULLIF(hour_ms, -1)} AS hour, hour_ms, sums.device, name AS camera, site, timezone,
    NULLIF(creative, '') AS creative, passers, watchers, looks, attention_ms, dwell_ms, shown_ms, observed_ms, crowded_ms
FROM hourly_sums AS sums LEFT JOIN cameras ON cameras.device = sums.device
LEFT JOIN placements ON placements.device = sums.device AND from_ms <= hour_ms AND hour_ms < until_ms;

{replace hourly_targets} AS
SELECT {time NULLIF(hour_ms, -1)} AS hour, hour_ms, sums.device, name AS camera, site, timezone,
    NULLIF(creative, '') AS creative, target, looks, attention_ms
FROM hourly_target_sums AS sums LEFT JOIN cameras ON cameras.device = sums.device
LEFT JOIN placements ON placements.device = sums.device AND from_ms <= hour_ms AND hour_ms < until_ms;

DROP TABLE camera_sites;
