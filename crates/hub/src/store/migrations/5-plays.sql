-- The sums of plays, the funnel and zones' occupancy are further shelves of sum_blocks. catch_up.rs fills them.
CREATE VIEW plays AS
SELECT {time time_ms} AS time, time_ms, device, boot, seq, {text creative}, {number duration_ms}, {number observed_ms},
    {number present}, {number watchers}, {number long_watchers}, {number attention_ms}, {number crowded_ms}, {flag continued}
FROM records WHERE kind = 'play';

CREATE VIEW zone_totals AS
SELECT {time time_ms} AS time, time_ms, device, boot, seq, {text zone}, {number duration_ms}, {number observed_ms},
    {number entries}, {number present_ms}, {number peak}
FROM records WHERE kind = 'zone_totals';

{replace visits} AS
SELECT {time time_ms} AS time, time_ms, device, boot, seq, {number person}, {number duration_ms},
    {number attention_ms}, {number looks}, {text creative}, {number nearest_cm}, {number heading_deg}, {number stopped_ms}
FROM records WHERE kind = 'visit';
