-- Format version 4 of run.db. A change here needs a new version, and a way to read the old one.
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL); -- values are JSON
CREATE TABLE deployments (id INTEGER PRIMARY KEY, started TEXT NOT NULL, settings TEXT NOT NULL);
CREATE TABLE placement (
    deployment INTEGER NOT NULL, node TEXT NOT NULL, actor TEXT NOT NULL,
    host TEXT NOT NULL, machine TEXT NOT NULL, pid INTEGER NOT NULL
);
CREATE TABLE notices (text TEXT PRIMARY KEY);
CREATE TABLE drops (
    "drop" INTEGER PRIMARY KEY, deployment INTEGER NOT NULL, worker INTEGER NOT NULL,
    rxs_m TEXT NOT NULL, serving TEXT NOT NULL, -- JSON, at step 0
    silent_txs TEXT NOT NULL DEFAULT '[]', -- JSON: the indices of the TXs that are dead or cut off
    estimated TEXT, -- JSON: the most RXs that each stripe estimated in any step
    planned_teams TEXT -- JSON, where TXs can fall silent: the sets of stripes that would share an RX if none did
);
CREATE TABLE paths ("drop" INTEGER NOT NULL, step INTEGER NOT NULL, rxs_m TEXT NOT NULL); -- JSON, after step 0
CREATE TABLE rates (
    "drop" INTEGER NOT NULL, scheme TEXT NOT NULL, link TEXT NOT NULL, power TEXT NOT NULL, rx INTEGER NOT NULL,
    rate REAL NOT NULL, measured_rate REAL, mse REAL NOT NULL, source TEXT NOT NULL,
    step INTEGER NOT NULL DEFAULT 0, ergodic_rate REAL, net_rate REAL, ideal_rate REAL, achieved_rate REAL,
    rx_mw REAL -- what the RX sent, on the uplink
);
CREATE TABLE tx_powers (
    "drop" INTEGER NOT NULL, scheme TEXT NOT NULL, power TEXT NOT NULL,
    tx_mw BLOB NOT NULL -- as metered: a little-endian double for each TX; with motion, the mean over the steps
);
CREATE TABLE operations (
    "drop" INTEGER NOT NULL, scheme TEXT NOT NULL, power TEXT NOT NULL, link TEXT NOT NULL,
    macs BLOB NOT NULL, -- three little-endian doubles for each node: per use, per block and per refresh
    uncounted TEXT -- why they are NaN
);
CREATE TABLE searches (
    "drop" INTEGER NOT NULL, scheme TEXT NOT NULL, power TEXT NOT NULL, rounds INTEGER NOT NULL,
    converged INTEGER NOT NULL, excess_power REAL NOT NULL, rate_spread REAL NOT NULL, step INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE messages (
    "drop" INTEGER NOT NULL, scheme TEXT NOT NULL, power TEXT NOT NULL, phase TEXT NOT NULL, kind TEXT NOT NULL,
    src TEXT NOT NULL, dst TEXT NOT NULL, format TEXT NOT NULL,
    items INTEGER NOT NULL, payload_bytes INTEGER NOT NULL, wire_bytes INTEGER NOT NULL,
    sent_ns INTEGER NOT NULL, latency_us REAL NOT NULL, wait_us REAL NOT NULL, work_us REAL NOT NULL,
    clock_error_us REAL NOT NULL, step INTEGER NOT NULL DEFAULT 0, lost_items INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE files (sha256 TEXT PRIMARY KEY, content BLOB NOT NULL); -- what users' code reads; `meta` has the names
CREATE TABLE idle_hops ( -- single blocks between idle actors, after the drops; `arrival_us` counts from its pass's start
    deployment INTEGER NOT NULL, round INTEGER NOT NULL, scheme TEXT NOT NULL, power TEXT NOT NULL, kind TEXT NOT NULL,
    src TEXT NOT NULL, dst TEXT NOT NULL, payload_bytes INTEGER NOT NULL,
    latency_us REAL NOT NULL, arrival_us REAL NOT NULL, clock_error_us REAL NOT NULL
);
