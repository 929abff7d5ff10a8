-- A version is random, so that one which was rolled back is never seen again.
CREATE TABLE enact_versions (
    version      INTEGER NOT NULL,
    subject_kind TEXT NOT NULL,
    subject_id   TEXT NOT NULL,
    PRIMARY KEY (subject_kind, subject_id)
) STRICT, WITHOUT ROWID;
