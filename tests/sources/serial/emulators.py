"""The modules as their manuals and other drivers describe them. They share no code with the product.

Each notes a fault for any byte that the real one would send on the air, and `plug` then fails the test.
"""

import math
import time

from tests.sources.serial.rig import Device

UPLINK = (100, "WM2400")


def xor(data):
    result = 0
    for byte in data:
        result ^= byte
    return result


def xmodem(data):
    register = 0
    for byte in data:
        register ^= byte << 8
        for _ in range(8):
            register = (register << 1 ^ (0x1021 if register & 0x8000 else 0)) & 0xFFFF
    return register.to_bytes(2)


def through_uart(data, sender_baud, receiver_baud):
    """What a receiver at another rate makes of bytes sent back to back."""
    bits = [bit for byte in data for bit in (0, *(byte >> place & 1 for place in range(8)), 1)]
    step, heard, edge = sender_baud / receiver_baud, bytearray(), 0

    def level(at):
        return bits[int(at)] if at < len(bits) else 1

    while edge < len(bits):
        if bits[edge] or (edge and not bits[edge - 1]):
            edge += 1
            continue
        heard.append(sum(level(edge + (1.5 + place) * step) << place for place in range(8)))
        edge = max(edge + 1, math.ceil(edge + 9.5 * step))
    return bytes(heard)


def amber_message(frame, dbm=None, command_style=True):
    rest = frame[1:-2] + (b"" if dbm is None else round((dbm + 74) * 2).to_bytes(signed=True))
    message = bytes([len(rest)]) + rest
    return b"\xff\x03" + message + bytes([xor(b"\xff\x03" + message)]) if command_style else message


def radiocrafts_message(frame, dbm=None, interface=0):
    rest = frame[10 if interface & 1 else 1 : -2] + (b"" if dbm is None else bytes([round(-2 * dbm)]))
    if interface & 8:
        rest += xmodem(bytes([len(rest)]) + rest)  # the real polynomial is not published
    message = bytes([len(rest)]) + rest
    return b"\x68" + message + b"\x16" if interface & 4 else message


def smartbrick_message(body):
    escaped = (
        bytes([0x7D, byte ^ 0x40] if byte in b"\x7e\x7d\x21" else [byte]) for byte in body + xmodem(body)
    )
    return b"\x7e" + b"".join(escaped) + b"\x7e"


def smartbrick_frame(frame, dbm=-110):
    return smartbrick_message(b"\x00\x80\xff\x30\x98\x00\x4e\xf0" + bytes([round((dbm + 147.5) * 2)]) + frame)


class Uart(Device):
    """Garbles what it sends unless the host listens at its rate."""

    def __init__(self, path, baud):
        self.baud = baud
        super().__init__(path)

    def send(self, data):
        rate = self.host_baud or 76800
        super().send(data if rate == self.baud else through_uart(data, self.baud, rate))


class Module(Uart):
    """Runs `firmware`, a generator that takes the host's bytes one by one."""

    def __init__(self, path, baud):
        self.flash_writes = 0
        self.interruption = b""
        """Sent just before the next answer, as a frame that arrives at the wrong moment."""
        self.is_deaf = False
        super().__init__(path, baud)

    def power_up(self):
        self.reset()
        self._firmware = self.firmware()
        next(self._firmware)

    def take(self, byte):
        if not self.is_deaf:
            self._firmware.send(byte)

    def answer(self, data):
        self.send(self.interruption + data)
        self.interruption = b""

    def read(self, count):
        data = b""
        while len(data) < count:
            data += bytes([(yield)])
        return data

    def transmit_buffer(self, length):
        """Returns the byte that came after an unfinished message was dropped, if one did."""
        for _ in range(length):
            since = time.monotonic()
            byte = yield
            if time.monotonic() - since > 2:
                return byte
        self.faults.append(f"transmitted {length} bytes")
        return None


class Radiocrafts(Module):
    CELLS = {
        "WIZE": {"channel": 1, "rate": 3, "mode": 5, "sleep": 6, "rssi": 7},
        "MBUS4": {"channel": 0, "rate": 2, "mode": 3, "sleep": 4, "rssi": 5},
    }
    CELLS["OSP"] = CELLS["MBUS4"]
    SHARED = {"role": 0x12, "interface": 0x36, "install": 0x3D, "decrypt": 0x3F}
    KEY = bytes(range(0xC0, 0xD0))

    def __init__(self, path, firmware="MBUS4", baud=19200, **settings):
        self.name = firmware
        self.cells = self.CELLS.get(firmware, self.CELLS["MBUS4"]) | self.SHARED
        self.flash = bytearray(255 if firmware == "WIZE" else 256)
        self.flash[0] = 4
        self.flash[0x19:0x21] = b"\x48\x24>>\x00\x01\x01\x07"
        self.flash[0x40:0x50] = self.KEY
        part = f"RC1701HP-{firmware},1.10,1.00".encode()
        start = 0x61 if firmware == "MBUS4" else 0x7A
        self.flash[start : start + len(part)] = part
        for name, value in ({"channel": 4, "rate": 1, "mode": 0x11, "install": 2} | settings).items():
            self.flash[self.cells[name]] = value
        super().__init__(path, baud)

    def reset(self):
        self.ram = {name: self.setting(name) for name in ("channel", "mode", "install")}
        self.is_configuring = self.is_stalled = False

    def setting(self, name):
        return self.flash[self.cells[name]]

    @property
    def tuning(self):
        # The worse case for WIZE firmware: its receiver goes by flash alone.
        channel = self.setting("channel") if self.name == "WIZE" else self.ram["channel"]
        rates = {1: "WM2400", 2: "WM4800", 3 if self.name == "WIZE" else 5: "WM6400"}
        return 90 + 10 * channel, rates.get(self.setting("rate"))

    @property
    def is_receiving(self):
        is_set = (self.setting("role"), self.setting("sleep"), self.ram["install"]) == (1, 0, 2)
        return is_set and self.ram["mode"] in (0x10, 0x11) and not (self.is_configuring or self.is_stalled)

    def hear(self, frame, tuning=UPLINK, dbm=-88.5):
        with self.lock:
            if self.is_receiving and tuning == self.tuning:
                self.is_stalled = True
                self.send(
                    radiocrafts_message(
                        frame, dbm if self.setting("rssi") else None, self.setting("interface")
                    )
                )

    def firmware(self):
        byte = None
        while True:
            byte, pending = None, (yield) if byte is None else byte
            if pending == 0:
                yield from self._configure()
            elif pending <= 0xF6:
                byte = yield from self.transmit_buffer(pending)

    def _configure(self):
        self.is_configuring = True
        self.answer(b">")
        while (letter := chr((yield))) != "X":
            if letter == "0":
                self.send(bytes(self.flash))
            elif letter in "CGI":
                self.send(b">")
                self.ram[{"C": "channel", "G": "mode", "I": "install"}[letter]] = yield
            elif letter == "M":
                self.send(b">")
                while (address := (yield)) != 0xFF:
                    self.flash[address] = yield
                self.flash_writes += 1
            else:
                self.faults.append(f"unknown command {letter!r}")
            self.send(b">")
        self.is_configuring = self.is_stalled = False


class Amber(Module):
    def __init__(self, path, baud=9600, command_style=0, rssi=0, mode=2, size=0x80, number=b"\x33\0\x12\x34"):
        self.flash = bytearray(b"\xff" * size)
        self.flash[0x05], self.flash[0x45], self.flash[0x46] = command_style, rssi, mode
        self.number = number
        self.is_worn_out = False
        self.locked_address = None
        super().__init__(path, baud)

    def reset(self):
        self.command_style, self.rssi, self.mode = self.flash[0x05], self.flash[0x45], self.flash[0x46]

    @property
    def tuning(self):
        return {2: (100, "WM4800"), 4: (110, "WM4800"), 6: (120, "WM2400"), 8: (130, "WM2400"),
                10: (140, "WM4800"), 12: (150, "WM4800")}.get(self.mode)  # fmt: skip

    def hear(self, frame, tuning, dbm=-88.5):
        if tuning == self.tuning:
            self.send(amber_message(frame, dbm if self.rssi else None, self.command_style))

    def firmware(self):
        byte = None
        while True:
            byte, pending = None, (yield) if byte is None else byte
            if pending == 0xFF:
                head = yield from self.read(2)
                rest = yield from self.read(head[1] + 1)
                if xor(head + rest) != 0xFF:
                    self.faults.append("bad checksum")
                payload = self._obey(head[0], rest[:-1])
                reply = bytes([0xFF, head[0] | 0x80, len(payload)]) + payload
                self.answer(reply + bytes([xor(reply)]))
            elif pending:
                byte = yield from self.transmit_buffer(pending)

    def _obey(self, command, payload):
        if command == 0x0A:
            data = self.flash[payload[0] : payload[0] + payload[1]]
            return bytes([payload[0], len(data)]) + data
        if command == 0x0B:
            return self.number
        if command == 0x04:
            self.mode = payload[0]
        elif command == 0x05:
            self.reset()
        elif command == 0x09 and payload[0] == self.locked_address:
            return b"\x01"
        elif command == 0x09:
            self.flash_writes += 1
            if not self.is_worn_out:
                self.flash[payload[0] : payload[0] + payload[1]] = payload[2:]
        else:
            self.faults.append("transmitted" if command == 0 else f"unknown command {command:02x}")
        return b"\0"


class SmartBrick(Module):
    LAYOUTS = {
        "whole": lambda frame: frame,
        "no L-field": lambda frame: frame[1:],
        "second length": lambda frame: bytes([len(frame) % 256]) + frame,
        "no L-field or CRC": lambda frame: frame[1:-2],
    }

    def __init__(self, path, layout="whole"):
        self.layout = self.LAYOUTS[layout]
        self.statuses = {}
        """By command, the statuses to give instead of obeying."""
        super().__init__(path, 115200)

    def reset(self):
        self.settings, self.queue = {}, [b"\x00\x00\x00stale"]
        self.to_transmit = [b"left by another program"]
        self.is_active = self.runs_free = False

    @property
    def tuning(self):
        value = self.settings
        hertz, rate = value[3] * 10**6 + value[2] * 1000 + value[1], value[6] * 1000 + value[5]
        names = {(1, 2400, 2400): "WM2400", (1, 4800, 2400): "WM4800", (4, 3200, 3200): "WM6400"}
        return 100 + (hertz - 169_406_250) / 1250, names.get((value[7], rate, value[4]))

    def hear(self, frame, tuning=UPLINK, dbm=-88.5):
        with self.lock:
            if self.is_active and self.runs_free and tuning == self.tuning:
                data = self.layout(frame) if self.settings[0x12] else frame[1:-2]
                self.queue.append(b"\x4e\xf0" + bytes([round((dbm + 147.5) * 2)]) + data)

    def firmware(self):
        while True:
            body = b""
            while (byte := (yield)) != 0x7E:
                body += bytes([(yield) ^ 0x40 if byte == 0x7D else byte])
                if byte == 0x21:
                    self.faults.append("21 was not escaped")
            if len(body) >= 7 and xmodem(body[:-2]) == body[-2:] and body[:2] == b"\x80\0":
                command = body[3:5].hex()
                forced = self.statuses.get(command)
                reply = bytes([forced.pop(0)]) if forced else self._obey(command, body[5:-2])
                self.answer(smartbrick_message(b"\0\x80" + body[2:4] + bytes([body[4] | 0x80]) + reply))
            elif body:
                self.faults.append(f"bad request {body.hex()}")

    def _obey(self, command, arguments):
        if command == "0001":
            return b"\0\x01\x00\x30\x01\x02\x00\x30TRX169"
        if command == "0003":
            return bytes([0, 0x82, 0, 0x30, 5, len(self.queue), 0, 4, 0, self.is_active])
        if command == "3018":
            return b"\0" + self.queue.pop(0) if self.queue else b"\x40"
        if command == "3021":
            self.is_active = arguments == b"\x01"
        elif command == "3014":
            self.to_transmit.append(arguments)
        elif self.is_active:
            return b"\x70"
        elif command == "3008":
            for start in range(0, len(arguments), 3):
                self.settings[arguments[start]] = int.from_bytes(arguments[start + 1 : start + 3])
        elif command == "3020":
            self.runs_free = arguments == b"\0\0"
        elif (command, arguments) == ("3030", b"\x03"):
            self.queue.clear()
        elif (command, arguments) == ("3030", b"\x02"):
            self.to_transmit.clear()
        else:
            self.faults.append(f"unknown command {command}")
        if self.is_active and self.to_transmit:
            self.faults.append(f"transmitted {self.to_transmit}")
            self.to_transmit = []
        return b"\0"
