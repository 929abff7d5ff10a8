-- A version is random, so that one which was rolled back is never seen again.
CREATE TABLE enact_versions (
    version      BIGINT NOT NULL,
    subject_kind TEXT COLLATE "C" NOT NULL,
    subject_id   TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (subject_kind, subject_id)
) WITH (fillfactor = 80);
