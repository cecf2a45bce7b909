-- One row for each journal. A node that starts afresh gets a new one.
CREATE TABLE audit_parts (
    id             integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    origin         text NOT NULL UNIQUE,
    node           text NOT NULL,
    public_keys    text[] NOT NULL,
    pseudonym_keys text[] NOT NULL,
    -- The edge of the Merkle tree over the records that have been pruned.
    base           text NOT NULL,
    checkpoint     text NOT NULL,
    shipped        timestamptz
);

-- Up to 128 consecutive records. Only a part's last block is ever updated, as it grows.
CREATE TABLE audit_blocks (
    part      integer NOT NULL REFERENCES audit_parts ON DELETE CASCADE,
    first     bigint NOT NULL,
    count     integer NOT NULL,
    size      integer NOT NULL,
    start_min bigint NOT NULL,
    start_max bigint NOT NULL,
    id_min    bigint NOT NULL,
    id_max    bigint NOT NULL,
    keys      bytea NOT NULL,
    facts     bytea NOT NULL,
    -- OTLP/JSON lines, compressed with Zstandard.
    lines     bytea NOT NULL,
    PRIMARY KEY (part, first)
) WITH (toast_tuple_target = 4080);
ALTER TABLE audit_blocks ALTER lines SET STORAGE EXTERNAL, ALTER keys SET STORAGE MAIN, ALTER facts SET STORAGE MAIN;

CREATE TABLE audit_checkpoints (
    part   integer NOT NULL REFERENCES audit_parts ON DELETE CASCADE,
    size   bigint NOT NULL,
    note   text NOT NULL,
    marks  bytea NOT NULL,
    hashes bytea,
    PRIMARY KEY (part, size)
);
ALTER TABLE audit_checkpoints ALTER marks SET STORAGE EXTERNAL, ALTER hashes SET STORAGE EXTERNAL;

CREATE TABLE audit_policy_sets (
    digest  text PRIMARY KEY,
    archive bytea NOT NULL
);
