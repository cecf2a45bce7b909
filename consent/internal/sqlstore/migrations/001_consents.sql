-- Written for PostgreSQL; the SQLite engine respells the types.
-- Times are microseconds since 1970, UTC.

-- The newest version of each consent. The body is the consent as JSON; the other columns serve searches.
CREATE TABLE consents (
    id        TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    version   BIGINT NOT NULL,
    bank      TEXT COLLATE "C" NOT NULL,
    client    TEXT COLLATE "C" NOT NULL,
    customer  TEXT COLLATE "C" NOT NULL,
    status    TEXT COLLATE "C" NOT NULL,
    lapses_at BIGINT,
    body      BYTEA NOT NULL
);
CREATE INDEX consents_by_client ON consents (client, id);
CREATE INDEX consents_by_customer ON consents (customer, id);
CREATE INDEX consents_by_status ON consents (status, id);
CREATE INDEX consents_by_lapse ON consents (lapses_at, id) WHERE lapses_at IS NOT NULL;

-- Every version that a later one has replaced.
CREATE TABLE consent_history (
    id      TEXT COLLATE "C" NOT NULL,
    version BIGINT NOT NULL,
    body    BYTEA NOT NULL,
    PRIMARY KEY (id, version)
);

CREATE TABLE unrecorded (
    id   TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    node TEXT COLLATE "C" NOT NULL,
    at   BIGINT NOT NULL,
    body BYTEA NOT NULL
);

CREATE TABLE answers (
    id           TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    request_hash BYTEA NOT NULL,
    body         BYTEA NOT NULL,
    at           BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL
);
CREATE INDEX answers_by_expiry ON answers (expires_at);

CREATE TABLE sessions (
    id         BYTEA NOT NULL PRIMARY KEY,
    sid_hash   BYTEA NOT NULL,
    owner      BYTEA NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

CREATE TABLE quota_uses (
    id         TEXT COLLATE "C" NOT NULL,
    at         BIGINT NOT NULL,
    calls      BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (id, at)
);
CREATE INDEX quota_uses_by_expiry ON quota_uses (expires_at);

CREATE TABLE tickets (
    id         TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    body       BYTEA NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX tickets_by_expiry ON tickets (expires_at);

CREATE TABLE events (
    id       TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    endpoint TEXT COLLATE "C" NOT NULL,
    body     BYTEA NOT NULL,
    at       BIGINT NOT NULL,
    due_at   BIGINT NOT NULL,
    attempts BIGINT NOT NULL
);
CREATE INDEX events_by_due ON events (endpoint, due_at);

CREATE TABLE agreed (
    id   TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    body BYTEA NOT NULL
);
