"""The table and the picture of the cures, with their prices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from pisa_toolbox.base.display import Table, engineering
from pisa_toolbox.plots.cures import plot_responses_of_cures
from pisa_toolbox.simulation.cures.cure import Cure, Performance

_NO_SHIFT = 1e-6  # in volts


def _figure(value: float, unit: str) -> str:
    return "" if math.isnan(value) else engineering(value, unit, 3)


def _price_cells(figures: Performance, unit: str) -> tuple[str, ...]:
    return (
        f"{figures.gain:.3g}" if unit == "V/V" else _figure(figures.gain, unit),
        _figure(figures.bandwidth, "Hz"),
        f"{figures.peaking:.1f} dB",
        _figure(figures.noise, "V/rtHz"),
    )


def cure_tables(cures: Sequence[Cure], signal: Sequence[str], unit: str) -> list[Table]:
    """Return the table of the cures, and that of their prices if there is a signal path."""
    rows: list[tuple[str, ...]] = []
    for number, cure in enumerate(cures, 1):
        shift = engineering(cure.bias_shift, "V", 2) if cure.bias_shift > _NO_SHIFT else "none"
        change = "" if math.isnan(cure.response_change) else f"{cure.response_change:.1f} dB"
        mark = " (changes the circuit's job)" if cure.changes_response else ""
        rows.append((str(number), cure.change, f"{cure.mode_damping:.2g}", shift, change + mark))
    header = ("Cure", "Change", "Damping", "Shift of bias", "Change of response")
    tables = [Table("Cures, each confirmed by simulation", header, rows)]
    if cures and (before := cures[0].before):
        source, output = signal
        at = engineering(before.frequency)
        title, gain, bandwidth = f"the gain from {source} to {output}", f"Gain at {at}", "Bandwidth"
        if source == output:
            title, gain, bandwidth = f"the impedance at {output}", f"Impedance at {at}", "Peak at"
        rows = [("none", *_price_cells(before, unit))]
        rows += [(str(k), *_price_cells(c.after, unit)) for k, c in enumerate(cures, 1) if c.after]
        columns = ("Cure", gain, bandwidth, "Peaking", f"Output noise at {at}")
        tables.append(Table(f"The price of each cure, in {title}", columns, rows))
    return tables


def draw_prices(cures: Sequence[Cure], signal: Sequence[str], axes: Any) -> Any:
    """Draw the circuit's own response as it is, and with each cure."""
    responses = {"As it is": cures[0].response_before}
    responses |= {f"Cure {k}": cure.response_after for k, cure in enumerate(cures, 1)}
    curves = {name: (Z.Freq, Z.rows[0]) for name, Z in responses.items() if Z is not None}
    source, output = signal
    title = f"Impedance at {output}" if source == output else f"Gain from {source} to {output}"
    assert cures[0].before
    return plot_responses_of_cures(curves, cures[0].before.frequency, title, axes)
