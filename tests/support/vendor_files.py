"""Writers of the binary formats that fleetlife parses itself, from the formats' descriptions."""

import struct

import numpy as np

from support.recordings import STRAIN, TIMES_S

START_DAYS = 45355.5  # Noon on 4 March 2024.


def rpc(data_type="FLOATING_POINT", order="<", values=STRAIN, **more):
    """Two channels in groups of 16 points, so that the last group is half padding."""
    pairs = {
        "FORMAT": "BINARY_IEEE_BIG_END" if order == ">" else "BINARY",
        "NUM_HEADER_BLOCKS": 5,
        "NUM_PARAMS": 17,
        "FILE_TYPE": "TIME_HISTORY",
        "DATA_TYPE": data_type,
        "DELTA_T": 0.01,
        "CHANNELS": 2,
        "PTS_PER_FRAME": 8,
        "PTS_PER_GROUP": 16,
        "FRAMES": 5,
    }
    for number, name in enumerate(["other", "SG1"], start=1):
        for key, value in {"DESC": name, "UNITS": "um/m", "SCALE": 0.25}.items():
            pairs[f"{key}.CHAN_{number}"] = value
    header = "".join(f"{key:\0<32}{value!s:\0<96}" for key, value in (pairs | more).items())
    data = np.zeros((3, 2, 16))
    data[:, 1] = np.append(values, np.zeros(8)).reshape(3, 16)
    stored = data.astype(order + ("f4" if data_type == "FLOATING_POINT" else "i2"))
    return header.ljust(5 * 512, "\0").encode() + stored.tobytes()


def catman(channels=None, size=8, version=5012):
    """`channels` are a name, unit, step in ms and values each. A sample takes `size` bytes."""

    def text(words, length="H"):
        return struct.pack(f"<{length}", len(words)) + words.encode("cp1252")

    channels = channels or [
        ("Time 1 - default sample rate", "s", 10, TIMES_S),
        ("SG1", "µm/m", 10, STRAIN),
    ]
    headers = data = b""
    for number, (name, unit, step_ms, values) in enumerate(channels):
        is_text = np.asarray(values).dtype.kind == "S"
        extended = struct.pack(
            "<dd124xB7x", START_DAYS, step_ms, 0 if is_text else [8, 4, 2].index(size)
        )
        headers += struct.pack("<HI", number, len(values)) + text(name) + text(unit) + text("")
        headers += struct.pack("<HHdI", is_text, 12 if is_text else 8, START_DAYS, 148) + extended
        headers += struct.pack("<BBB2dH", 0, 0, 2, 0, 1, 0) + text("")
        headers += text("<sensor/>", "I") if version >= 5012 else b""
        if is_text:
            data += np.asarray(values, "S12").tobytes()
        elif size == 2 and len(values):
            low, high = min(values), max(values)
            steps = np.rint((np.asarray(values) - low) / (high - low) * 32767)
            data += struct.pack("<dd", low, high) + steps.astype("<u2").tobytes()
        else:
            data += np.asarray(values, f"<f{max(size, 4)}").tobytes()
    rest = text("a comment") + 32 * text(" ") + struct.pack("<HI", len(channels), 0)
    rest += bytes(4 * len(channels) + 4) + headers
    return struct.pack("<HI", version, 6 + len(rest)) + rest + data


def imc_key(name, fields, version=1):
    fields = fields if isinstance(fields, bytes) else fields.encode("cp1252")
    return b"|%b,%d,%d,%b;\r\n" % (name.encode(), version, len(fields), fields)


def imc_component(
    number, kind, size, buffer, unit="µm/m", scale="0,1,0", packing="0,1,0", index="1,1"
):
    """`buffer` is its offset, length, first sample and filled bytes; `packing` offset, run, gap."""
    return (
        imc_key("CC", index)
        + imc_key("CP", f"{number},{size},{kind},{8 * size},0,{packing}")
        + imc_key("Cb", f"1,0,{number},1,{','.join(map(str, buffer))},1,2.0,60.0,")
        + imc_key("CR", f"{scale},1,{len(unit)},{unit}")
    )


def imc_channel(name, *components, field="1,1,1", step="0.01,1,1,s", bit=0):
    return (
        imc_key("CG", field)
        + imc_key("CD", f"{step},0,0,0,0.0,1", 2)
        + imc_key("NT", "4,3,2024,11,58,58.0")
        + b"".join(components)
        + imc_key("CN", f"0,0,{bit},{len(name)},{name},0,")
    )


def imc(keys=None, data=STRAIN.tobytes(), closed=1):  # noqa: B008
    keys = keys or imc_channel("SG1", imc_component(1, 8, 8, (0, 320, 0, 320)))
    return b"|CF,2,1,1;" + imc_key("CK", f"1,{closed}") + keys + imc_key("CS", b"1," + data)
