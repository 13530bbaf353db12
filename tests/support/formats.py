"""Writers for each format that `read` takes. All write the responses A and B."""

import io

import numpy as np
import openpyxl
from scipy.io import savemat


def _lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def _table(header, cells, separator=","):
    def write(freq, data):
        rows = [
            [repr(f), *cells(a), *cells(b)]
            for f, a, b in zip(freq.tolist(), *data.tolist(), strict=True)
        ]
        return _lines(*(separator.join(map(str, row)) for row in (header, *rows)))

    return write


def ri(z):
    return z.real, z.imag


def ma(z):
    return abs(z), float(np.angle(z, deg=True))


def db(z):
    return float(20 * np.log10(abs(z))), ma(z)[1]


def citi(freq, data):
    head = [
        "CITIFILE A.01.00",
        "NAME AC",
        f"VAR freq MAG {freq.size}",
        "DATA A RI",
        "DATA B DBANGLE",
    ]
    blocks = [
        _lines("BEGIN", *("{}, {}".format(*form(z)) for z in row), "END")
        for row, form in zip(data, (ri, db), strict=True)
    ]
    return _lines(*head, "VAR_LIST_BEGIN", *freq, "VAR_LIST_END") + "".join(blocks)


def mdif(freq, data):
    rows = _table([], ri, " ")(freq, data)
    return "BEGIN AC1.AC\n% freq(real) A(complex) B(complex)" + rows + "END\n"


def qucs(freq, data):
    text = _lines("<Qucs Dataset 0.0.19>", f"<indep acfrequency {freq.size}>", *freq, "</indep>")
    for name, row in zip("AB", data, strict=True):
        cells = (f"{z.real:+}{'-' if z.imag < 0 else '+'}j{abs(z.imag)}" for z in row)
        text += _lines(f"<dep {name} acfrequency>", *cells, "</dep>")
    return text


def vcsv(freq, data):
    fields = ["X, Y, Y", "Re, ComplexRe, ComplexIm", "freq, V", "Hz, V"]
    rows = (
        f"{f},{a.real},{a.imag},{f},{b.real},{b.imag}" for f, a, b in zip(freq, *data, strict=True)
    )
    return _lines(";Version, 1, 0", ";A,;B", *(f";{field},;{field}" for field in fields), *rows)


def viva(freq, data):
    header = ",".join(f"{name} {axis}" for name in "AB" for axis in ("X", "YRe", "YIm"))
    return _lines(header, *vcsv(freq, data).splitlines()[6:])


def raw_header(points, mark, *extra, flags="complex"):
    keys = ["Title: test", "Plotname: AC Analysis", f"Flags: {flags}", *extra, "No. Variables: 3"]
    names = ["\t0\tfrequency\tfrequency", "\t1\tA\tvoltage", "\t2\tB\tvoltage"]
    return _lines(*keys, f"No. Points: {points}", "Variables:", *names, mark)


def raw_ascii(freq, data):
    points = enumerate(np.vstack([freq, data]).T)
    rows = (f"{k}" + "".join(f"\t{z.real},{z.imag}\n" for z in point) for k, point in points)
    return raw_header(freq.size, "Values:") + "".join(rows)


def raw_binary(freq, data, encoding="ascii", flags="complex"):
    header = raw_header(freq.size, "Binary:", flags=flags)
    return header.encode(encoding) + np.vstack([freq, data]).T.astype("<c16").tobytes()


def qspice(freq, data):
    values = np.column_stack([freq, np.ascontiguousarray(data.T).view(float)])
    return raw_header(freq.size, "Binary:", "Command: QSPICE64").encode() + values.tobytes()


def psf(freq, data):
    head = [
        "HEADER",
        '"PSFversion" "1.00"',
        '"analysis type" "ac"',
        "TYPE",
        '"V" COMPLEX DOUBLE PROP(',
    ]
    head += ['"units" "V"', ")", "SWEEP", '"freq" "sweep"', "TRACE", '"A" "V"', '"B" "V"', "VALUE"]
    points = (
        f'"freq" {f}\n"A" ({a.real} {a.imag})\n"B" ({b.real} {b.imag})'
        for f, a, b in zip(freq, *data, strict=True)
    )
    return _lines(*head, *points, "END")


def csd(freq, data):
    head = ["#H", "ANALYSIS='AC Sweep' COMPLEXVALUES='YES' NODES='2'", "#N", "'A' 'B'"]
    points = (
        f"#C {f} 2\n{a.real}/{a.imag}:1   {b.real}/{b.imag}:2"
        for f, a, b in zip(freq, *data, strict=True)
    )
    return _lines(*head, *points, "#;")


def hspice(freq, data, version="9601"):
    def block(body):
        return (
            np.array([4, len(body) // 4, 4, len(body)], "<i4").tobytes()
            + body
            + np.int32(len(body)).tobytes()
        )

    head = f"0003{'0' * 12}{version}".ljust(256) + "2 1 1 HERTZ v(a v(b $&%# "
    values = np.column_stack([freq, np.ascontiguousarray(data.T).view(float)])
    body = np.append(values, 1e30).astype("<f4").tobytes()
    return block(head.encode()) + block(body[:40]) + block(body[40:])


def workbook(freq, data):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [["Bench 3"], [], ["Frequency (Hz)", "re(A)", "im(A)", "re(B)", "im(B)"]]:
        book.active.append(row)
    for f, a, b in zip(freq, *data, strict=True):
        book.active.append([f, *ri(a), *ri(b)])
    book.save(buffer)
    return buffer.getvalue()


def mat(variables, **options):
    buffer = io.BytesIO()
    savemat(buffer, variables, **options)
    return buffer.getvalue()


def ads_block(kind, names, points, sweeps=()):
    """``points`` holds the sweep values, the axis and the rows of each point."""
    data = np.empty((1, len(points)), [(n, object) for n in ("sweep", "independent", "dependents")])
    for k, (values, axis, rows) in enumerate(points):
        data[0, k] = (np.array(values, object), axis, np.asarray(rows))
    cells = {"sweeps": np.array(sweeps, object), "dependents": np.array(names, object)}
    return {"name": f"{kind}1", "type": kind, "independent": "freq", "data": data} | cells


def ads(*blocks):
    array = np.empty((1, len(blocks)), [(name, object) for name in blocks[0]])
    for k, block in enumerate(blocks):
        array[0, k] = tuple(block.values())
    return mat({"design": {"name": "design", "dataBlocks": array}})


TEXT = {
    "real_imaginary": _table(["Frequency (Hz)", "re(A)", "im(A)", "re(B)", "im(B)"], ri),
    "magnitude_phase": _table(["freq", "mag(A)", "phase(A)", "mag(B)", "phase(B)"], ma, "\t"),
    "decibel_phase": _table(["Freq", "A (dB)", "A (deg)", "B (dB)", "B (deg)"], db, ";"),
    "complex": _table(["freq", "A", "B"], lambda z: [f"{z.real}{z.imag:+}i"]),
    "ads_polar": _table(["freq", "A", "B"], lambda z: ["{} / {}".format(*ma(z))], "\t"),
    "ltspice": _table(["Freq.", "A", "B"], lambda z: ["({}dB,{}\u00b0)".format(*db(z))], "\t"),
} | {writer.__name__: writer for writer in (citi, mdif, qucs, vcsv, viva, raw_ascii, psf, csd)}
BINARY = {
    "ngspice": raw_binary,
    "ltspice_raw": lambda freq, data: raw_binary(freq, data, "utf-16-le"),
    "qspice": qspice,
    "workbook": workbook,
    "mat_4": lambda freq, data: mat({"freq": freq, "A": data[0], "B": data[1]}, format="4"),
    "mat": lambda freq, data: mat({"freq": freq, "A": data[0], "B": data[1, :, None]}),
    "ads": lambda freq, data: ads(ads_block("AC", ["A", "B"], [([], freq, data)])),
}
