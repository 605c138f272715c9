"""The tables of the state folder's database, and the upgrade from each released format."""

from streamcastd.fleet.notes import UNDECIDED

VERSION = 3
APPLICATION = 0x53435354  # "SCST"
# A commit writes whole pages, and most are of one small row.
PAGE_SIZE = 1024

_SINCE_FORMAT_2 = """
CREATE TABLE outlooks (topic TEXT, source TEXT, field TEXT, step REAL, count INTEGER, steps BLOB);
CREATE INDEX uncleared ON forgotten (cleared) WHERE NOT cleared;
CREATE INDEX outlooks_by_stream ON outlooks (topic, source, field, step);
CREATE TABLE descriptions (topic TEXT, source TEXT, field TEXT, text TEXT, heard REAL, UNIQUE (topic, source, field));
CREATE TABLE notes (topic TEXT, source TEXT, field TEXT, json TEXT, UNIQUE (topic, source, field));
"""
_SINCE_FORMAT_3 = """
CREATE TABLE answers (topic TEXT, source TEXT, field TEXT, json BLOB, UNIQUE (topic, source, field));
CREATE TABLE orders (id INTEGER PRIMARY KEY AUTOINCREMENT, seq INTEGER, json TEXT, stream BLOB, outcome TEXT);
"""
_MARK_FORMAT_1 = """
INSERT INTO notes SELECT topic, source, field, '{"from_format_1": true}' FROM streams;
INSERT INTO meta SELECT 'format_1_until', coalesce(max(seq), 0) FROM journal;
"""
_DEVICES = "source = '' AND field IN ('steps.count', 'floors.count', 'distance.millimeters', 'activeEnergyBurned.kcal')"
_MARK_DEVICES = f"""
INSERT OR IGNORE INTO notes SELECT topic, source, field, '{{}}' FROM streams WHERE {_DEVICES};
UPDATE notes SET json = json_set(json, '$.device', '{UNDECIDED}') WHERE json_valid(json) AND {_DEVICES};
"""
SCHEMA = f"""
PRAGMA page_size = {PAGE_SIZE};
PRAGMA journal_mode = WAL;
BEGIN;
CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE journal (seq INTEGER PRIMARY KEY, topic TEXT, payload BLOB, arrival REAL, retained INTEGER);
CREATE TABLE streams (
    topic TEXT, source TEXT, field TEXT, seq INTEGER, seen REAL, kind TEXT, n INTEGER, step REAL, model TEXT,
    snapshot BLOB, UNIQUE (topic, source, field)
);
CREATE TABLE history (topic TEXT, source TEXT, field TEXT, count INTEGER, steps BLOB);
CREATE INDEX history_by_stream ON history (topic, source, field);
CREATE TABLE forgotten (
    topic TEXT, source TEXT, field TEXT, seq INTEGER, cleared INTEGER, UNIQUE (topic, source, field)
);
{_SINCE_FORMAT_2}
{_SINCE_FORMAT_3}
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {VERSION};
COMMIT;
"""
# From each released version to the next. A snapshot has a version of its own, and is migrated as it is loaded.
UPGRADES = {1: _SINCE_FORMAT_2 + _MARK_FORMAT_1, 2: _SINCE_FORMAT_3 + _MARK_DEVICES}
