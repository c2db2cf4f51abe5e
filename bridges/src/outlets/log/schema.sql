CREATE TABLE entries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,            -- 'transmission' or 'picture'
    site TEXT NOT NULL,
    remote INTEGER NOT NULL,       -- whether it came by MQTT
    graph TEXT,
    began_ms INTEGER NOT NULL,     -- since 1970, UTC
    ended_ms INTEGER NOT NULL,
    time_s REAL NOT NULL,          -- into the source
    complete INTEGER NOT NULL,     -- whether its end was heard, or all its rows
    mode TEXT,
    freq_hz REAL,                  -- the radio frequency, if that is known
    snr_db REAL,
    calls TEXT NOT NULL,           -- in capitals, with spaces between
    path TEXT,                     -- a local picture, from this file's folder
    scan_path TEXT,
    picture_bytes INTEGER,
    remote_path TEXT,
    secondary TEXT NOT NULL,
    text TEXT NOT NULL
);
CREATE INDEX entries_by_time ON entries (began_ms);
CREATE INDEX pictures_by_size ON entries (picture_bytes) WHERE picture_bytes IS NOT NULL;
