"""A dictionary with every type, and messages for it: whole, cut, overlong and damaged."""

from tests.wireshark.harness import altered, resealed, vector_named

DICTIONARY = """\
app,id,name,size,type,scale,unit,meaning
0xFE,,VOLUME,4,uint,0.001,m3,Since it was fitted
FE,,TEMPERATURE,2,int_le,"0,1",C
$FE,,SESSION,16,key
254,,Label no.,3,text
FEh,,INDEX,2,bcd_le,1E-02,m3
0xFE,,SPARE,4,key
0xFE,,LEVEL,1,rssi
0xFE,,REST,1,,see page 3
0xFE,,,,,a note
2,,SERIAL,8,uint
2,,OFFSET,8,int
2,,ENERGY,7,uint_le,1/256,Wh
2,,PULSES,3,int,-10
2,,TINY,1,uint,2.5e-9
2,,COUNT,8,bcd
2,,SINCE,4,time
2,,MODE,1,modulation
2,,CHANNEL,1,channel
0xCF,,WINS_OVER_MBUS,2
,0x93,LOCAL_KEY,16,key
,0x94,GAIN,2,uint_le,0.5,dB
,0x95,PIN,2,bcd
0xFE,0x96,BIG,8,int_le
"""
LAYOUT_SIZES = {0xFE: 33, 0x02: 41, 0xCF: 2}
PARAMETER_SIZES = {0x93: 16, 0x94: 2, 0x95: 2, 0x96: 8, 0x08: 1, 0x70: 3}


def _value(rng, size):
    digits = bytes.fromhex(f"{rng.randrange(100**size):0{2 * size}}")
    return rng.choice((rng.randbytes(size), digits, digits, bytes(size), b"\xff" * size))


def described_frames(rng, count):
    for _ in range(count):
        app_id, size = rng.choice([*LAYOUT_SIZES.items(), (0xFE, 33)])
        name, message = "data, 1 bytes", _value(rng, size)
        if rng.random() < 0.4:
            ids = rng.sample(sorted(PARAMETER_SIZES), 3)
            name, start = rng.choice(
                (("COMMAND_WRITEPARAMETERS", b"\x20"), ("RESPONSE_READPARAMETERS", b"\x10\0\1\0\x78"))
            )
            start = bytes([rng.choice((0x21, start[0], start[0]))]) + start[1:]
            name, message = (
                vector_named(name),
                start + b"".join(bytes([id]) + _value(rng, PARAMETER_SIZES[id]) for id in ids),
            )
        message = altered(rng, message) if rng.random() < 0.4 else message
        frame = resealed(name, message, rng.choice((None, 0)), app_id)
        yield altered(rng, frame) if rng.random() < 0.3 else frame
