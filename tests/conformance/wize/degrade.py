"""What real receivers do to a capture. Each takes events and a Random, and gives events."""

from dataclasses import replace

from dissectors.wize.crc import with_crc
from wizesniff.core.events import NO_RADIO, Gap, RawFrame
from wizesniff.core.phy import CHANNELS, MODULATIONS


def _each(events, change):
    """`change` gives the frames that stand for one."""
    return [new for event in events for new in (change(event) if isinstance(event, RawFrame) else [event])]


def _frames(events):
    return [event for event in events if isinstance(event, RawFrame)]


def no_times(events, random):
    return [replace(frame, time=None) for frame in _frames(events)]


def late_times(events, random):
    """A serial radio's frames are timed when the host reads them."""
    most = random.choice((0.02, 0.2, 1))
    return _each(events, lambda f: [replace(f, time=f.time and f.time + random.uniform(0, most))])


def whole_seconds(events, random):
    return _each(events, lambda f: [replace(f, time=f.time and float(int(f.time)))])


def wrong_clock(events, random):
    offset = random.choice((-3600, 40, 7200, 86_400 * 400))
    shifted = _each(events, lambda f: [replace(f, time=f.time and f.time + offset)])
    return [
        replace(e, start=e.start + offset, end=e.end + offset) if isinstance(e, Gap) else e for e in shifted
    ]


def no_radio(events, random):
    return _each(events, lambda f: [replace(f, radio=NO_RADIO._replace(receiver=f.radio.receiver))])


def one_channel(events, random):
    channel = random.choice((100, 120, *CHANNELS))
    return _each(events, lambda f: [f] * (f.radio.channel == channel))


def one_modulation(events, random):
    modulation = random.choice(("WM2400", *MODULATIONS))
    return _each(events, lambda f: [f] * (f.radio.modulation == modulation))


def no_crc(events, random):
    """Dropped with the L-field kept or rewritten, blanked, or replaced by the receiver's own two bytes."""
    change = random.choice(
        (
            lambda data: data[:-2],
            lambda data: bytes([len(data) - 3]) + data[1:-2],
            lambda data: data[:-2] + bytes(2),
            lambda data: data[:-2] + random.randbytes(2),
        )
    )
    return _each(events, lambda f: [replace(f, data=change(f.data)) if 12 < len(f.data) < 200 else f])


def damage(events, random):
    rate = random.choice((0.01, 0.1, 0.4))

    def spoil(frame):
        data = bytearray(frame.data)
        if random.random() >= rate:
            return [frame]
        if random.random() < 0.1:
            return [replace(frame, data=frame.data[: max(4, random.randrange(len(data)))])]
        for _ in range(random.choice((1, 1, 2, 6))):
            # The bytes that no hash covers are the dangerous ones.
            place = random.choice(
                (0, 1, 10, -1, -2, random.randrange(len(data)), random.randrange(len(data)))
            )
            data[place % len(data)] ^= 1 << random.randrange(8)
        return [replace(frame, data=bytes(data))]

    return _each(events, spoil)


def loss(events, random):
    rate = random.choice((0.02, 0.1, 0.3, 0.6, 0.9))
    return _each(events, lambda f: [f] * (random.random() >= rate))


def outages(events, random):
    """The receiver is deaf for a while, and does not know it."""
    events = list(events)
    for _ in range(random.randint(1, 8)):
        start = random.randrange(len(events) + 1)
        del events[start : start + random.randint(1, 2 + len(events) // 12)]
    return events


def gaps(events, random):
    times = [frame.time for frame in _frames(events) if frame.time]
    for time in random.sample(times, min(len(times), random.randint(1, 10))):
        gap = Gap(time - 1, time + random.choice((1, 20, 8000, 200_000)), "unplugged")
        before = [e for e in events if (getattr(e, "time", None) or getattr(e, "start", 0)) < gap.start]
        after = [e for e in events if (getattr(e, "time", None) or getattr(e, "end", 0)) > gap.end]
        events = [*before, gap, *after]
    return events


def excerpt(events, random):
    start, end = sorted(random.randrange(len(events) + 1) for _ in range(2))
    return events[random.choice((0, start)) : end]


def receivers(events, random):
    """Each has its own clock, level and crystal, and misses frames. A merged log may not say which heard what."""
    named, heard = random.random() < 0.7, []
    for name in "abc"[: random.randint(2, 3)]:
        clock = random.choice((0, 0.01, -0.3, 1.5, -7, 40, 3600)) if named else random.choice((0, 0.01, -0.3))
        level, carrier = (random.uniform(-15, 15), random.randint(-1500, 1500)) if named else (0, 0)
        missed = random.choice((0, 0.1, 0.5))
        for frame in _frames(events):
            radio = frame.radio._replace(
                receiver=name if named else None,
                rssi_dbm=frame.radio.rssi_dbm and frame.radio.rssi_dbm + level,
                freq_offset_hz=frame.radio.freq_offset_hz and frame.radio.freq_offset_hz + carrier,
            )
            if random.random() >= missed:
                heard.append(replace(frame, time=frame.time and frame.time + clock, radio=radio))
    return heard + [event for event in events if isinstance(event, Gap)]


def disorder(events, random):
    reach = random.choice((2, 10, len(events)))
    places = sorted(range(len(events)), key=lambda place: place + random.uniform(0, reach))
    return [events[place] for place in places]


def duplicates(events, random):
    """The same bytes again: at once, as from a second radio, or a little later."""
    rate = random.choice((0.02, 0.3))
    late = (0, 0, 0.01, 0.5, 1.9, 3, 5.1, 30)
    return _each(events, lambda f: [f, *[_later(f, random.choice(late))] * (random.random() < rate)])


def replays(events, random):
    """Single frames or whole exchanges, at any time."""
    frames, added = _frames(events), []
    for _ in range(random.choice((1, 3, 20)) if frames else 0):
        start = random.randrange(len(frames))
        shift = _elsewhere(frames, random) - (frames[start].time or 0)
        added += [_later(frame, shift) for frame in frames[start : start + random.choice((1, 1, 3))]]
    return _with(events, added, random)


def strangers(events, random):
    """Frames with a device's address and a right CRC from someone who has no key."""
    frames, added = [frame for frame in _frames(events) if 25 < len(frame.data) < 200], []
    for _ in range(random.choice((1, 3, 40)) if frames else 0):
        frame = random.choice(frames)
        body = bytearray(frame.data[:-2])
        body[-8:-4], body[-2:] = random.randbytes(4), random.randbytes(2)
        for place in random.sample((1, 10, 11, 12, 13, 14, 15, 16, -3), random.randint(0, 4)):
            # A network and a key that the ring lacks leave nothing to verify.
            likely = {
                1: (0x44, 0x46, 0x08, 0x43, 0x06, 0x4E),
                10: (0xB4, 0x21),
                11: (0x31, 0x20, 0x25, 0x41, 0x61),
            }
            body[place] = random.choice(likely.get(place, range(256)))
        radio = frame.radio._replace(channel=random.choice(CHANNELS), rssi_dbm=random.uniform(-120, -40))
        beside = (random.choice(frames).time or 0) + random.choice((-1, 0.3, 2, 5.1, 11))
        shift = random.choice((beside, _elsewhere(frames, random))) - (frame.time or 0)
        added.append(_later(replace(frame, data=with_crc(bytes(body)), radio=radio), shift))
    return _with(events, added, random)


def _later(frame, seconds):
    return replace(frame, time=frame.time and frame.time + seconds)


def _elsewhere(frames, random):
    times = [frame.time for frame in frames if frame.time] or [0]
    return random.uniform(min(times) - 3600, max(times) + 3 * 86_400)


def _with(events, added, random):
    events = list(events)
    for frame in added:
        later = (at for at, each in enumerate(events) if (getattr(each, "time", None) or 0) > frame.time)
        events.insert(next(later, len(events)) if frame.time else random.randint(0, len(events)), frame)
    return events


def backwards(events, random):
    return events[::-1]


KEEP_EVERY_FRAME = (no_times, late_times, whole_seconds, wrong_clock, no_radio, no_crc, disorder, backwards)
ALL = (*KEEP_EVERY_FRAME, one_channel, one_modulation, damage, loss, outages, gaps, excerpt, receivers)
ADD_FRAMES = (duplicates, replays, strangers)
ALL += ADD_FRAMES


def fewer_keys(keys, random):
    """All of them, or one kind missing or wrong, or none."""
    how = random.choice(("all",) * 6 + ("none", "missing", "wrong"))
    kind = random.choice(("kmac", "kenc", "kchg"))
    for row in [row for row in keys._rows if how == "none" or (how != "all" and row[0].startswith(kind))]:
        if how == "wrong":
            keys._rows[row] = (random.randbytes(16),)
        else:
            del keys._rows[row]
    return keys
