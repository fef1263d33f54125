-- Each camera's latest notice on each subject, with its parts joined. Of a place, every version is kept.
CREATE TABLE notices (
    device TEXT NOT NULL,
    subject TEXT NOT NULL,
    -- A checksum of a place's text, and otherwise 0.
    variant BIGINT NOT NULL,
    boot BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    time_ms BIGINT NOT NULL,
    release TEXT,
    stage TEXT NOT NULL,
    text TEXT NOT NULL,
    PRIMARY KEY (device, subject, variant)
);
