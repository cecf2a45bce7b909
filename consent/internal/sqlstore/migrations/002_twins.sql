-- What a bank that keeps consents of its own has given for one of ours. The tokens in the body are encrypted.
CREATE TABLE twins (
    id       TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    revision BIGINT NOT NULL,
    key_id   TEXT COLLATE "C" NOT NULL,
    due_at   BIGINT,
    body     BYTEA NOT NULL
);
