PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE notes (id INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT NOT NULL UNIQUE);
INSERT INTO notes VALUES(1,'door 1111 by 7');
CREATE TABLE echoes (id INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT NOT NULL);
CREATE TABLE teams (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE);
INSERT INTO teams VALUES(1,'red');
CREATE TABLE users (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        team_id BIGINT REFERENCES teams (id),
        email TEXT NOT NULL UNIQUE,
        country TEXT NOT NULL DEFAULT 'PT',
        region TEXT,
        password_hash TEXT NOT NULL DEFAULT '',
        prefs TEXT NOT NULL DEFAULT '{}',
        last_pinged_at TEXT,
        created_at TEXT NOT NULL,
        updated_at TEXT NOT NULL
    );
INSERT INTO users VALUES(1,1,'new','PT',NULL,'hash','{}',NULL,'2026-12-20T03:46:58.080569+00:00','2026-12-20T03:46:58.086415+00:00');
CREATE TABLE books (isbn BLOB PRIMARY KEY, "order" TEXT NOT NULL, lock_version INTEGER NOT NULL);
INSERT INTO books VALUES(X'e7d9f3dc45874dbf84b0881004f41e30','First',0);
CREATE TABLE book_authors (book_isbn BLOB REFERENCES books (isbn), user_id BIGINT REFERENCES users (id));
INSERT INTO book_authors VALUES(X'e7d9f3dc45874dbf84b0881004f41e30',1);
CREATE TABLE enact_migrations (version INTEGER PRIMARY KEY, name TEXT NOT NULL);
INSERT INTO enact_migrations VALUES(1,'0001_jobs');
INSERT INTO enact_migrations VALUES(2,'0002_requests');
INSERT INTO enact_migrations VALUES(3,'0003_audit');
INSERT INTO enact_migrations VALUES(4,'0004_versions');
INSERT INTO enact_migrations VALUES(5,'0005_operations');
CREATE TABLE enact_jobs (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    priority    INTEGER NOT NULL,
    attempts    INTEGER NOT NULL DEFAULT 0,
    created_at  INTEGER NOT NULL,
    run_at      INTEGER NOT NULL,
    token       INTEGER,
    lease_until INTEGER,
    finished_at INTEGER,
    uid         BLOB NOT NULL,
    state       TEXT NOT NULL,
    queue       TEXT NOT NULL,
    name        TEXT NOT NULL,
    worker      TEXT,
    waiting_key TEXT,
    running_key TEXT,
    last_error  TEXT,
    origin      TEXT NOT NULL,
    payload     TEXT NOT NULL
) STRICT;
INSERT INTO enact_jobs VALUES(1,0,1,1797738418061000,1797738418061000,-2927339609367796571,NULL,1797738418065000,X'86e58a247ba74b6ea5c8b0c9405ff95a','parked','default','echo','test',NULL,NULL,'needs a person','{"run":"4399d380-70ba-49c1-b7ca-cf72a27b5ad9"}','"parked"');
INSERT INTO enact_jobs VALUES(2,0,1,1797738418069000,17565738418072000,3864895796461670260,NULL,NULL,X'70e2102d36da4d958bea88c0f3585726','scheduled','default','echo','test',NULL,NULL,'busy','{"run":"392a6252-525c-4a61-85f5-f8c9f3f3bea0"}','"retrying"');
INSERT INTO enact_jobs VALUES(3,0,0,1797738418075000,1797738418075000,NULL,NULL,NULL,X'b7d7949162b24e2dbcc92f63d57be9a8','ready','default','echo',NULL,NULL,NULL,NULL,'{"run":"146ec056-2ad3-4fdc-b347-ec413729682c"}','"once"');
INSERT INTO enact_jobs VALUES(4,0,0,1797738418077000,1797738418077000,NULL,NULL,NULL,X'74937f059f764ec1898c8d5aafbb7980','ready','default','echo',NULL,'0e02f966181a3feb72c8bfdb5cc7a82374399891',NULL,NULL,'{"run":"0875a432-fe18-48ff-ac44-aeb0d3bd7c6e"}','"unique"');
INSERT INTO enact_jobs VALUES(5,0,0,1797738418088000,1797738418088000,NULL,NULL,NULL,X'31658d4bc7794561af41deb034384ef9','ready','default','set_pin',NULL,NULL,NULL,NULL,'{"run":"dd445c19-25d2-4fc3-b32a-11da3593d5b7","actor":{"kind":"user","id":"7"},"request_id":"r-1"}','{"interaction":null,"sealed_form":"4d84dc811cbdd9165a344491f104387aa371055cbd6b318fbd065102e595701382c5d2170baaf807b9ac20fa96147a543dd949e00cefe80238bc7be058e21d682dad211820"}');
CREATE TABLE enact_job_keys (
    key        TEXT PRIMARY KEY,
    expires_at INTEGER NOT NULL
) STRICT;
INSERT INTO enact_job_keys VALUES('ed79fca4ad06f212272baff094963c9346312884',17565738418075000);
CREATE TABLE enact_requests (
    key         TEXT PRIMARY KEY,
    expires_at  INTEGER NOT NULL,
    fingerprint TEXT NOT NULL,
    output      TEXT
) STRICT;
INSERT INTO enact_requests VALUES('4f2b4a10dcf54b9a051a60c719cefc0cb31cbf00',17565738418078000,'8b8338e9a847738b18db667282542b8bc2013972 ebb20165 9d9cfda687ffa403df8dc14efdcea08c85a3d8335417b593285b21477c0adf37','1');
CREATE TABLE enact_audit (
    id             INTEGER PRIMARY KEY AUTOINCREMENT,
    version        INTEGER NOT NULL,
    created_at     INTEGER NOT NULL,
    transaction_id BLOB NOT NULL,
    subject_kind   TEXT NOT NULL,
    subject_id     TEXT NOT NULL,
    action         TEXT NOT NULL,
    actor_kind     TEXT,
    actor_id       TEXT,
    request_id     TEXT,
    remote_addr    TEXT,
    interaction    TEXT,
    job            TEXT,
    source         TEXT,
    fields         TEXT NOT NULL,
    comment        TEXT,
    metadata       TEXT,
    changes        TEXT NOT NULL
) STRICT;
INSERT INTO enact_audit VALUES(1,1,1797738418081000,X'45724a3e329c4d4a9048b2d7224cf87b','users','1','create',NULL,NULL,NULL,NULL,'test',NULL,'tests/suite/harness/people.rs:86','["country","email","last_pinged_at","password_hash","prefs","region","team_id"]',NULL,NULL,'{"country":[null,"PT"],"email":[null,"old"],"last_pinged_at":[null,null],"password_hash":null,"prefs":[null,{}],"region":[null,null],"team_id":[null,null]}');
INSERT INTO enact_audit VALUES(2,1,1797738418084000,X'a80991ef612745ce963ab79223a5d2c1','books','e7d9f3dc-4587-4dbf-84b0-881004f41e30','create',NULL,NULL,NULL,NULL,'test',NULL,'tests/suite/harness/people.rs:90','["order"]',NULL,NULL,'{"order":[null,"First"]}');
INSERT INTO enact_audit VALUES(3,2,1797738418089000,X'dd445c1925d24fc3b32a11da3593d5b7','users','1','update','user','7','r-1',NULL,'change',NULL,'tests/suite/compatibility.rs:144','["email","password_hash","team_id"]',NULL,NULL,'{"email":["old","new"],"password_hash":null,"team_id":[null,1]}');
INSERT INTO enact_audit VALUES(4,2,1797738418089000,X'dd445c1925d24fc3b32a11da3593d5b7','books','e7d9f3dc-4587-4dbf-84b0-881004f41e30','update','user','7','r-1',NULL,'change',NULL,'tests/suite/compatibility.rs:148','["authors"]',NULL,NULL,'{"authors":{"added":[1],"removed":[]}}');
CREATE TABLE enact_audit_parents (
    entry_id    INTEGER NOT NULL,
    parent_kind TEXT NOT NULL,
    parent_id   TEXT NOT NULL,
    PRIMARY KEY (parent_kind, parent_id, entry_id)
) STRICT;
INSERT INTO enact_audit_parents VALUES(3,'teams','1');
CREATE TABLE enact_audit_unlock (unlocked INTEGER NOT NULL) STRICT;
CREATE TABLE enact_versions (
    version      INTEGER NOT NULL,
    subject_kind TEXT NOT NULL,
    subject_id   TEXT NOT NULL,
    PRIMARY KEY (subject_kind, subject_id)
) STRICT, WITHOUT ROWID;
CREATE TABLE enact_paused_queues (
    queue TEXT PRIMARY KEY
) STRICT;
CREATE TABLE enact_workers (
    id         TEXT PRIMARY KEY,
    started_at INTEGER NOT NULL,
    seen_at    INTEGER NOT NULL,
    queues     TEXT NOT NULL
) STRICT;
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('enact_jobs',5);
INSERT INTO sqlite_sequence VALUES('notes',1);
INSERT INTO sqlite_sequence VALUES('users',1);
INSERT INTO sqlite_sequence VALUES('enact_audit',4);
INSERT INTO sqlite_sequence VALUES('teams',1);
CREATE INDEX enact_jobs_ready ON enact_jobs (queue, priority DESC, id) WHERE state = 'ready';
CREATE INDEX enact_jobs_scheduled ON enact_jobs (queue, run_at) WHERE state = 'scheduled';
CREATE INDEX enact_jobs_finished ON enact_jobs (state, finished_at) WHERE finished_at IS NOT NULL;
CREATE UNIQUE INDEX enact_jobs_waiting_key ON enact_jobs (waiting_key) WHERE waiting_key IS NOT NULL;
CREATE INDEX enact_jobs_running_key ON enact_jobs (running_key) WHERE running_key IS NOT NULL;
CREATE INDEX enact_job_keys_expiry ON enact_job_keys (expires_at);
CREATE INDEX enact_requests_expiry ON enact_requests (expires_at);
CREATE UNIQUE INDEX enact_audit_version ON enact_audit (subject_kind, subject_id, version);
CREATE INDEX enact_audit_time ON enact_audit (created_at);
CREATE INDEX enact_audit_actor ON enact_audit (actor_id, id) WHERE actor_id IS NOT NULL;
CREATE INDEX enact_audit_request ON enact_audit (request_id) WHERE request_id IS NOT NULL;
CREATE INDEX enact_audit_parents_entry ON enact_audit_parents (entry_id);
CREATE TRIGGER enact_audit_no_update BEFORE UPDATE ON enact_audit
WHEN NOT EXISTS (SELECT 1 FROM enact_audit_unlock)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;
CREATE TRIGGER enact_audit_no_delete BEFORE DELETE ON enact_audit
WHEN NOT EXISTS (SELECT 1 FROM enact_audit_unlock)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;
CREATE TRIGGER enact_audit_parents_no_update BEFORE UPDATE ON enact_audit_parents
WHEN NOT EXISTS (SELECT 1 FROM enact_audit_unlock)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;
CREATE TRIGGER enact_audit_parents_no_delete BEFORE DELETE ON enact_audit_parents
WHEN NOT EXISTS (SELECT 1 FROM enact_audit_unlock)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;
CREATE TRIGGER enact_audit_no_replace BEFORE INSERT ON enact_audit
WHEN EXISTS (SELECT 1 FROM enact_audit WHERE id = NEW.id)
  OR EXISTS (SELECT 1 FROM enact_audit
             WHERE subject_kind = NEW.subject_kind AND subject_id = NEW.subject_id AND version = NEW.version)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;
COMMIT;
