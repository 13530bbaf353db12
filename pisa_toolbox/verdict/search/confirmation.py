"""Deciding which unstable poles count. `find_unstable_poles` shows the steps in order.

The limits that the steps apply are in `pole_limits.py`. With logging at the level DEBUG, each step
says why it keeps or drops a candidate.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pisa_toolbox.verdict.criteria import LARGE_SHARE, NEGLIGIBLE_SHARE, TOLERATED_SHARE
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.model.screening import Screened
from pisa_toolbox.verdict.search import pole_limits
from pisa_toolbox.verdict.search.candidates import Candidates
from pisa_toolbox.verdict.search.findings import Findings, could_be_moved_across_axis
from pisa_toolbox.verdict.search.pole_limits import PoleKind
from pisa_toolbox.verdict.search.undecided import undecided_poles


def find_unstable_poles(
    samples: Screened, model: PiecewiseModel, first: int, on_refit: Callable[[], object]
) -> Findings:
    """Search the right half-plane, from the sample ``first`` up. Each refit calls ``on_refit``."""
    candidates = Candidates(samples, model, first, on_refit)

    # Steps 1 and 2. The local models and the projection propose poles, and refits confirm them.
    _confirm_poles_of_models(candidates)
    _confirm_poles_of_projection(candidates)

    # Step 3. A pole that the projection of the whole band does not show only helped a local fit.
    poles = [
        each
        for each in candidates.confirmed
        if not _is_refuted(candidates, each, candidates.confirmed)
    ]

    # Step 4. A faint mirror image of a stable pole comes from distortion, and not from the circuit.
    mirror_artefacts = [each for each in poles if _is_mirror_artefact(candidates, each)]
    for each in mirror_artefacts:
        candidates.log(each, "dropped, as it is the faint mirror image of a larger stable pole")
    poles = [each for each in poles if each not in mirror_artefacts]

    # Step 5. A pole must be larger, or better determined, than errors in the data could make it.
    kept = _poles_above_errors(candidates, poles, mirror_artefacts)

    # Step 6. What was neither kept nor refuted stays undecided, and may block "stable".
    unconfirmed = [
        each
        for each in candidates.unconfirmed
        if not candidates.is_already_confirmed(each)
        and not _is_refuted(candidates, each, candidates.confirmed)
    ]
    undecided = undecided_poles(
        candidates, [each for each in unconfirmed + poles if each not in kept]
    )

    # Step 7. Only a pole in the band, and clear of the axis, makes the verdict "unstable".
    kept = sorted(kept, key=lambda each: abs(each.pole))
    remainder = candidates.scan.remainder(candidates.poles_to_cancel(kept))
    in_band, outside, unstable = [], [], []
    for each in kept:
        if not candidates.in_band(each, first=0):
            outside.append(each)
            candidates.log(each, "confirmed, but it lies outside the band")
            continue
        in_band.append(each)
        if could_be_moved_across_axis(each.pole, candidates.scan, remainder):
            candidates.log(each, "marginal, as errors in the data could have made it unstable")
        else:
            unstable.append(each)
            candidates.log(each, "kept as an unstable pole")
    return Findings(
        confirmed=in_band,
        unstable=unstable,
        outside=outside,
        mirror_artefacts=mirror_artefacts,
        undecided=undecided,
        remainder=remainder,
        scan=candidates.scan,
    )


def _confirm_poles_of_models(candidates: Candidates) -> None:
    """Try the poles of the local models, starting with the best determined."""
    located = [each for each in candidates.broad if each.relative_error < 1]
    least_share = np.clip(
        pole_limits.REFIT_OVER_UNEXPLAINED * candidates.unexplained_levels(located),
        NEGLIGIBLE_SHARE,
        TOLERATED_SHARE,
    )
    for each in candidates.from_models:
        shares = each.shares(candidates.window)
        if shares.max() <= NEGLIGIBLE_SHARE:
            candidates.log(each, "dropped, as it is no larger than rounding")
            continue
        if candidates.is_already_confirmed(each):
            candidates.log(each, "dropped, as it repeats a confirmed pole")
            continue
        if not (candidates.in_band(each) or each.relative_error < pole_limits.ERROR_OUTSIDE_BAND):
            candidates.log(each, "dropped, as it is outside the band and poorly determined")
            continue
        if _needs_no_refit(candidates, each):
            candidates.confirmed.append(each)
            candidates.log(each, "confirmed without a refit, as its error is so small")
            continue
        if not (_is_located(candidates, each) and np.any(shares > least_share)):
            candidates.log(each, "not refitted, as it is too faint or too poorly located to count")
        elif not _is_refuted(candidates, each, located):
            outcome = candidates.refit(each.pole)
            candidates.add_if_confirmed(outcome)
            candidates.log(each, outcome.description)
            if outcome.estimate is not None and outcome.estimate.bound < each.bound:
                each = outcome.estimate
        if each.pole.real + each.bound > 0 and candidates.in_band(each):
            candidates.unconfirmed.append(each)


def _needs_no_refit(candidates: Candidates, estimate: PoleEstimate) -> bool:
    """Whether a local model determines a pole so well that a refit could add nothing."""
    if _is_mirror_artefact(candidates, estimate):  # only a refit can show that it is exact
        return False
    if estimate.relative_error < candidates.limits_for(estimate).no_refit:
        return True
    return (
        estimate in candidates.broad
        and estimate.relative_error < pole_limits.ERROR_IF_PROJECTION_AGREES
        and candidates.scan.agrees_with(estimate, candidates.poles_to_cancel(candidates.confirmed))
    )


def _is_located(candidates: Candidates, estimate: PoleEstimate) -> bool:
    """Whether a refit would know where to look. The projection finds other broad poles anew."""
    if estimate.relative_error < candidates.limits_for(estimate).worth_refit:
        return True
    is_sharp = candidates.kind_of(estimate) in (PoleKind.RINGING, PoleKind.NARROW)
    return is_sharp and estimate.bound < float(candidates.window.spacing(estimate.pole.imag))


def _confirm_poles_of_projection(candidates: Candidates) -> None:
    """Refit the poles that the projection proposes, for as long as that confirms new ones."""
    scan = candidates.scan
    while candidates.unexplained_levels(candidates.confirmed).max() > NEGLIGIBLE_SHARE:
        cancelled = candidates.poles_to_cancel(candidates.confirmed)
        left = scan.remainder(cancelled)
        guesses = scan.proposals(scan.points[left.excess.argmax()], cancelled)[:2]
        for k, guess in enumerate(guesses):
            # A faint pole must explain most of what is left. The stronger of the two guesses may
            # do so together with the weaker one.
            if left.shares.max() <= TOLERATED_SHARE:
                left_without = scan.remainder([*cancelled, *guesses[k:]]).excess.max()
                if not left_without < left.excess.max() / pole_limits.PROPOSAL_REDUCTION:
                    candidates.log(guess, "dropped, as it explains too little of what is left")
                    continue
            outcome = candidates.refit(guess)
            candidates.log(guess, outcome.description)
            if candidates.add_if_confirmed(outcome):
                break
        else:
            return


def _is_refuted(candidates: Candidates, estimate: PoleEstimate, among: list[PoleEstimate]) -> bool:
    """Whether the projection should show this pole beside the others ``among``, and does not."""
    if estimate.multiplicity > 1 or estimate.pole.real < 0 or candidates.is_narrow(estimate):
        return False
    refuted = candidates.scan.refutes(estimate, candidates.poles_to_cancel(among, but=estimate))
    if refuted:
        candidates.log(estimate, "refuted, as the projection of the whole band does not show it")
    return refuted


def _is_mirror_artefact(candidates: Candidates, estimate: PoleEstimate) -> bool:
    """Whether a pole is faint, and lies at the mirror image of a far larger stable pole.

    Overdrive and interpolation add terms that depend on the response's magnitude. On the imaginary
    axis, the magnitude has a pole at the mirror image of each of the response's own.
    """
    is_exact = estimate.relative_error < pole_limits.ERROR_OF_EXACT_POLE
    if is_exact or estimate.shares(candidates.window).max() > LARGE_SHARE:
        return False
    least_residues = pole_limits.ORIGIN_OVER_MIRROR_IMAGE * np.abs(estimate.residues)
    return any(
        abs(origin.pole + estimate.pole.conjugate()) < estimate.pole.real / 2
        and np.all(least_residues < np.abs(origin.residues))
        for origin in candidates.model_poles
        if origin.relative_error < pole_limits.ERROR_OF_MIRRORED_POLE
    )


def _poles_above_errors(
    candidates: Candidates, poles: list[PoleEstimate], mirror_artefacts: list[PoleEstimate]
) -> list[PoleEstimate]:
    """Return the poles that errors in the data cannot account for.

    A pole that is dropped adds to the unexplained level, so the others are then tested again.
    """
    while True:
        explained = poles + mirror_artefacts
        kept = [each for each in poles if _is_above_errors(candidates, each, explained)]
        if len(kept) == len(poles):
            return kept
        poles = kept


def _is_above_errors(
    candidates: Candidates, estimate: PoleEstimate, explained: list[PoleEstimate]
) -> bool:
    """Whether a confirmed pole is more than the errors of some response could make."""
    pole, error, limits = estimate.pole, estimate.relative_error, candidates.limits_for(estimate)
    shares = estimate.shares(candidates.window)
    if error < limits.any_size:
        return True
    if shares.max() > LARGE_SHARE and error < pole_limits.ERROR_IF_LARGE_IN_FIT:
        return True

    if candidates.is_narrow(estimate):
        # Samples across a narrow resonance are as good evidence as a large share.
        is_resolved = bool(pole.real > candidates.window.spacing(pole.imag))
    else:
        # A fit can give a broad pole any residue, so its share is taken from the projection.
        is_resolved = False
        shares = candidates.scan.shares(pole, candidates.poles_to_cancel(explained, but=estimate))
    limit = limits.if_large if shares.max() > LARGE_SHARE or is_resolved else limits.if_faint
    if not error < limit:
        candidates.log(estimate, f"not counted, as its relative error is above {limit:g}")
        return False

    least_share = np.clip(
        pole_limits.COUNT_OVER_UNEXPLAINED * candidates.unexplained_levels(explained),
        NEGLIGIBLE_SHARE,
        LARGE_SHARE,
    )
    if not np.any(shares > least_share):
        candidates.log(estimate, "not counted, as it is too faint beside what no pole explains")
        return False
    return True
