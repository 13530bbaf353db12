"""Writing a response as a table, for the tests of the command."""


def write_table(path, freq, traces, **parameters):
    rows = [[*parameters, "freq", *traces]]
    rows += zip(*parameters.values(), freq, *traces.values(), strict=True)
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path
