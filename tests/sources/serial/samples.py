from tests.support import vector

PING, DATA, READ, ANSWER = map(vector, ("instping", "data, 16 bytes", "read", "read answer"))
FOREIGN, DOWNLOAD = vector("not Wize"), vector("download, 0 bad bytes")


def verified(record):
    """The frame without its CRC, and its dBm, if both hashes verify."""
    assert (record["checks"].get("kmac"), record["checks"].get("kenc")) == ("ok", "ok"), record
    raw = bytes.fromhex(record["raw"])
    return raw[: raw[0] - 1], record["radio"]["rssi_dbm"]


def tuning(record):
    return record["radio"]["channel"], record["radio"]["modulation"]


def codes(record):
    return [problem["code"] for problem in record["problems"]]
