PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE notes (id INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT NOT NULL UNIQUE);
INSERT INTO notes VALUES(1,'door 1111 by 7');
CREATE TABLE echoes (id INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT NOT NULL);
CREATE TABLE teams (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE);
INSERT INTO teams VALUES(1,'red');
INSERT INTO teams VALUES(2,'blue');
INSERT INTO teams VALUES(3,'green');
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
INSERT INTO users VALUES(1,1,'new','PT',NULL,'hash','{}',NULL,'2026-12-25T16:09:11.365143+00:00','2026-12-25T16:09:11.372743+00:00');
CREATE TABLE books (isbn BLOB PRIMARY KEY, "order" TEXT NOT NULL, lock_version INTEGER NOT NULL);
INSERT INTO books VALUES(X'80bc0fc3a6b1439fb7b913364a67e315','First',0);
CREATE TABLE book_authors (book_isbn BLOB REFERENCES books (isbn), user_id BIGINT REFERENCES users (id));
INSERT INTO book_authors VALUES(X'80bc0fc3a6b1439fb7b913364a67e315',1);
CREATE TABLE enact_migrations (version INTEGER PRIMARY KEY, name TEXT NOT NULL);
INSERT INTO enact_migrations VALUES(1,'0001_jobs');
INSERT INTO enact_migrations VALUES(2,'0002_requests');
INSERT INTO enact_migrations VALUES(3,'0003_audit');
INSERT INTO enact_migrations VALUES(4,'0004_versions');
INSERT INTO enact_migrations VALUES(5,'0005_operations');
INSERT INTO enact_migrations VALUES(6,'0006_job_lives');
INSERT INTO enact_migrations VALUES(7,'0007_audit_order');
INSERT INTO enact_migrations VALUES(8,'0008_capture');
INSERT INTO enact_migrations VALUES(9,'0009_flow');
INSERT INTO enact_migrations VALUES(10,'0010_job_lists');
INSERT INTO enact_migrations VALUES(11,'0011_audit_lists');
INSERT INTO enact_migrations VALUES(12,'0012_statistics');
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
, started_at INTEGER, revoked INTEGER, losses INTEGER NOT NULL DEFAULT 0, is_alone INTEGER NOT NULL DEFAULT 0, excused INTEGER NOT NULL DEFAULT 0, refusals INTEGER NOT NULL DEFAULT 0, outages INTEGER NOT NULL DEFAULT 0, unique_key TEXT, once_key TEXT, tenant TEXT NOT NULL DEFAULT '', failures TEXT, order_key TEXT, lets_pass INTEGER NOT NULL DEFAULT 0, batch BLOB, outcomes TEXT, result TEXT, limit_key TEXT, request_key TEXT, led_by INTEGER) STRICT;
INSERT INTO enact_jobs VALUES(1,0,1,1798214951344000,1798214951344000,-4666096425448881884,NULL,1798214951349000,X'fe238979ff9547d594b7886adf36bc6a','parked','default','echo','test',NULL,NULL,'needs a person','{"run":"01a2adf6-a1af-731c-9e2f-d2c2d9918afd","interaction":"enqueue"}','"parked"',1798214951347000,NULL,0,0,0,0,0,NULL,NULL,'',replace('[1,1798214951347000,1798214951349000,"needs a person"]\n','\n',char(10)),NULL,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(2,0,1,1798214951351000,17566214951354000,-2128442870111071992,NULL,NULL,X'fdf0664d56c345688047b8d282d953d4','scheduled','default','echo','test',NULL,NULL,'busy','{"run":"01a2adf6-a1b6-778c-b690-7a667e61c0c4","interaction":"enqueue"}','"retrying"',1798214951353000,NULL,0,0,0,0,0,NULL,NULL,'',replace('[1,1798214951353000,1798214951354000,"busy"]\n','\n',char(10)),NULL,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(3,0,0,1798214951357000,1798214951357000,NULL,NULL,NULL,X'9276daeb52e74b4eb9b4a49d57bd8ea8','ready','default','echo',NULL,NULL,NULL,NULL,'{"run":"01a2adf6-a1bb-715d-9fac-bf9f29e24534","interaction":"enqueue"}','"once"',NULL,NULL,0,0,0,0,0,NULL,'ed79fca4ad06f212272baff094963c9346312884','',NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(4,0,0,1798214951358000,1798214951358000,NULL,NULL,NULL,X'5ff03c880dec4e8eb32933c3e91c48be','ready','default','echo',NULL,'0e02f966181a3feb72c8bfdb5cc7a82374399891',NULL,NULL,'{"run":"01a2adf6-a1be-7678-8370-8983fd6db3d8","interaction":"enqueue"}','"unique"',NULL,NULL,0,0,0,0,0,NULL,NULL,'',NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(5,0,0,1798214951376000,1798214951376000,NULL,NULL,NULL,X'09e06c90d6a8491ab93474a5c22fd5b2','ready','default','set_pin',NULL,NULL,NULL,NULL,'{"run":"01a2adf6-a1cb-71d6-9508-11cdd18ca0d7","interaction":"change","actor":{"kind":"user","id":"7"},"request_id":"r-1"}','{"interaction":null,"sealed_form":"896d297874429d4cf58e38320a86035af21ad2c76cf06603aa6e4cb05b553e0e3741ed1e4ff007d4e811f068280f71bb629e2f8be7e28541b8aef788d215d26416544aedaa"}',NULL,NULL,0,0,0,0,0,NULL,NULL,'',NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(6,0,0,1798214951379000,1798214951384000,-2323755592943959297,NULL,NULL,X'9fb13619def04ba4939a173d97bda65b','scheduled','default','staged','test',NULL,NULL,NULL,'{"run":"01a2adf6-a1d2-718d-b23a-141d91d7ba3d","interaction":"enqueue"}','{"text":"resumed"}',1798214951381000,NULL,0,0,0,0,0,NULL,NULL,'b',NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(7,-1,0,1798214951387000,1798214951389000,NULL,NULL,NULL,X'4650feae2d5040348caa85511d2c8e94','ready','default','staged',NULL,NULL,NULL,NULL,'{"run":"01a2adf6-a1d9-73ce-9f80-841246f03c62","interaction":"test"}','{"text":"first"}',NULL,NULL,0,0,0,0,0,NULL,NULL,'b',NULL,'105c6aff4cefa567f8ccc1c4e604284de5c66e0c',0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(8,5,0,1798214951387000,1798214951387000,NULL,NULL,NULL,X'69c3c581552f4cbc82791776ab1576ed','blocked','default','staged',NULL,NULL,NULL,NULL,'{"run":"01a2adf6-a1d9-73ce-9f80-841246f03c62","interaction":"test"}','{"text":"second"}',NULL,NULL,0,0,0,0,0,NULL,NULL,'b',NULL,'105c6aff4cefa567f8ccc1c4e604284de5c66e0c',0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(9,0,0,1798214951387000,1798214951387000,NULL,NULL,NULL,X'9986bc4e7eab4e10ab965b6f92c36888','blocked','default','staged',NULL,NULL,NULL,NULL,'{"run":"01a2adf6-a1d9-73ce-9f80-841246f03c62","interaction":"test"}','{"text":"completion"}',NULL,NULL,0,0,0,0,0,NULL,NULL,'b',NULL,NULL,0,NULL,'',NULL,NULL,NULL,NULL);
INSERT INTO enact_jobs VALUES(10,-2,0,1798214951387000,1798214951387000,NULL,NULL,NULL,X'2020f188691646fab9a7674881adcfbc','ready','default','staged',NULL,NULL,NULL,NULL,'{"run":"01a2adf6-a1d9-73ce-9f80-841246f03c62","interaction":"test"}','{"text":"member"}',NULL,NULL,0,0,0,0,0,NULL,NULL,'b',NULL,NULL,0,X'9986bc4e7eab4e10ab965b6f92c36888',NULL,NULL,NULL,NULL,NULL);
CREATE TABLE enact_job_keys (
    key        TEXT PRIMARY KEY,
    expires_at INTEGER NOT NULL
) STRICT;
INSERT INTO enact_job_keys VALUES('ed79fca4ad06f212272baff094963c9346312884',17566214951356000);
CREATE TABLE enact_requests (
    key         TEXT PRIMARY KEY,
    expires_at  INTEGER NOT NULL,
    fingerprint TEXT NOT NULL,
    output      TEXT
) STRICT;
INSERT INTO enact_requests VALUES('4f2b4a10dcf54b9a051a60c719cefc0cb31cbf00',17566214951362000,'8b8338e9a847738b18db667282542b8bc2013972 ebb20165 9d9cfda687ffa403df8dc14efdcea08c85a3d8335417b593285b21477c0adf37','1');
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
, tenant TEXT NOT NULL DEFAULT '', outermost TEXT) STRICT;
INSERT INTO enact_audit VALUES(1,1,1798214951367000,X'01a2adf6a1c47266a901738a898df5e8','users','1','create',NULL,NULL,NULL,NULL,'test',NULL,'tests/suite/harness/people.rs:86','["country","email","last_pinged_at","password_hash","prefs","region","team_id"]',NULL,NULL,'{"country":[null,"PT"],"email":[null,"old"],"last_pinged_at":[null,null],"password_hash":null,"prefs":[null,{}],"region":[null,null],"team_id":[null,null]}','',NULL);
INSERT INTO enact_audit VALUES(2,1,1798214951370000,X'01a2adf6a1c87283ad3c934da19c7f7d','books','80bc0fc3-a6b1-439f-b7b9-13364a67e315','create',NULL,NULL,NULL,NULL,'test',NULL,'tests/suite/harness/people.rs:90','["order"]',NULL,NULL,'{"order":[null,"First"]}','',NULL);
INSERT INTO enact_audit VALUES(3,2,1798214951376000,X'01a2adf6a1cb71d6950811cdd18ca0d7','users','1','update','user','7','r-1',NULL,'change',NULL,'tests/suite/compatibility.rs:245','["email","password_hash","team_id"]',NULL,NULL,'{"email":["old","new"],"password_hash":null,"team_id":[null,1]}','',NULL);
INSERT INTO enact_audit VALUES(4,2,1798214951376000,X'01a2adf6a1cb71d6950811cdd18ca0d7','books','80bc0fc3-a6b1-439f-b7b9-13364a67e315','update','user','7','r-1',NULL,'change',NULL,'tests/suite/compatibility.rs:249','["authors"]',NULL,NULL,'{"authors":{"added":[1],"removed":[]}}','',NULL);
INSERT INTO enact_audit VALUES(5,1,1798214951388000,X'01a2adf6a1d973ce9f80841246f03c62','teams','2','create',NULL,NULL,NULL,NULL,'test',NULL,'tests/suite/compatibility.rs:171','["name"]',NULL,NULL,'{"name":[null,"blue"]}','b',NULL);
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
, jobs TEXT NOT NULL DEFAULT '[]') STRICT;
CREATE TABLE enact_job_tickets (
    ticket BLOB PRIMARY KEY,
    job_id INTEGER NOT NULL
) STRICT;
INSERT INTO enact_job_tickets VALUES(X'9986bc4e7eab4e10ab965b6f92c36888',9);
CREATE TABLE enact_schedules (
    id         TEXT PRIMARY KEY,
    last_tick  INTEGER NOT NULL,
    has_ticked INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE TABLE enact_compatibility (
    version INTEGER PRIMARY KEY,
    oldest  INTEGER NOT NULL
) STRICT;
INSERT INTO enact_compatibility VALUES(6,5);
INSERT INTO enact_compatibility VALUES(7,5);
INSERT INTO enact_compatibility VALUES(8,5);
INSERT INTO enact_compatibility VALUES(9,5);
INSERT INTO enact_compatibility VALUES(10,5);
INSERT INTO enact_compatibility VALUES(11,5);
INSERT INTO enact_compatibility VALUES(12,5);
CREATE TABLE enact_changes (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    writer     INTEGER NOT NULL,
    is_audited INTEGER NOT NULL DEFAULT 0,
    made_at    INTEGER NOT NULL,
    retry_at   INTEGER,
    kind       TEXT NOT NULL,
    tenant     TEXT NOT NULL,
    row_key    TEXT NOT NULL,
    role       TEXT,
    secrets    TEXT NOT NULL,
    old_row    TEXT,
    new_row    TEXT
) STRICT;
INSERT INTO enact_changes VALUES(3,1798214951391000,0,1798214951391000,NULL,'teams','','teams,'''',3',NULL,'',NULL,'{"id":3,"name":"green"}');
CREATE TABLE enact_capture_start (last_id INTEGER NOT NULL) STRICT;
INSERT INTO enact_capture_start VALUES(0);
CREATE TABLE enact_replaceable (
    noted_at INTEGER NOT NULL,
    kind     TEXT NOT NULL,
    tenant   TEXT NOT NULL,
    row_key  TEXT NOT NULL,
    old_row  TEXT NOT NULL,
    -- The first parts of the row's key, to look it up by.
    key_0    ANY,
    key_1    ANY,
    key_2    ANY
) STRICT;
CREATE TABLE enact_capture_off (off ANY) STRICT;
CREATE TABLE enact_deriving (is_on ANY) STRICT;
CREATE TABLE enact_job_orders (
    key  TEXT PRIMARY KEY,
    head INTEGER
) STRICT, WITHOUT ROWID;
INSERT INTO enact_job_orders VALUES('105c6aff4cefa567f8ccc1c4e604284de5c66e0c',7);
CREATE TABLE enact_job_lingering (
    job_id    INTEGER PRIMARY KEY,
    order_key TEXT
) STRICT;
CREATE TABLE enact_job_members (
    job_id  INTEGER PRIMARY KEY,
    lot     INTEGER NOT NULL,
    batch   BLOB NOT NULL,
    outcome TEXT NOT NULL DEFAULT ''
) STRICT;
INSERT INTO enact_job_members VALUES(10,9078487668074736179,X'9986bc4e7eab4e10ab965b6f92c36888','');
CREATE TABLE enact_job_slots (
    job_id INTEGER PRIMARY KEY,
    name   TEXT NOT NULL,
    key    TEXT NOT NULL
) STRICT;
CREATE TABLE enact_job_starts (
    expires_at INTEGER NOT NULL,
    name       TEXT NOT NULL,
    key        TEXT NOT NULL
) STRICT;
CREATE TABLE enact_job_turns (
    queue TEXT NOT NULL,
    name  TEXT NOT NULL,
    key   TEXT NOT NULL,
    PRIMARY KEY (queue, name)
) STRICT;
CREATE TABLE enact_job_steps (
    job_id   INTEGER NOT NULL,
    rounds   INTEGER NOT NULL,
    is_done  INTEGER NOT NULL,
    saved_at INTEGER NOT NULL,
    name     TEXT NOT NULL,
    value    TEXT NOT NULL,
    PRIMARY KEY (job_id, name)
) STRICT;
INSERT INTO enact_job_steps VALUES(6,1,1,1798214951383000,'stage','"stored"');
CREATE TABLE enact_job_progress (
    job_id INTEGER PRIMARY KEY,
    done   INTEGER NOT NULL,
    total  INTEGER
) STRICT;
CREATE TABLE enact_job_tallies (
    minute INTEGER NOT NULL,
    done   INTEGER NOT NULL,
    failed INTEGER NOT NULL,
    tenant TEXT NOT NULL,
    queue  TEXT NOT NULL,
    PRIMARY KEY (tenant, queue, minute)
) STRICT;
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('enact_jobs',10);
INSERT INTO sqlite_sequence VALUES('notes',1);
INSERT INTO sqlite_sequence VALUES('users',1);
INSERT INTO sqlite_sequence VALUES('enact_audit',5);
INSERT INTO sqlite_sequence VALUES('enact_changes',3);
INSERT INTO sqlite_sequence VALUES('teams',3);
CREATE UNIQUE INDEX enact_jobs_waiting_key ON enact_jobs (waiting_key) WHERE waiting_key IS NOT NULL;
CREATE INDEX enact_jobs_running_key ON enact_jobs (running_key) WHERE running_key IS NOT NULL;
CREATE INDEX enact_job_keys_expiry ON enact_job_keys (expires_at);
CREATE INDEX enact_requests_expiry ON enact_requests (expires_at);
CREATE INDEX enact_audit_time ON enact_audit (created_at);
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
CREATE INDEX enact_jobs_ready_by_name ON enact_jobs (queue, name, -priority, id) WHERE state = 'ready';
CREATE INDEX enact_jobs_scheduled_by_name ON enact_jobs (queue, name, run_at) WHERE state = 'scheduled';
CREATE INDEX enact_jobs_suspects ON enact_jobs (queue, losses, id) WHERE state = 'ready' AND losses > 0;
CREATE INDEX enact_jobs_once_key ON enact_jobs (once_key) WHERE once_key IS NOT NULL;
CREATE INDEX enact_job_tickets_job ON enact_job_tickets (job_id);
CREATE UNIQUE INDEX enact_audit_version ON enact_audit (subject_kind, subject_id, tenant, version);
CREATE INDEX enact_audit_by_actor ON enact_audit (actor_id, actor_kind, tenant, id) WHERE actor_id IS NOT NULL;
CREATE INDEX enact_audit_by_request ON enact_audit (request_id, tenant) WHERE request_id IS NOT NULL;
CREATE INDEX enact_audit_by_tenant ON enact_audit (tenant) WHERE length(tenant) > 0;
CREATE INDEX enact_audit_by_tenant_time ON enact_audit (tenant, created_at) WHERE length(tenant) > 0;
CREATE TRIGGER enact_audit_no_replace BEFORE INSERT ON enact_audit
WHEN EXISTS (SELECT 1 FROM enact_audit WHERE id = NEW.id)
  OR EXISTS (SELECT 1 FROM enact_audit WHERE subject_kind = NEW.subject_kind AND subject_id = NEW.subject_id
             AND tenant = NEW.tenant AND version = NEW.version)
BEGIN SELECT RAISE(ABORT, 'enact: audit entries cannot be changed or deleted'); END;
CREATE INDEX enact_changes_row ON enact_changes (row_key);
CREATE INDEX enact_jobs_blocked ON enact_jobs (order_key, id) WHERE state = 'blocked';
CREATE INDEX enact_jobs_ready_by_key ON enact_jobs (queue, name, limit_key, (-priority), id)
    WHERE state = 'ready' AND limit_key IS NOT NULL;
CREATE INDEX enact_job_members_by_batch ON enact_job_members (batch, outcome, lot);
CREATE INDEX enact_job_starts_by_key ON enact_job_starts (name, key, expires_at);
CREATE INDEX enact_job_starts_expiry ON enact_job_starts (expires_at);
CREATE INDEX enact_jobs_by_run ON enact_jobs (substr(origin, 9, 36));
CREATE INDEX enact_jobs_finished_by_name ON enact_jobs (state, queue, name, finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX enact_jobs_by_request ON enact_jobs (request_key) WHERE request_key IS NOT NULL;
CREATE INDEX enact_jobs_held_up ON enact_jobs (state, queue, name, run_at)
    WHERE CASE state WHEN 'blocked' THEN TRUE WHEN 'scheduled' THEN last_error IS NOT NULL END;
CREATE INDEX enact_jobs_by_tenant ON enact_jobs (
    tenant, (CASE WHEN state = 'scheduled' AND last_error IS NOT NULL THEN 'failing' ELSE state END),
    queue, name, COALESCE(finished_at, run_at)
) WHERE length(tenant) > 0;
CREATE INDEX enact_job_tallies_by_minute ON enact_job_tallies (minute);
CREATE INDEX enact_audit_by_run ON enact_audit (transaction_id);
CREATE INDEX enact_audit_by_shape ON enact_audit (
    subject_kind || char(31) || action || char(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, ''),
    created_at
);
CREATE INDEX enact_audit_by_tenant_shape ON enact_audit (
    tenant,
    subject_kind || char(31) || action || char(31) || COALESCE(interaction, '') || fields || COALESCE(outermost, ''),
    created_at
) WHERE length(tenant) > 0;
CREATE TRIGGER enact_capture_9fa139a263c4e822_before_insert BEFORE INSERT ON "teams"
WHEN EXISTS (SELECT 1 FROM "teams" WHERE (0 OR "id" = NEW."id" OR "name" = NEW."name")) AND NOT EXISTS (SELECT 1 FROM enact_capture_off) BEGIN
    DELETE FROM enact_replaceable WHERE noted_at <> CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000 OR row_key IN (SELECT ('teams' || ',' || quote('') || ',' || quote("teams"."id")) FROM "teams" WHERE (0 OR "id" = NEW."id" OR "name" = NEW."name") AND 1)
        OR rowid <= (SELECT MAX(rowid) FROM enact_replaceable) - 16;
    INSERT INTO enact_replaceable SELECT CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, 'teams', '', ('teams' || ',' || quote('') || ',' || quote("teams"."id")), json_set('{}', '$."id"', CASE typeof("teams"."id") WHEN 'blob' THEN json_array(hex("teams"."id")) WHEN 'real' THEN json_object('real', quote("teams"."id")) WHEN 'text' THEN "teams"."id" || '' ELSE "teams"."id" END, '$."name"', CASE typeof("teams"."name") WHEN 'blob' THEN json_array(hex("teams"."name")) WHEN 'real' THEN json_object('real', quote("teams"."name")) WHEN 'text' THEN "teams"."name" || '' ELSE "teams"."name" END), "teams"."id", NULL, NULL FROM "teams" WHERE (0 OR "id" = NEW."id" OR "name" = NEW."name") AND 1;
END;
CREATE TRIGGER enact_capture_9fa139a263c4e822_insert AFTER INSERT ON "teams" WHEN NOT EXISTS (SELECT 1 FROM enact_capture_off) BEGIN /* 7b226c696272617279223a6e756c6c2c226b696e64223a227465616d73222c22736368656d61223a6e756c6c2c2274656e616e74223a22222c2273656372657473223a2265336230633434323938666331633134222c22636f6c756d6e73223a2239303330643331616435383033386138222c2273716c223a2233356336343635323464363962393662227d */
    INSERT INTO enact_changes (writer, made_at, kind, tenant, row_key, secrets, old_row, new_row)
    SELECT CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, 'teams', tenant, row_key, '', old_row, NULL FROM enact_replaceable WHERE kind = 'teams' AND noted_at = CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000 AND (row_key = ('teams' || ',' || quote('') || ',' || quote(NEW."id")) AND 1 OR NOT EXISTS (
        SELECT 1 FROM "teams" WHERE "teams"."id" IS enact_replaceable.key_0 AND ('teams' || ',' || quote('') || ',' || quote("teams"."id")) = enact_replaceable.row_key));
    DELETE FROM enact_replaceable WHERE kind = 'teams' AND noted_at = CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000 AND (row_key = ('teams' || ',' || quote('') || ',' || quote(NEW."id")) AND 1 OR NOT EXISTS (
        SELECT 1 FROM "teams" WHERE "teams"."id" IS enact_replaceable.key_0 AND ('teams' || ',' || quote('') || ',' || quote("teams"."id")) = enact_replaceable.row_key));
    INSERT INTO enact_changes (writer, made_at, kind, tenant, row_key, secrets, old_row, new_row)
    SELECT CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, 'teams', '', ('teams' || ',' || quote('') || ',' || quote(NEW."id")), '', NULL, json_set('{}', '$."id"', CASE typeof(NEW."id") WHEN 'blob' THEN json_array(hex(NEW."id")) WHEN 'real' THEN json_object('real', quote(NEW."id")) WHEN 'text' THEN NEW."id" || '' ELSE NEW."id" END, '$."name"', CASE typeof(NEW."name") WHEN 'blob' THEN json_array(hex(NEW."name")) WHEN 'real' THEN json_object('real', quote(NEW."name")) WHEN 'text' THEN NEW."name" || '' ELSE NEW."name" END);
END;
CREATE TRIGGER enact_capture_9fa139a263c4e822_before_update BEFORE UPDATE ON "teams" WHEN (0 OR OLD."id" IS NOT NEW."id" COLLATE BINARY OR OLD."name" IS NOT NEW."name" COLLATE BINARY) AND NOT EXISTS (SELECT 1 FROM enact_capture_off) BEGIN
    DELETE FROM enact_replaceable WHERE noted_at <> CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000 OR row_key IN (SELECT ('teams' || ',' || quote('') || ',' || quote("teams"."id")) FROM "teams" WHERE (0 OR "id" = NEW."id" OR "name" = NEW."name") AND ('teams' || ',' || quote('') || ',' || quote("teams"."id")) <> ('teams' || ',' || quote('') || ',' || quote(OLD."id")))
        OR rowid <= (SELECT MAX(rowid) FROM enact_replaceable) - 16;
    INSERT INTO enact_replaceable SELECT CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, 'teams', '', ('teams' || ',' || quote('') || ',' || quote("teams"."id")), json_set('{}', '$."id"', CASE typeof("teams"."id") WHEN 'blob' THEN json_array(hex("teams"."id")) WHEN 'real' THEN json_object('real', quote("teams"."id")) WHEN 'text' THEN "teams"."id" || '' ELSE "teams"."id" END, '$."name"', CASE typeof("teams"."name") WHEN 'blob' THEN json_array(hex("teams"."name")) WHEN 'real' THEN json_object('real', quote("teams"."name")) WHEN 'text' THEN "teams"."name" || '' ELSE "teams"."name" END), "teams"."id", NULL, NULL FROM "teams" WHERE (0 OR "id" = NEW."id" OR "name" = NEW."name") AND ('teams' || ',' || quote('') || ',' || quote("teams"."id")) <> ('teams' || ',' || quote('') || ',' || quote(OLD."id"));
END;
CREATE TRIGGER enact_capture_9fa139a263c4e822_update AFTER UPDATE ON "teams" WHEN ((0 OR OLD."id" IS NOT NEW."id" COLLATE BINARY OR OLD."name" IS NOT NEW."name" COLLATE BINARY) OR (0) AND NOT EXISTS (SELECT 1 FROM enact_deriving) OR (0 OR OLD."id" IS NOT NEW."id" COLLATE BINARY OR OLD."name" IS NOT NEW."name" COLLATE BINARY) OR ('teams' || ',' || quote('') || ',' || quote(OLD."id")) <> ('teams' || ',' || quote('') || ',' || quote(NEW."id"))) AND NOT EXISTS (SELECT 1 FROM enact_capture_off) BEGIN
    DELETE FROM enact_replaceable WHERE row_key = ('teams' || ',' || quote('') || ',' || quote(OLD."id")) AND ('teams' || ',' || quote('') || ',' || quote(OLD."id")) <> ('teams' || ',' || quote('') || ',' || quote(NEW."id"));
    INSERT INTO enact_changes (writer, made_at, kind, tenant, row_key, secrets, old_row, new_row)
    SELECT CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, 'teams', tenant, row_key, '', old_row, NULL FROM enact_replaceable WHERE kind = 'teams' AND noted_at = CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000 AND (row_key = ('teams' || ',' || quote('') || ',' || quote(NEW."id")) AND ('teams' || ',' || quote('') || ',' || quote(OLD."id")) <> ('teams' || ',' || quote('') || ',' || quote(NEW."id")) OR NOT EXISTS (
        SELECT 1 FROM "teams" WHERE "teams"."id" IS enact_replaceable.key_0 AND ('teams' || ',' || quote('') || ',' || quote("teams"."id")) = enact_replaceable.row_key));
    DELETE FROM enact_replaceable WHERE kind = 'teams' AND noted_at = CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000 AND (row_key = ('teams' || ',' || quote('') || ',' || quote(NEW."id")) AND ('teams' || ',' || quote('') || ',' || quote(OLD."id")) <> ('teams' || ',' || quote('') || ',' || quote(NEW."id")) OR NOT EXISTS (
        SELECT 1 FROM "teams" WHERE "teams"."id" IS enact_replaceable.key_0 AND ('teams' || ',' || quote('') || ',' || quote("teams"."id")) = enact_replaceable.row_key));
    INSERT INTO enact_changes (writer, made_at, kind, tenant, row_key, secrets, old_row, new_row)
    SELECT CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, 'teams', '', ('teams' || ',' || quote('') || ',' || quote(OLD."id")), '', json_set('{}', '$."id"', CASE typeof(OLD."id") WHEN 'blob' THEN json_array(hex(OLD."id")) WHEN 'real' THEN json_object('real', quote(OLD."id")) WHEN 'text' THEN OLD."id" || '' ELSE OLD."id" END, '$."name"', CASE typeof(OLD."name") WHEN 'blob' THEN json_array(hex(OLD."name")) WHEN 'real' THEN json_object('real', quote(OLD."name")) WHEN 'text' THEN OLD."name" || '' ELSE OLD."name" END), NULL WHERE ('teams' || ',' || quote('') || ',' || quote(OLD."id")) <> ('teams' || ',' || quote('') || ',' || quote(NEW."id"));
    INSERT INTO enact_changes (writer, made_at, kind, tenant, row_key, secrets, old_row, new_row)
    SELECT CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, 'teams', '', ('teams' || ',' || quote('') || ',' || quote(NEW."id")), '', CASE WHEN ('teams' || ',' || quote('') || ',' || quote(OLD."id")) = ('teams' || ',' || quote('') || ',' || quote(NEW."id")) THEN json_set('{}', '$."id"', CASE typeof(OLD."id") WHEN 'blob' THEN json_array(hex(OLD."id")) WHEN 'real' THEN json_object('real', quote(OLD."id")) WHEN 'text' THEN OLD."id" || '' ELSE OLD."id" END, '$."name"', CASE typeof(OLD."name") WHEN 'blob' THEN json_array(hex(OLD."name")) WHEN 'real' THEN json_object('real', quote(OLD."name")) WHEN 'text' THEN OLD."name" || '' ELSE OLD."name" END) END, json_set('{}', '$."id"', CASE typeof(NEW."id") WHEN 'blob' THEN json_array(hex(NEW."id")) WHEN 'real' THEN json_object('real', quote(NEW."id")) WHEN 'text' THEN NEW."id" || '' ELSE NEW."id" END, '$."name"', CASE typeof(NEW."name") WHEN 'blob' THEN json_array(hex(NEW."name")) WHEN 'real' THEN json_object('real', quote(NEW."name")) WHEN 'text' THEN NEW."name" || '' ELSE NEW."name" END);
END;
CREATE TRIGGER enact_capture_9fa139a263c4e822_delete AFTER DELETE ON "teams" WHEN NOT EXISTS (SELECT 1 FROM enact_capture_off) BEGIN
    DELETE FROM enact_replaceable WHERE row_key = ('teams' || ',' || quote('') || ',' || quote(OLD."id"));
    INSERT INTO enact_changes (writer, made_at, kind, tenant, row_key, secrets, old_row, new_row)
    SELECT CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER) * 1000, 'teams', '', ('teams' || ',' || quote('') || ',' || quote(OLD."id")), '', json_set('{}', '$."id"', CASE typeof(OLD."id") WHEN 'blob' THEN json_array(hex(OLD."id")) WHEN 'real' THEN json_object('real', quote(OLD."id")) WHEN 'text' THEN OLD."id" || '' ELSE OLD."id" END, '$."name"', CASE typeof(OLD."name") WHEN 'blob' THEN json_array(hex(OLD."name")) WHEN 'real' THEN json_object('real', quote(OLD."name")) WHEN 'text' THEN OLD."name" || '' ELSE OLD."name" END), NULL;
END;
COMMIT;
